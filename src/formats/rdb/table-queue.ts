/**
 * Tables of the index (record-index.ts) on their way from the thread that made them to the one that uses them. They lie
 * one after the other in the order of the file, in 32-bit words:
 *
 *   | the offset of the first record (2) | their database | how many words follow | the table |
 */
import { copyShared } from '../../bytes/bytes.js';

const HEADER_WORDS = 4;

export class TableQueue {
  private words = new Int32Array(0);
  /** The tables lie between these words. */
  private from = 0;
  private to = 0;

  /** Returns the room for a table, for the caller to fill at once. */
  add(offset: number, db: number, size: number): Int32Array {
    const at = this.extend(HEADER_WORDS + size);
    this.words.set([offset, offset / 2 ** 32, db, size], at);
    return this.words.subarray(at + HEADER_WORDS, this.to);
  }

  /** Empties the queue. The bytes are borrowed. */
  takeAll(): Buffer {
    const bytes = Buffer.from(this.words.buffer, 4 * this.from, 4 * (this.to - this.from));
    this.from = this.to;
    return bytes;
  }

  /** Adds what `takeAll` has given elsewhere. It may come in pieces. */
  addAll(bytes: Buffer): void {
    const at = this.extend(bytes.length / 4);
    copyShared(bytes, Buffer.from(this.words.buffer), 4 * at);
  }

  /** The table that starts at this offset, borrowed, if there is one. It leaves the queue, with all those before it. */
  take(offset: number, db: number): Int32Array | undefined {
    const { words } = this;
    while (this.from < this.to) {
      const at = this.from;
      const start = (words[at] >>> 0) + words[at + 1] * 2 ** 32;
      if (start > offset) break;
      this.from += HEADER_WORDS + words[at + 3];
      if (start === offset && words[at + 2] === db) return words.subarray(at + HEADER_WORDS, this.from);
    }
    return undefined;
  }

  /** Adds room for this many words at the end, and returns where they start. */
  private extend(count: number): number {
    const held = this.words.subarray(this.from, this.to);
    const isFull = held.length + count > this.words.length;
    if (isFull) this.words = new Int32Array(2 * (held.length + count));
    if (isFull || this.from > 0) this.words.set(held);
    this.from = 0;
    this.to = held.length + count;
    return held.length;
  }
}
