/** Reading several inputs, one after another, as the shards of one dataset. */
import { FingerprintSet } from '../bytes/fingerprint-set.js';
import { Slice } from '../bytes/slice.js';
import { grouped, plural, quote } from '../bytes/text.js';
import type { JobOptions } from '../io/job.js';
import { type Input, nameOf } from '../load/input/input.js';
import type { Command } from '../model/command.js';
import { RdbkitError } from '../model/error.js';
import type { Finding } from '../model/finding.js';
import type { Key } from '../model/key.js';
import { OutlineRelay } from '../model/relay.js';
import { type ModuleAux, Sink } from '../model/sink.js';
import type { ReplayOptions } from '../options.js';

/** About 40 MB of fingerprints. */
const MOST_NAMES = 1 << 20;
const HASHES = 2 ** 32;
const SEVERAL = -1;

/** FNV-1a. It has no seed, so the same keys are sampled in every run. */
function sampleHash({ buffer, start, end }: Slice): number {
  let hash = 0x811c9dc5;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ buffer[at], 0x01000193);
  return Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d) >>> 0;
}

/**
 * Notices the keys that several shards have. It keeps at most `mostNames` in mind: each time that they are reached, it
 * forgets half of the names by their hash, and counts each later meeting twice as much.
 */
export class SharedKeys {
  private count = 0;
  private example: string | undefined;
  private readonly names = new FingerprintSet();
  /** By the index of a name: its hash, and the shard that has it, or SEVERAL. */
  private hashes: number[] = [];
  private holders: number[] = [];
  private weight = 1;
  private readonly argument = new Slice();

  constructor(
    private readonly inputs: readonly Input[],
    private readonly mostNames = MOST_NAMES,
  ) {}

  /** Returns true if another shard is known to have had this key. */
  add(shard: number, name: Slice, db: number): boolean {
    const hash = sampleHash(name);
    if (hash * this.weight >= HASHES) return false;
    const index = this.names.obtain(name, db);
    const holder = this.holders[index] ?? shard;
    this.hashes[index] = hash;
    this.holders[index] = holder === shard ? shard : SEVERAL;
    if (this.names.size > this.mostNames) this.thin();
    if (holder === shard) return false;
    if (holder === SEVERAL) return true;
    this.count += this.weight;
    this.example ??= `${quote(name, 60)} is in both ${nameOf(this.inputs[holder])} and ${nameOf(this.inputs[shard])}`;
    return true;
  }

  /** For a shard that is not replayed: a sink that adds the keys of its snapshot, and those that its commands name. */
  watcher(shard: number): Sink {
    const sink = new Sink();
    sink.keyEnd = ({ name, db }) => void this.add(shard, name, db);
    sink.command = (command) =>
      command.spec.keys?.(command, (index) => void this.add(shard, command.argument(index, this.argument), command.db));
    return sink;
  }

  /** How many keys are in more than one shard. It is an estimate once names have been forgotten. */
  get repeats(): number {
    return this.count;
  }

  /** `outcome` says what the job has done with such keys. Undefined if there are none. */
  note(outcome: string): string | undefined {
    if (this.example === undefined) return undefined;
    const amount = `${this.weight > 1 ? 'about ' : ''}${plural(this.count, 'key')}`;
    return `The shards share ${amount}, as a primary and its replica would: ${this.example}. ${outcome}`;
  }

  private thin(): void {
    const { hashes } = this;
    this.weight *= 2;
    const isKept = (index: number): boolean => hashes[index] * this.weight < HASHES;
    this.names.retain(isKept);
    this.holders = this.holders.filter((_, index) => isKept(index));
    this.hashes = hashes.filter((_, index) => isKept(index));
  }
}

export const contentOfAux = ({ items }: ModuleAux): string =>
  items.map(({ value }) => (Buffer.isBuffer(value) ? value.toString('hex') : value)).join();

export const contentOfCommand = (command: Command): string =>
  [command.db, ...command.toBuffers().map((argument) => argument.toString('hex'))].join();

/** Every node of a cluster has the same libraries and indexes. This passes on what an earlier shard has not given. */
class Join extends OutlineRelay {
  shard = 0;
  /** How many keys have been passed on. */
  keys = 0;
  /** The first shard to give each thing that is no key. */
  private readonly givers = new Map<string, number>();
  private isPassing = false;

  constructor(
    next: Sink,
    private readonly shared: SharedKeys,
    private readonly firstWins: boolean,
  ) {
    super(next);
  }

