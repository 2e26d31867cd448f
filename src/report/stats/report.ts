/** What `stats` answers. Sizes are bytes and times are Unix milliseconds; names are text as in `dump`. */
import type { InputKind } from '../../load/input/input.js';
import type { Verdict } from '../../load/inspect.js';
import type { Finding } from '../../model/finding.js';
import type { KeyType } from '../../model/key.js';
import type { GrowthStats } from './growth-report.js';

/** Some keys taken together. */
export interface KeyTotals {
  keys: number;
  /** Those of `keys` that have an expiry. */
  expiring: number;
  /** What they add to the server's `used_memory`. */
  estimatedMemory: number;
  /** Their records in the snapshot. Absent for a replayed log, where a key has no one record. */
  fileSize?: number;
}

export type Totals = Required<KeyTotals>;

export function noTotals(): Totals {
  return { keys: 0, expiring: 0, estimatedMemory: 0, fileSize: 0 };
}

export function addTotals(to: Totals, more: Totals, sign: 1 | -1 = 1): Totals {
  to.keys += sign * more.keys;
  to.expiring += sign * more.expiring;
  to.estimatedMemory += sign * more.estimatedMemory;
  to.fileSize += sign * more.fileSize;
  return to;
}

export interface DatabaseStats extends KeyTotals {
  db: number;
}

export interface TypeStats extends KeyTotals {
  type: KeyType;
  /** For a module's keys: what they hold (`json`, `timeseries`…), or else the name of the module's type. */
  moduleType?: string;
  /** As OBJECT ENCODING would give it. */
  encoding: string;
}

export interface PrefixStats extends KeyTotals {
  /** From the start of the key, with `*` for each id. */
  prefix: string;
  /** The largest first. */
  children: PrefixStats[];
  /** What `children` leave over, if a tail of them was folded. */
  other?: KeyTotals;
}

export interface ExpiryStats {
  none: KeyTotals;
  past: KeyTotals;
  /** Each has the keys that expire `within` so many milliseconds and are in no earlier one. The last has no limit. */
  upcoming: (KeyTotals & { within?: number })[];
}

export interface KeyStats {
  db: number;
  key: string;
  type: KeyType;
  moduleType?: string;
  encoding: string;
  /** A string's bytes, or a collection's elements. */
  length: number;
  /** What `MEMORY USAGE key SAMPLES 0` would answer. */
  estimatedMemory: number;
  fileSize?: number;
  expireAt?: number;
  idleSeconds?: number;
  /** The logarithmic access counter, 0 to 255. */
  frequency?: number;
}

export interface WrittenKey {
  db: number;
  /** Its first 256 bytes; `…` stands for any more. */
  key: string;
  /** At least this many; see `LogStats.writesError`. */
  writes: number;
}

export interface LogStats {
  /** If false, every figure outside this object is of the log's base snapshot alone. */
  replayed: boolean;
  commands: number;
  /** Those of `commands` that may change data. */
  writes: number;
  /** The most frequent first. */
  byName: { name: string; count: number; fileSize: number }[];
  mostWritten: WrittenKey[];
  /** The most by which a count in `mostWritten` can be short. 0 means that they are exact. */
  writesError: number;
  /** Writes in steps of `interval` milliseconds. Absent if the log has no timestamps. */
  timeline?: { start: number; interval: number; writes: number[] };
}

export interface ShardStats extends KeyTotals {
  /** For one of several in an archive, `ARCHIVE:MEMBER`. */
  path: string;
  kind: InputKind;
  verdict: Verdict;
}

export interface StatsReport extends KeyTotals {
  /** For several paths, the first and how many more. */
  path: string;
  kind: InputKind;
  /** Unless it is `sound`, the figures cover only what could be read. */
  verdict: Verdict;
  findings: Finding[];
  /** Of all parts, after decompression. Absent if reading stopped short of an end that was not known. */
  size?: number;
  /** What expiries are measured from. */
  now: number;
  /** The server that the estimate is for, as `--target` spells it. */
  target: string;
  /** True if neither a target nor the input named one. */
  targetAssumed: boolean;
  /** The writer's own `used_memory` when it saved, buffers included. Only for a snapshot that records it. */
  usedMemory?: number;
  /** The part of `estimatedMemory` that is the databases' hash tables, and belongs to no type, prefix or key. */
  tableMemory: number;
  databases: DatabaseStats[];
  /** The largest first. */
  types: TypeStats[];
  /** The root of the tree, whose prefix is empty. */
  prefixes: PrefixStats;
  /** The most by which a prefix's `estimatedMemory` can be short, where there were too many to count them all. */
  prefixError: number;
  expiries: ExpiryStats;
  biggest: KeyStats[];
  /** Empty unless the server evicted by frequency (LFU). */
  hottest: KeyStats[];
  /** Empty unless the server evicted by age (LRU). */
  idlest: KeyStats[];
  log?: LogStats;
  /** With a baseline. */
  growth?: GrowthStats;
  /** If there are several. All the other figures are then their totals. */
  shards?: ShardStats[];
  /** With `shards`: how many keys are in more than one. Beyond a million keys, it is estimated from a sample. */
  repeatedKeys?: number;
}
