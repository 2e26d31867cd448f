/**
 * The table that the index kernel (assembly/index/) leaves: a row for each of the next keys that it vouches for. The
 * table is shared, so its rows must be used up before any other reader runs.
 */

import type { Slice } from '../../bytes/slice.js';
import type { Cursor } from '../../io/cursor.js';
import { Key, type KeyType, StoredRecord } from '../../model/key.js';
import type { KeyTable } from '../../model/key-table.js';
import type { SnapshotHeader } from '../../model/server.js';
import { TYPE } from './format.js';
import { lazy } from './kernel.js';
import { LZF, type StoredString } from './primitives.js';
import type { TableQueue } from './table-queue.js';
import { Unpacker } from './unpacker.js';
import { type ValueType, valueTypes } from './value-types.js';

/** A row, in 32-bit words, of which the first two are the expiry as a double. See assembly/index/records.ts. */
const IDLE_SECONDS = 2;
const FREQUENCY = 3;
const TYPE_BYTE = 4;
const NAME_POSITION = 5;
const VALUE_POSITION = 6;
const END_POSITION = 7;
const BLOB_SIZE = 8;
const BLOB_ENTRIES = 9;
const ROW_WORDS = 10;
/** In a TableQueue, the rows are followed by the fingerprints of their names. */
const SAVED_WORDS = ROW_WORDS + 3;

const SHORT = 1;
const DOUBT = 2;

const table = lazy(() => {
  const { kernel, memory } = Unpacker.shared;
  const size = ROW_WORDS * kernel.MOST_NAMES.value;
  return {
    words: new Int32Array(memory, kernel.RECORDS.value, size),
    doubles: new Float64Array(memory, kernel.RECORDS.value, size / 2),
    nameFingerprints: new Int32Array(memory, kernel.FINGERPRINTS.value, 3 * kernel.MOST_NAMES.value),
    valueFingerprints: new Int32Array(memory, kernel.VALUE_FINGERPRINTS.value, 3 * kernel.MOST_NAMES.value),
    largestRecord: kernel.LARGEST_RECORD.value,
  };
});

export class RecordIndex implements KeyTable {
  /** What follows the last row: a record that the window cuts short, one for the reader, or perhaps more rows. */
  next: 'short' | 'doubt' | 'more' = 'more';
  db = 0;
  length = 0;
  /** How many bytes of records it has vouched for, and about how many it had to look into: all but plain strings. */
  vouchedBytes = 0;
  inspectedBytes = 0;
  private readonly table = table();
  readonly rows = new Int32Array(this.table.words.length / ROW_WORDS);
  readonly nameFingerprints = this.table.nameFingerprints;
  private readonly isRedis: boolean;
  private readonly types: (ValueType | undefined)[];
  /** What `name` and `key` lend. */
  private readonly lent = new Key();
  private readonly lentRecord: StoredRecord;
  /** How many rows there are, and where the first one's record starts in the window. */
  private count = 0;
  private origin = 0;

  constructor(
    private readonly cursor: Cursor,
    private readonly keyName: StoredString,
    header: SnapshotHeader,
    private readonly ahead: TableQueue | undefined,
  ) {
    this.isRedis = header.dialect === 'redis';
    this.types = valueTypes(header);
    this.lentRecord = new StoredRecord(header);
  }

  get buffer(): Buffer {
    return this.cursor.buffer;
  }

  /**
   * Indexes the records from the cursor on, and returns how many rows there are. None starts after `cursor.pauseAt`.
   * If the next keys are `trusted`, the table has no others, and their values are not looked into.
   */
  fill(db: number, trusted: number): number {
    this.db = db;
    this.origin = this.cursor.position;
    const count = this.takeAhead() ?? this.index(trusted);
    this.length = this.count = count;
    for (let row = 0; row < count; row++) this.rows[row] = row;
    if (count > 0) this.tally(count >> 1);
    return count;
  }

  /** One row of each table tells well enough what the records are like. */
  private tally(row: number): void {
    const size = this.start(this.count) - this.origin;
    const isPlain =
      this.typeByte(row) === TYPE.STRING &&
      this.buffer[this.origin + this.table.words[ROW_WORDS * row + VALUE_POSITION]] !== LZF;
    this.vouchedBytes += size;
    if (!isPlain) this.inspectedBytes += size;
  }

  /** Leaves the table for the reader of another thread. */
  saveTo(queue: TableQueue): void {
    const { count, table } = this;
    const words = queue.add(this.offset(0), this.db, SAVED_WORDS * count);
    words.set(table.words.subarray(0, ROW_WORDS * count));
    words.set(table.nameFingerprints.subarray(0, 3 * count), ROW_WORDS * count);
  }

