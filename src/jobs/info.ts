import type { InputKind, Source } from '../input/input.js';
import { withInput } from '../input/open.js';
import type { Command, CommandSpec } from '../model/command.js';
import type { Finding } from '../model/finding.js';
import type { JobOptions } from '../model/job.js';
import type { KeyType } from '../model/key.js';
import type { LoadSettings, Product } from '../model/server.js';
import { formatHeader } from '../rdb/format.js';
import { Census, type DatabaseCount } from '../scan/census.js';
import { inspect, type Verdict, verdictOf } from '../scan/inspect.js';
import type { PartReport } from '../scan/part.js';

export interface InfoOptions extends JobOptions {
  /** The time against which expiries are judged, in Unix milliseconds. */
  now?: number;
  settings?: LoadSettings;
}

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
  path: string;
  kind: InputKind;
  verdict: Verdict;
  findings: Finding[];
  size: number;
  parts: PartInfo[];
  /** The snapshot's header, such as `REDIS0011`, and the number in it. */
  format?: string;
  version?: number;
  writer?: { product: Product; version: string };
  createdAt?: number;
  checksum?: 'valid' | 'wrong' | 'absent';
  aux: Record<string, string>;
  keys: number;
  databases: (DatabaseCount & { commands: number })[];
  types: Partial<Record<KeyType, number>>;
  functions: string[];
  modules: string[];
  commands: number;
  commandsByName: Record<string, number>;
  /** The first and last timestamps in the log. */
  firstTime?: number;
  lastTime?: number;
}

class Inventory extends Census {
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

/** Describes an input. It is checked on the way; damage is reported with what could be read. */
export function info(source: Source, options: InfoOptions = {}): Promise<InfoReport> {
  return withInput(source, options, async (input) => {
    const inventory = new Inventory(options.now ?? Date.now());
    const { kind, findings, parts } = await inspect(input, inventory, options);
    const { header, writer } = inventory;
    return {
      path: input.path,
      kind,
      verdict: verdictOf(findings),
      findings,
      size: parts.reduce((sum, { size }) => sum + size, 0),
      parts: parts.map(describePart),
      format: header && formatHeader(header),
      version: header?.version,
      writer: writer && { product: writer.product, version: writer.release },
      createdAt: inventory.createdAt,
      checksum: inventory.checksum,
      aux: Object.fromEntries(inventory.auxFields),
      keys: inventory.keys,
      databases: databasesOf(inventory),
      types: ranked([...inventory.types].map(([type, { keys }]) => [type, keys])),
      functions: inventory.libraries,
      modules: [...inventory.modules].sort(),
      commands: inventory.commands,
      commandsByName: ranked([...inventory.commandsBySpec].map(([{ name }, count]) => [name, count])),
      firstTime: inventory.firstTime,
      lastTime: inventory.lastTime,
    };
  });
}
