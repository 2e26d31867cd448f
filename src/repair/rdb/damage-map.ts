/** What a survey of a snapshot finds, in file order. */

import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import { Slice } from '../../bytes/slice.js';
import type { Seekable } from '../../io/content.js';
import type { Extent } from '../../io/spliced.js';
import type { KeyOutline, Outline } from '../../load/diagnosis/rdb/record-walk.js';
import { Window } from '../../load/diagnosis/window.js';

/** A key that is left out as it stands. */
export interface Casualty {
  key: KeyOutline;
  reason: string;
  /** If some of its members can be read: the offset before which they lie. */
  soundUpTo?: number;
}

export interface Hole extends Extent {
  reason: string;
  /** Whether it may hide any number of records. Otherwise it is just its casualty. */
  isBlind: boolean;
  casualties: Casualty[];
}

/** Records between one SELECTDB or blind hole and the next, which therefore all belong to one database. */
export interface Span {
  start: number;
  /** As read; `assignDatabases` corrects it after a hole. */
  db: number;
  /** The hole before it, if that is how it starts. */
  after: Hole | undefined;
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
  readonly spans: Span[] = [];
  /** The runs of records that stay as they are. */
  readonly kept: Extent[] = [];
  readonly holes: Hole[] = [];
  readonly doubts: { key: KeyOutline; reason: string }[] = [];
  /** Keys that decode, and overlap a long run of zeros. */
  readonly blanked: { key: KeyOutline; blank: Extent }[] = [];
  /** Names that occur twice under one SELECTDB, in any database. */
  readonly repeatedNames = new FingerprintSet();
  /** The type bytes and the kinds of record that were kept, from which a lost header is rebuilt. */
  readonly used = new Set<number | string>();
  /** Whether the server that wrote it compressed its strings. */
  isCompressed = false;
  private readonly names = new FingerprintSet();
  private readonly contents = new FingerprintSet();
  private readonly window: Window;
  private readonly slice = new Slice();
  private span: Span;
  private stated: Span['stated'];
  private nextBlank = 0;

  constructor(
    file: Seekable,
    private readonly blanks: readonly Extent[],
  ) {
    this.window = new Window(file);
    this.span = this.open(0, 0, undefined);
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
    for (let high = this.spans.length - 1; low < high; ) {
      const middle = (low + high + 1) >>> 1;
      if (this.spans[middle].start <= offset) low = middle;
      else high = middle - 1;
    }
    return this.spans[low].db;
  }

  doubt(key: KeyOutline, reason: string): void {
    this.doubts.push({ key, reason });
  }

  addHole(hole: Hole): void {
    this.holes.push(hole);
    for (const { key } of hole.casualties) if (key.start === hole.start) this.count(key);
    if (hole.isBlind) this.span = this.open(hole.end, this.span.db, hole);
  }

  add(record: Outline): void {
    const { start, end } = record;
    if (record.kind === 'select') {
      this.stated = undefined;
      this.span = this.open(start, record.db, undefined);
    } else if (record.kind === 'resize') this.stated = this.span.stated = record;
    else if (record.kind === 'bad-library')
      this.addHole({ start, end, reason: record.fault, isBlind: false, casualties: [] });
    else if (record.kind === 'empty')
      this.addHole({ start, end, reason: 'it is a key without members', isBlind: false, casualties: [] });
    else if (record.kind === 'key') this.addKey(record);
    if (this.holes.at(-1)?.end === end) return;
    const last = this.kept.at(-1);
    if (last?.end === start) last.end = end;
    else this.kept.push({ start, end });
    this.used.add(record.kind);
  }

  private open(start: number, db: number, after: Hole | undefined): Span {
    const span = { start, db, after, stated: undefined, keys: 0, expiring: 0, conflicts: 0, copies: 0 };
    this.spans.push(span);
    return span;
  }

  private count({ expireAt }: KeyOutline): void {
    this.span.keys++;
    if (expireAt !== undefined) this.span.expiring++;
  }

  private addKey(key: KeyOutline): void {
    const { start, end, fault } = key;
    const { blanks, window, slice, span } = this;
    while (blanks[this.nextBlank]?.end - 1 <= start) this.nextBlank++;
    const blank = blanks[this.nextBlank]?.start < end ? blanks[this.nextBlank] : undefined;
    if (blank) this.blanked.push({ key, blank });
    this.used.add(key.typeByte);
    if (key.hasEvictionData) this.used.add('eviction-data');
    if (fault !== undefined) {
      const casualty = { key, reason: fault, soundUpTo: Math.min(blank?.start ?? end, end) };
      this.addHole({ start, end, reason: fault, isBlind: false, casualties: [casualty] });
      return;
    }
    this.isCompressed ||= key.isCompressed;

    const size = Math.min(end - start, COMPARED_SIZE);
    window.cover(start, size);
    slice.set(window.bytes, start - window.base, start - window.base + size);
    const isNewContent = this.contents.add(slice, span.db);
    if (this.names.add(slice.set(key.name, 0, key.name.length), span.db)) this.count(key);
    else {
      this.repeatedNames.add(slice);
      if (isNewContent) span.conflicts++;
      else span.copies++;
    }
  }
}