  /** Uses the table that another thread has left, unless that one's window or stage reached further. */
  private takeAhead(): number | undefined {
    const { cursor, table } = this;
    const words = this.ahead?.take(cursor.offset, this.db);
    if (!words) return undefined;
    const count = words.length / SAVED_WORDS;
    table.words.set(words.subarray(0, ROW_WORDS * count));
    table.nameFingerprints.set(words.subarray(ROW_WORDS * count));
    this.next = 'more';
    return this.start(count - 1) < cursor.pauseAt && this.start(count) <= cursor.end ? count : undefined;
  }

  private index(trusted: number): number {
    const { cursor, origin, db, isRedis } = this;
    const { kernel, outputAddress } = Unpacker.shared;
    const { largestRecord } = this.table;
    // The kernel holds two largest records, and a window without a pause may be longer. This bound moves only in steps, so
    // that one copy serves many tables.
    const furthest = origin - (origin % (largestRecord / 2)) + largestRecord;
    const stop = Math.min(cursor.pauseAt, cursor.end + 1, furthest);
    const end = Math.min(cursor.end, stop + largestRecord);
    const base = this.place(end) - origin;
    const most = Math.min(trusted, this.rows.length);
    const count = kernel.indexRecords(base + origin, base + stop, base + end, outputAddress, db, isRedis, most);
    const state = kernel.state.value;
    this.next = state === SHORT ? 'short' : state === DOUBT ? 'doubt' : 'more';
    return count;
  }

  /** Gives the kernel the window from the first record up to `end`, and returns that record's address. */
  private place(end: number): number {
    const unpacker = Unpacker.shared;
    return unpacker.inputAddress + unpacker.place(this.cursor, this.origin, end);
  }

  /** The row after the last gives where that one ends. */
  start(row: number): number {
    return row === 0 ? this.origin : this.end(row - 1);
  }

  end(row: number): number {
    return this.origin + this.table.words[ROW_WORDS * row + END_POSITION];
  }

  offset(row: number): number {
    return this.cursor.base + this.start(row);
  }

  typeByte(row: number): number {
    return this.table.words[ROW_WORDS * row + TYPE_BYTE];
  }

  type(row: number): KeyType {
    return (this.types[this.typeByte(row)] as ValueType).type;
  }

  expireAt(row: number): number {
    return this.table.doubles[(ROW_WORDS * row) >> 1];
  }

  hasEvictionData(row: number): boolean {
    const { words } = this.table;
    return (words[ROW_WORDS * row + IDLE_SECONDS] & words[ROW_WORDS * row + FREQUENCY]) >= 0;
  }

  /** It moves the cursor, if the name is an integer or compressed. */
  name(row: number, name = this.lent.name): Slice {
    const { cursor, origin } = this;
    const { words } = this.table;
    const at = ROW_WORDS * row;
    const position = words[at + NAME_POSITION];
    if (position >= 0) return name.set(cursor.buffer, origin + position, origin + words[at + VALUE_POSITION]);
    cursor.position = origin + ~position;
    const { buffer, start, end } = this.keyName.read(cursor);
    return name.set(buffer, start, end);
  }

  key(row: number): Key {
    const { lent: key } = this;
    const { type, encoding } = this.types[this.typeByte(row)] as ValueType;
    key.clear();
    this.read(row, key, this.lentRecord);
    key.db = this.db;
    key.type = type;
    key.encoding = encoding;
    key.offset = this.offset(row);
    return key;
  }

  valueFingerprints(): Int32Array {
    Unpacker.shared.kernel.fingerprintValues(this.place(this.start(this.count)), this.count);
    return this.table.valueFingerprints;
  }

  /** Fills in what the row says of its record, and moves the cursor to its value. */
  read(row: number, key: Key, stored: StoredRecord): void {
    const { cursor, origin } = this;
    const { words, doubles } = this.table;
    const at = ROW_WORDS * row;
    stored.buffer = cursor.buffer;
    stored.typeByte = words[at + TYPE_BYTE];
    stored.start = this.start(row);
    stored.valueStart = origin + words[at + VALUE_POSITION];
    stored.end = origin + words[at + END_POSITION];

    this.name(row, key.name);
    if (doubles[at >> 1] >= 0) key.expireAt = doubles[at >> 1];
    if (words[at + IDLE_SECONDS] >= 0) key.idleSeconds = words[at + IDLE_SECONDS];
    if (words[at + FREQUENCY] >= 0) key.frequency = words[at + FREQUENCY];
    key.blobSize = words[at + BLOB_SIZE];
    key.blobEntries = words[at + BLOB_ENTRIES];
    key.size = stored.end - stored.start;
    key.stored = stored;
    cursor.position = stored.valueStart;
  }
}
