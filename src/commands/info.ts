/** `info`: what an input is, who wrote it, and what it holds. */
import { isDeepStrictEqual } from 'node:util';
import { formatHeader } from '../formats/rdb/format.js';
import { type CrashLoss, crashLoss } from '../load/config/crash-loss.js';
import type { Startup } from '../load/config/startup.js';
import { Counts, type DatabaseCount } from '../load/counts.js';
import {
  hasNeighbours,
  type Input,
  type InputKind,
  jointKind,
  nameOf,
  type Sources,
  titleOf,
} from '../load/input/input.js';
import { asAtStartup, withShards } from '../load/input/open.js';
import { inspect, type Verdict, verdictOf } from '../load/inspect.js';
import type { PartReport } from '../load/part.js';
import type { Command, CommandSpec } from '../model/command.js';
import type { Finding } from '../model/finding.js';
import type { KeyType } from '../model/key.js';
import { Tap } from '../model/relay.js';
import type { Fork, Product } from '../model/server.js';
import type { Sink } from '../model/sink.js';
import type { Options } from '../options.js';
import { inShard, SharedKeys } from '../replay/shards.js';
import { reviewSideCopies, type SideCopy } from '../write/side-copies.js';

export interface PartInfo {
  name: string;
  /** After decompression. */
  size: number;
  /** How much of it is a snapshot. */
  snapshotSize: number;
  commands: number;
}

/** Keys are those of the snapshot: the log is listed, not replayed. Times are Unix milliseconds. */
export interface InfoReport {
  /** As it was given; `-` for bytes and streams. For several paths, the first and how many more. */
  path: string;
  kind: InputKind;
  /** About the data alone. */
  verdict: Verdict;
  findings: Finding[];
  /** Bytes in all parts, after decompression. */
  size: number;
  /** In the order in which a server loads them. */
  parts: PartInfo[];
  /** The snapshot's header, such as `REDIS0011`, and the number in it. */
  header?: string;
  version?: number;
  /** The version is empty for a fork that does not give it. */
  writer?: { product: Product | Fork; version: string };
  createdAt?: number;
  /** Missing if there is no snapshot, or its end was not reached. */
  checksum?: 'valid' | 'wrong' | 'absent';
  /** The snapshot's first 64 auxiliary fields, each cut to 200 bytes. */
  aux: Record<string, string>;
  keys: number;
  databases: (DatabaseCount & { commands: number })[];
  types: Partial<Record<KeyType, number>>;
  /** The names of the function libraries. */
  functions: string[];
  /** The modules that a server needs to load it. */
  modules: string[];
  commands: number;
  commandsByName: Record<string, number>;
  /** The first and last timestamps in the log. */
  firstTime?: number;
  lastTime?: number;
  /** With `config`: what that server would do. */
  server?: Startup & { crashLoss: CrashLoss };
  /** What changes in place have put aside, oldest first. Absent if there is none. */
  sideCopies?: SideCopy[];
  /** If there are several. The other members are then their totals, and `createdAt` is that of the oldest. */
  shards?: InfoReport[];
  /** With `shards`: how many keys more than one has, or names in its log. Beyond a million keys, it is estimated from a sample. */
  repeatedKeys?: number;
}

class Inventory extends Counts {
  checksum: InfoReport['checksum'];
  readonly commandsBySpec = new Map<CommandSpec, number>();
  readonly commandsByDb = new Map<number, number>();

  override snapshotEnd(checksum: InfoReport['checksum']): void {
    this.checksum ??= checksum;
  }

  override command(command: Command): void {
    super.command(command);
    const { spec, db } = command;
    this.commandsBySpec.set(spec, (this.commandsBySpec.get(spec) ?? 0) + 1);
    if (spec.kind !== 'framing') this.commandsByDb.set(db, (this.commandsByDb.get(db) ?? 0) + 1);
  }
}

function describePart({ part, size, snapshot, commands }: PartReport): PartInfo {
  return { name: part.name, size, snapshotSize: snapshot ? (snapshot.end ?? size) : 0, commands };
}

function databasesOf({ databases, commandsByDb }: Inventory): InfoReport['databases'] {
  return [...new Set([...databases.keys(), ...commandsByDb.keys()])]
    .sort((a, b) => a - b)
    .map((db) => ({ db, keys: 0, expiring: 0, expired: 0, ...databases.get(db), commands: commandsByDb.get(db) ?? 0 }));
}

/** The counts as an object, largest first. */
function ranked(counts: [name: string, count: number][]): Record<string, number> {
  const totals = new Map<string, number>();
  for (const [name, count] of counts) totals.set(name, (totals.get(name) ?? 0) + count);
  return Object.fromEntries([...totals].sort(([, a], [, b]) => b - a));
}

