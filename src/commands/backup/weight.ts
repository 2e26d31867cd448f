/** How much data a source or a copy holds, in terms that neither compression nor a rewrite changes where possible. */

import type { Input } from '../../load/input/input.js';
import { inspect } from '../../load/inspect.js';
import type { Command } from '../../model/command.js';
import { RdbkitError } from '../../model/error.js';
import type { Key } from '../../model/key.js';
import { Sink } from '../../model/sink.js';
import { type DatasetOptions, readDataset } from '../../replay/dataset.js';
import { defaultMaxMemory } from '../../replay/memory-budget.js';

export interface Weight {
  /** Uncompressed, from the last command that emptied the server, since a flush makes a log longer. */
  bytes: number;
  /** In the final dataset, expired or not. Undefined for a log that was not replayed. */
  keys?: number;
  /** The keys that a policy counts, or why it cannot. Present if `isForPolicy`. */
  policyKeys?: number | RdbkitError;
}

export interface WeighingOptions extends Pick<DatasetOptions, 'signal' | 'onProgress' | 'settings' | 'now'> {
  /** A policy needs the count, so a log is replayed however long it is. */
  isForPolicy?: boolean;
  skipExpired?: boolean;
}

/** Bytes of commands. Nobody asked for the count, so it may not make a run much longer than this many take. */
const LONGEST_REPLAY = 1 << 30;
/** The server runs on the same machine, and needs its memory. */
export const replayMemory = (): number => Math.min(1 << 30, defaultMaxMemory());

/** What a scan shows without a replay. */
class Outline extends Sink {
  keys = 0;
  commandBytes = 0;
  /** Where the last command ends that left no key at all. */
  emptiedAt = { part: 0, offset: 0 };
  private part = -1;
  /** The databases that may hold keys. */
  private readonly used = new Set<number>();
  private db = -1;

  override partStart(): void {
    this.part++;
  }

  override keyEnd({ db }: Key): void {
    this.keys++;
    this.use(db);
  }

  override command({ spec, db, offset, size }: Command): void {
    this.commandBytes += size;
    if (spec.name === 'FLUSHALL') this.used.clear();
    else if (spec.name === 'FLUSHDB') this.used.delete(db);
    else if (spec.kind === 'framing') return;
    else this.use(db);
    if (!this.used.has(this.db)) this.db = -1;
    if (this.used.size === 0) this.emptiedAt = { part: this.part, offset: offset + size };
  }

  private use(db: number): void {
    if (db !== this.db) this.used.add(db);
    this.db = db;
  }
}

/** The input must be repeatable. An unfinished end is left out. */
export async function weigh(input: Input, options: WeighingOptions): Promise<Weight> {
  const { signal, onProgress, settings, now, isForPolicy } = options;
  const skipExpired = isForPolicy && options.skipExpired;
  const reading = { signal, onProgress, settings, activity: 'counting keys' };
  const outline = new Outline();
  const { parts } = await inspect(input, outline, { ...reading, isRereading: true });
  const { part, offset } = outline.emptiedAt;
  const bytes = parts.slice(part).reduce((sum, { size, cutAt }) => sum + (cutAt ?? size), -offset);
  if (outline.commandBytes === 0 && !skipExpired) return { bytes, keys: outline.keys, policyKeys: outline.keys };
  if (outline.commandBytes > LONGEST_REPLAY && !isForPolicy) return { bytes };

  // Only reading shows that commands follow a snapshot which is not marked as a log's.
  const log = { ...input, parts: parts.map(({ part, isLog }) => ({ ...part, isLog })) };
  const replaying = { ...reading, now, skipExpired, allowTornTail: true, maxMemory: replayMemory() };
  try {
    const { keys, expiredKeys } = await readDataset(log, new Sink(), replaying);
    return { bytes, keys: keys + expiredKeys, policyKeys: keys };
  } catch (error) {
    if (!(error instanceof RdbkitError)) throw error;
    return { bytes, policyKeys: error };
  }
}

/** Two weights in one unit: keys if both are known, and otherwise bytes. */
export function compared(earlier: Weight, later: Weight): { unit: 'key' | 'byte'; before: number; after: number } {
  return earlier.keys === undefined || later.keys === undefined
    ? { unit: 'byte', before: earlier.bytes, after: later.bytes }
    : { unit: 'key', before: earlier.keys, after: later.keys };
}

/** Whether `later` has less than this share of what `earlier` has. */
export function hasFallenBelow(share: number, earlier: Weight, later: Weight): boolean {
  const { before, after } = compared(earlier, later);
  return after < share * before;
}
