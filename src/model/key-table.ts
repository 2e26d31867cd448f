/**
 * Some hundred stored keys (sink.ts) of one database, which a reader offers to its sink all at once. A job that only
 * counts, copies or hashes such keys is then spared two opcodes for each, through every sink on the way.
 *
 * A key is known by its row, which counts from 0 in the order of the file. The table is borrowed.
 */
import type { Slice } from '../bytes/slice.js';
import type { Key, KeyType } from './key.js';

export interface KeyTable {
  readonly db: number;
  /**
   * The first `length` of `rows` are on offer, in ascending order. A Relay may withdraw those that it would not pass to
   * the same sink as the rest. They then come as ordinary opcodes.
   */
  readonly rows: Int32Array;
  length: number;
  /** Holds the records until the next `drain`. */
  readonly buffer: Buffer;

  /** Where the record lies in `buffer`. */
  start(row: number): number;
  end(row: number): number;
  /** Where it starts in its file. */
  offset(row: number): number;
  typeByte(row: number): number;
  type(row: number): KeyType;
  /** -1 if it has none. */
  expireAt(row: number): number;
  /** Whether it has an idle time or a frequency. */
  hasEvictionData(row: number): boolean;
  /** These are valid until the next call of either. */
  name(row: number): Slice;
  key(row: number): Key;

  /** Three words a row, of its database and name. */
  readonly nameFingerprints: Int32Array;
  /** Likewise, of its type byte and value as they are stored. */
  valueFingerprints(): Int32Array;
}