/** `watcher` is shown the keys and commands too. */
async function describe(input: Input, options: Options<'info'>, watcher?: Sink): Promise<InfoReport> {
  const { config, signal } = options;
  const inventory = new Inventory(options.now ?? Date.now());
  const reading = { ...options, settings: config?.settings, serverFiles: config?.files };
  const inspection = await inspect(input, watcher ? new Tap(watcher, inventory) : inventory, reading);
  const neighbours = hasNeighbours(input)
    ? await (await import('../load/neighbours.js')).reviewNeighbours(input, inspection, inventory, reading)
    : [];
  const evidence = { input, inspection, counts: inventory, signal };
  const startup = config && (await (await import('../load/config/startup.js')).judgeStartup({ ...evidence, config }));
  const { kind, findings, parts } = inspection;
  const { header } = inventory;
  const writer = inventory.fork ?? inventory.writer;
  const { sideCopies, findings: aboutData } = await reviewSideCopies(input, findings);
  return {
    path: nameOf(input),
    kind,
    verdict: verdictOf(findings),
    findings: [...aboutData, ...neighbours, ...(startup?.findings ?? [])],
    size: parts.reduce((sum, { size }) => sum + size, 0),
    parts: parts.map(describePart),
    header: header && formatHeader(header),
    version: header?.version,
    writer: writer && { product: writer.product, version: writer.release },
    createdAt: inventory.createdAt,
    checksum: inventory.checksum,
    aux: Object.fromEntries(inventory.auxFields),
    keys: inventory.keys,
    databases: databasesOf(inventory),
    types: ranked(inventory.types.map(({ type, keys }) => [type, keys])),
    functions: inventory.libraries,
    modules: [...inventory.modules].sort(),
    commands: inventory.commands,
    commandsByName: ranked([...inventory.commandsBySpec].map(([{ name }, count]) => [name, count])),
    firstTime: inventory.firstTime,
    lastTime: inventory.lastTime,
    server: config && startup && { ...startup.server, crashLoss: crashLoss(config) },
    sideCopies,
  };
}

/** What is no sum is given only if the shards agree on it, but for the times, which span them all. */
function totalOf(inputs: readonly Input[], shards: InfoReport[]): InfoReport {
  const sum = (count: (shard: InfoReport) => number): number => shards.reduce((n, shard) => n + count(shard), 0);
  const common = <Name extends keyof InfoReport>(name: Name): InfoReport[Name] | undefined =>
    shards.every((shard) => isDeepStrictEqual(shard[name], shards[0][name])) ? shards[0][name] : undefined;
  const times = (name: 'createdAt' | 'firstTime' | 'lastTime'): number[] =>
    shards.flatMap((shard) => shard[name] ?? []).sort((a, b) => a - b);
  const databases = Map.groupBy(
    shards.flatMap((shard) => shard.databases),
    ({ db }) => db,
  );
  const verdicts = shards.map(({ verdict }) => verdict);
  return {
    path: titleOf(inputs),
    kind: jointKind(shards.map(({ kind }) => kind)),
    verdict: verdicts.includes('damaged') ? 'damaged' : verdicts.includes('unsupported') ? 'unsupported' : 'sound',
    findings: shards.flatMap(({ findings }, index) => findings.map((finding) => inShard(inputs[index], finding))),
    size: sum(({ size }) => size),
    parts: shards.flatMap(({ parts }) => parts),
    header: common('header'),
    version: common('version'),
    writer: common('writer'),
    createdAt: times('createdAt').at(0),
    checksum: common('checksum'),
    aux: {},
    keys: sum(({ keys }) => keys),
    databases: [...databases.values()]
      .map((rows) =>
        rows.reduce((all, { db, keys, expiring, expired, commands }) => ({
          db,
          keys: all.keys + keys,
          expiring: all.expiring + expiring,
          expired: all.expired + expired,
          commands: all.commands + commands,
        })),
      )
      .sort((a, b) => a.db - b.db),
    types: ranked(shards.flatMap(({ types }) => Object.entries(types))),
    functions: [...new Set(shards.flatMap(({ functions }) => functions))],
    modules: [...new Set(shards.flatMap(({ modules }) => modules))].sort(),
    commands: sum(({ commands }) => commands),
    commandsByName: ranked(shards.flatMap(({ commandsByName }) => Object.entries(commandsByName))),
    firstTime: times('firstTime').at(0),
    lastTime: times('lastTime').at(-1),
    shards,
  };
}

/** Describes an input, or several shards. They are checked on the way; damage is reported with what could be read. */
export function info(sources: Sources, options: Options<'info'> = {}): Promise<InfoReport> {
  return withShards(sources, { ...options, ...asAtStartup(options.config?.files) }, async (inputs) => {
    if (inputs.length === 1) return describe(inputs[0], options);
    const shared = new SharedKeys(inputs);
    const shards: InfoReport[] = [];
    for (const [index, input] of inputs.entries()) shards.push(await describe(input, options, shared.watcher(index)));
    const note = shared.note('Every copy is counted.');
    if (note) options.onNote?.(note);
    return { ...totalOf(inputs, shards), repeatedKeys: shared.repeats };
  });
}