  override library(source: Slice): void {
    if (this.isNew(`library ${source.latin1()}`)) this.next.library(source);
  }

  override moduleAux(aux: ModuleAux): void {
    if (this.isNew(`aux ${aux.name} ${aux.when} ${contentOfAux(aux)}`)) this.next.moduleAux(aux);
  }

  override command(command: Command): void {
    if (this.isNew(`command ${contentOfCommand(command)}`)) this.next.command(command);
  }

  override keyStart(key: Key): boolean {
    this.isPassing = !(this.shared.add(this.shard, key.name, key.db) && this.firstWins);
    return this.isPassing && this.next.keyStart(key);
  }

  override keyEnd(key: Key): void {
    if (!this.isPassing) return;
    this.keys++;
    this.next.keyEnd(key);
  }

  private isNew(content: string): boolean {
    return this.givers.getOrInsert(content, this.shard) === this.shard;
  }
}

/** The files of all shards may have the same names, so what is said of one must name it. */
export function inShard(input: Input, finding: Finding): Finding {
  return { ...finding, message: `In ${nameOf(input)}: ${finding.message}` };
}

export function errorInShard(input: Input, error: unknown): unknown {
  if (!(error instanceof RdbkitError) || error.code === 'io') return error;
  const { code, message, remedy, findings } = error;
  if ([' is ', ', offset '].some((next) => message.startsWith(nameOf(input) + next))) return error;
  return new RdbkitError(code, `In ${nameOf(input)}: ${message}`, { remedy, findings, cause: error });
}

export function refuseOffsets(inputs: readonly unknown[], { untilOffset, skipOffset }: ReplayOptions): void {
  if (inputs.length > 1 && (untilOffset || skipOffset?.length)) {
    throw new RdbkitError('usage', 'An offset means a place in one log, so it cannot go with several inputs.');
  }
}

interface ShardOptions extends JobOptions, ReplayOptions {
  /** Of a key that several shards have, pass on only the first. That takes some tens of bytes of memory a key. */
  firstWins?: boolean;
}

interface ShardsRead<Result> {
  results: Result[];
  /** How many keys are in more than one shard. */
  repeatedKeys: number;
  /** If there are several: how many keys each has given. */
  rows: { path: string; keys: number }[];
}

/**
 * Calls `read` for each shard in turn, with a sink that leads to `sink`. A single input is read straight into that.
 * A damaged shard does not keep the others from being read: its error is thrown after the last.
 */
export async function readShards<Result>(
  inputs: readonly Input[],
  sink: Sink,
  options: ShardOptions,
  read: (input: Input, sink: Sink) => Promise<Result>,
): Promise<ShardsRead<Result>> {
  if (inputs.length === 1) return { results: [await read(inputs[0], sink)], repeatedKeys: 0, rows: [] };
  refuseOffsets(inputs, options);
  const { firstWins = false, onNote } = options;
  const shared = new SharedKeys(inputs, firstWins ? Infinity : undefined);
  const join = new Join(sink, shared, firstWins);
  const results: Result[] = [];
  const rows: ShardsRead<Result>['rows'] = [];
  const damage: RdbkitError[] = [];
  for (const [shard, input] of inputs.entries()) {
    join.shard = shard;
    join.keys = 0;
    try {
      results.push(await read(input, join));
    } catch (thrown) {
      const error = errorInShard(input, thrown);
      if (!(error instanceof RdbkitError) || error.findings.length === 0) throw error;
      damage.push(error);
    }
    rows.push({ path: nameOf(input), keys: join.keys });
    // The next reader may take over the buffer in which this one's last records lie.
    await sink.drain().catch((error) => Promise.reject(damage[0] ?? error));
  }
  const note = shared.note(firstWins ? 'Only the first copy of each is given.' : 'Every copy is included.');
  if (note) onNote?.(note);
  for (const { message } of damage.slice(1)) onNote?.(message);
  if (damage.length > 0) throw damage[0];
  return { results, repeatedKeys: shared.repeats, rows };
}

/** For a job whose standard output is taken: a total, and then a count for each shard. */
export function noteTotals(rows: readonly (readonly [name: string, count: number])[], noun: string): string {
  const total = rows.reduce((sum, [, count]) => sum + count, 0);
  const each = rows.map(([name, count]) => `${grouped(count)} from ${name}`).join(', ');
  return `${plural(total, noun)} from ${plural(rows.length, 'shard')}: ${each}.`;
}
