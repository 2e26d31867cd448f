/** What the damage scan of a snapshot finds, in file order: the records to keep, the gaps, and the keys in doubt. */

import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import { Slice } from '../../bytes/slice.js';
import type { Seekable } from '../../io/content.js';
import type { Extent } from '../../io/spliced.js';
import type { ZeroFinder } from '../../load/diagnosis/byte-runs.js';
import type { KeyOutline, Outline } from '../../load/diagnosis/rdb/record-walk.js';
import { Window } from '../../load/diagnosis/window.js';

/** A key that is left out as it stands. */
export interface DamagedKey {
  key: KeyOutline;
  reason: string;
  /** If some of its members can be read: the offset before which they lie. */
  soundUpTo?: number;
}

/** A stretch that is left out. */
interface Gap extends Extent {
  reason: string;
  /** Otherwise it is exactly one record. */
  mayHideRecords: boolean;
  damagedKeys: DamagedKey[];
}

/** Records with no SELECTDB among them, nor a gap that may hide one, which therefore all belong to one database. */
export interface KeyRun {
  start: number;
  /** As read; `assignDatabases` corrects it after a gap. */
  db: number;
  /** The gap before it, if that is how it starts. */
  after: Gap | undefined;
  /** From RESIZEDB. */
  stated: { keys: number; expiring: number } | undefined;
  /** Keys that are new to the database as read, and how many of them expire. */
  keys: number;
  expiring: number;
  /** Keys that came before, with another value and with the same. */
  conflicts: number;
  copies: number;
}

/** How much of a record stands for all of it when two of one name are compared. */
const COMPARED_SIZE = 256;

export class DamageMap {
  readonly runs: KeyRun[] = [];
  /** The stretches that stay as they are. */
  readonly kept: Extent[] = [];
  readonly gaps: Gap[] = [];
  readonly doubts: { key: KeyOutline; reason: string }[] = [];
  /** Keys that decode, and overlap a long run of zeros. */
  readonly keysWithZeros: { key: KeyOutline; zeros: Extent }[] = [];
  /** Names that occur twice under one SELECTDB, in any database. */
  readonly repeatedNames = new FingerprintSet();
  /** The type bytes and the kinds of record that were kept, from which a lost header is rebuilt. */
  readonly used = new Set<number | string>();
  /** Whether the server that wrote it compressed its strings. */
  isCompressed = false;
  /** Where the end mark is, if it was reached. */
  endMark: number | undefined;
  /** Just past the snapshot, or what remains of it. */
  end = 0;
  private readonly names = new FingerprintSet();
  private readonly contents = new FingerprintSet();
  private readonly window: Window;
  private readonly slice = new Slice();
  private run: KeyRun;
  private stated: KeyRun['stated'];

  constructor(
    file: Seekable,
    private readonly zerosIn: ZeroFinder,
  ) {
    this.window = new Window(file);
    this.run = this.open(0, 0, undefined);
  }

  /** False if the file says that no key of the current database expires. */
  get mayHaveExpiries(): boolean {
    return this.stated?.expiring !== 0;
  }

  /** Whether a whole key of this name is kept. */
  has(db: number, name: Buffer): boolean {
    return this.names.has(Slice.of(name), db);
  }

  /** The database of whatever starts at the offset. */
  databaseAt(offset: number): number {
    let low = 0;
    for (let high = this.runs.length - 1; low < high; ) {
      const middle = (low + high + 1) >>> 1;
      if (this.runs[middle].start <= offset) low = middle;
      else high = middle - 1;
    }
    return this.runs[low].db;
  }

  doubt(key: KeyOutline, reason: string): void {
    this.doubts.push({ key, reason });
  }

  addGap(gap: Gap): void {
    this.gaps.push(gap);
    for (const { key } of gap.damagedKeys) if (key.start === gap.start) this.count(key);
    if (gap.mayHideRecords) this.run = this.open(gap.end, this.run.db, gap);
  }

  /** Leaves out one record whose extent is known. */
  leaveOut(record: Outline, reason: string, soundUpTo?: number): void {
    const damagedKeys = record.kind === 'key' ? [{ key: record, reason, soundUpTo }] : [];
    this.addGap({ start: record.start, end: record.end, reason, mayHideRecords: false, damagedKeys });
  }

  add(record: Outline): void {
    const { start, end } = record;
    if (record.kind === 'select') {
      this.stated = undefined;
      this.run = this.open(start, record.db, undefined);
    } else if (record.kind === 'resize') this.stated = this.run.stated = record;
    else if (record.kind === 'bad-library') this.leaveOut(record, record.fault);
    else if (record.kind === 'empty') this.leaveOut(record, 'it is a key without members');
    else if (record.kind === 'key') this.addKey(record);
    if (this.gaps.at(-1)?.end === end) return;
    const last = this.kept.at(-1);
    if (last?.end === start) last.end = end;
    else this.kept.push({ start, end });
    this.used.add(record.kind);
  }

  private open(start: number, db: number, after: Gap | undefined): KeyRun {
    const run = { start, db, after, stated: undefined, keys: 0, expiring: 0, conflicts: 0, copies: 0 };
    this.runs.push(run);
    return run;
  }

  private count({ expireAt }: KeyOutline): void {
    this.run.keys++;
    if (expireAt !== undefined) this.run.expiring++;
  }

  private addKey(key: KeyOutline): void {
    const { start, end, fault } = key;
    const { window, slice, run } = this;
    const zeros = this.zerosIn(key);
    if (zeros) this.keysWithZeros.push({ key, zeros });
    this.used.add(key.typeByte);
    if (key.hasEvictionData) this.used.add('eviction-data');
    if (fault !== undefined) {
      this.leaveOut(key, fault, Math.min(zeros?.start ?? end, end));
      return;
    }
    this.isCompressed ||= key.isCompressed;

    const size = Math.min(end - start, COMPARED_SIZE);
    window.cover(start, size);
    slice.set(window.bytes, start - window.base, start - window.base + size);
    const isNewContent = this.contents.add(slice, run.db);
    if (this.names.add(slice.set(key.name, 0, key.name.length), run.db)) this.count(key);
    else {
      this.repeatedNames.add(slice);
      if (isNewContent) run.conflicts++;
      else run.copies++;
    }
  }
}
