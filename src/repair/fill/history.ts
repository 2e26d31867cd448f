/** What a salvaged input knows of each key: its value in the snapshot, the commands that name it, and its final value. */
import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import type { Int64 } from '../../bytes/int64.js';
import { Slice } from '../../bytes/slice.js';
import { keyspaceEffect } from '../../engine/keyspace-effects.js';
import { Counts } from '../../load/counts.js';
import type { Input } from '../../load/input/input.js';
import { scan } from '../../load/scan.js';
import type { Command } from '../../model/command.js';
import type { Key } from '../../model/key.js';
import { Sink } from '../../model/sink.js';
import { readDataset } from '../../replay/dataset.js';
import { ValueDigest } from '../../replay/value-digest.js';
import { readingOptions, type SalvageJob } from '../account.js';
import { overwrites } from '../later-writes.js';

/** The digest of a key that does not exist. */
export const ABSENT = 0;

/** Tells of each key with 52 bits that stand for its value and its expiry. */
export class KeyDigests extends ValueDigest {
  constructor(
    private readonly visit: (key: Key, digest: number) => void,
    next = new Sink(),
  ) {
    super(next, { streamCounters: false });
  }

  override keyEnd(key: Key): void {
    const { a, b } = this.finishValue().number(key.expireAt).finish();
    this.visit(key, 1 + (a >>> 0) * 2 ** 20 + (b >>> 12));
    this.next.keyEnd(key);
  }
}

/** A write is known by its number: the first command of the log is 1, and 0 means that there is none. */
export interface KeyHistory {
  inSnapshot: number;
  final: number;
  firstWrite: number;
  lastWrite: number;
  /** The last write that is sure to have changed the value; failing that, the first. */
  lastChange: number;
  /** Whether a command replaced or deleted it, so that its value in the snapshot no longer matters. */
  isOverwritten: boolean;
}

/** Commands that leave a key different each time that they run. */
const ALWAYS_CHANGING = /^(?:H?INCR|DECR|ZINCRBY$|APPEND$|[LR]PUSH$|XADD$)/;

export class History extends Counts {
  readonly all: KeyHistory[] = [];
  /** How many keys the snapshot says that each database has. */
  readonly statedKeys = new Map<number, Int64>();
  /** Just past the snapshot's checksum; 0 if there is no snapshot. */
  snapshotSize = 0;
  private readonly names = new FingerprintSet();
  private readonly name = new Slice();
  private selected = 0;
  private writes = 0;
  /** The last flush of each database, the last FLUSHALL, and the last command that swapped databases or cleared slots. */
  private readonly flushes = new Map<number, number>();
  private lastFlushAll = 0;
  private lastShuffle = 0;

  static async of(salvaged: Input, job: SalvageJob): Promise<History> {
    const history = new History(0);
    const options = readingOptions(job, 'comparing');
    const loading = new KeyDigests((key, digest) => {
      const entry = history.obtain(key.db, key.name);
      entry.inSnapshot = entry.final = digest;
    }, history);
    await scan(salvaged, loading, options);
    if (history.commands === 0) return history;

    for (const entry of history.all) entry.final = ABSENT;
    const replayed = new KeyDigests((key, digest) => {
      history.obtain(key.db, key.name).final = digest;
    });
    await readDataset(salvaged, replayed, options);
    return history;
  }

  /** An empty history is made for a key that is new. */
  obtain(db: number, name: Slice): KeyHistory {
    const index = this.names.obtain(name, db);
    this.all[index] ??= {
      inSnapshot: ABSENT,
      final: ABSENT,
      firstWrite: 0,
      lastWrite: 0,
      lastChange: 0,
      isOverwritten: false,
    };
    return this.all[index];
  }

  /** The last command that deleted every key of the database. */
  lastFlush(db: number): number {
    return Math.max(this.flushes.get(db) ?? 0, this.lastFlushAll);
  }

  /** The last command that may have changed a key of the database without naming it. */
  lastSweep(db: number): number {
    return Math.max(this.lastFlush(db), this.lastShuffle);
  }

  override selectDb(db: number): void {
    this.selected = db;
  }

  override resizeDb(keys: Int64): void {
    this.statedKeys.set(this.selected, keys);
  }

  override snapshotEnd(_checksum: unknown, end: number): void {
    this.snapshotSize ||= end;
  }

  override command(command: Command): void {
    super.command(command);
    const write = ++this.writes;
    const effect = keyspaceEffect(command);
    if (effect?.kind === 'flush') this.flushes.set(effect.db, write);
    else if (effect?.kind === 'flush-all') this.lastFlushAll = write;
    else if (effect) this.lastShuffle = write;
    command.spec.keys?.(command, (index) => {
      const entry = this.obtain(command.db, command.argument(index, this.name));
      entry.firstWrite ||= write;
      entry.lastWrite = write;
      if (entry.lastChange === 0 || ALWAYS_CHANGING.test(command.spec.name)) entry.lastChange = write;
      entry.isOverwritten ||= overwrites(command);
    });
  }
}
