/**
 * The table that the index kernel (assembly/index/) leaves: a row for each of the next keys that it vouches for. The
 * table is shared, so its rows must be used up before any other reader runs.
 */
import type { Slice } from '../../bytes/slice.js';
import type { Cursor } from '../../io/cursor.js';
import type { Key, StoredRecord } from '../../model/key.js';
import type { SnapshotHeader } from '../../model/server.js';
import type { KeyCounter } from '../../model/sink.js';
import { lazy } from './kernel.js';
import type { StoredString } from './primitives.js';
import { Unpacker } from './unpacker.js';
import type { ValueType } from './value-types.js';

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

export class RecordIndex {
  /** What follows the last row: a record that the window cuts short, one for the reader, or perhaps more rows. */
  next: 'short' | 'doubt' | 'more' = 'more';
  private readonly table = table();
  /** Keys by type byte, during `count`. */
  private readonly tally = new Int32Array(32);
  private readonly isRedis: boolean;
  /** Where the first row's record starts in the window. */
  private origin = 0;

  constructor(
    private readonly cursor: Cursor,
    private readonly keyName: StoredString,
    { dialect }: SnapshotHeader,
  ) {
    this.isRedis = dialect === 'redis';
  }

  /** Indexes the records from the cursor on, and returns how many rows there are. None starts after `cursor.pauseAt`. */
  fill(db: number): number {
    const { cursor } = this;
    const unpacker = Unpacker.shared;
    const { kernel, inputAddress, outputAddress } = unpacker;
    const origin = cursor.position;
    const stop = Math.min(cursor.pauseAt, cursor.end + 1);
    const end = Math.min(cursor.end, stop + this.table.largestRecord);
    const base = inputAddress + unpacker.place(cursor, origin, end) - origin;
    const count = kernel.indexRecords(base + origin, base + stop, base + end, outputAddress, db, this.isRedis);
    const state = kernel.state.value;
    this.origin = origin;
    this.next = state === SHORT ? 'short' : state === DOUBT ? 'doubt' : 'more';
    return count;
  }

  /** Counts the keys of all the rows. The loop has no branch that depends on a key. */
  count(rows: number, db: number, types: readonly (ValueType | undefined)[], counter: KeyCounter): void {
    if (rows === 0) return;
    const { tally } = this;
    const { words, doubles } = this.table;
    const { now } = counter;
    const met: number[] = [];
    let [expiring, expired] = [0, 0];
    for (let at = 0; at < ROW_WORDS * rows; at += ROW_WORDS) {
      if (tally[words[at + TYPE_BYTE]]++ === 0) met.push(words[at + TYPE_BYTE]);
      const expires = Number(doubles[at >> 1] >= 0);
      expiring += expires;
      expired += expires & Number(doubles[at >> 1] < now);
    }
    for (const byte of met) {
      counter.countKeys(db, (types[byte] as ValueType).type, tally[byte]);
      tally[byte] = 0;
    }
    counter.countExpiries(db, expiring, expired);
  }

  /** Three words a row, of its database and name, and of its type byte and value as they are stored. */
  fingerprints(rows: number): { names: Int32Array; values: Int32Array } {
    Unpacker.shared.kernel.fingerprintValues(rows);
    return { names: this.table.nameFingerprints, values: this.table.valueFingerprints };
  }

  typeByte(row: number): number {
    return this.table.words[ROW_WORDS * row + TYPE_BYTE];
  }

  /** -1 if it has none. */
  expireAt(row: number): number {
    return this.table.doubles[(ROW_WORDS * row) >> 1];
  }

  /** The file offset at which a row's record starts. The row after the last gives where that one ends. */
  offset(row: number): number {
    return this.cursor.base + this.origin + (row === 0 ? 0 : this.table.words[ROW_WORDS * (row - 1) + END_POSITION]);
  }

  /** It moves the cursor, if the name is an integer or compressed. */
  readName(row: number, name: Slice): Slice {
    const { cursor, origin } = this;
    const { words } = this.table;
    const position = words[ROW_WORDS * row + NAME_POSITION];
    if (position >= 0)
      return name.set(cursor.buffer, origin + position, origin + words[ROW_WORDS * row + VALUE_POSITION]);
    cursor.position = origin + ~position;
    const { buffer, start, end } = this.keyName.read(cursor);
    return name.set(buffer, start, end);
  }

  /** Moves the cursor past all the rows. */
  skip(rows: number): void {
    const { cursor } = this;
    cursor.position = this.offset(rows) - cursor.base;
    cursor.commit();
  }

  /** Fills in what the row says of the record at the cursor, and moves the cursor to its value. */
  read(row: number, key: Key, stored: StoredRecord): void {
    const { cursor, origin } = this;
    const { words, doubles } = this.table;
    const { buffer } = cursor;
    const at = ROW_WORDS * row;
    stored.buffer = buffer;
    stored.typeByte = words[at + TYPE_BYTE];
    stored.start = cursor.position;
    stored.valueStart = origin + words[at + VALUE_POSITION];
    stored.end = origin + words[at + END_POSITION];

    this.readName(row, key.name);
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
