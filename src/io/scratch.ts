/** A growing buffer for the RDB writer, and what it has in common with ByteWriter. */
import { copyBytes, WORD_SLACK, wordsOf } from '../bytes/bytes.js';
import { Slice } from '../bytes/slice.js';

/** Memory that a hot loop writes to directly: it calls `reserve`, fills `buffer` and sets `position`. */
export interface Writable {
  buffer: Buffer;
  /** The same bytes. */
  words: DataView;
  position: number;
  reserve(count: number): void;
}

const INITIAL_SIZE = 16 << 10;
/** Storage up to this size is kept for reuse by `clear`. */
const KEPT = 8 << 20;

/** Bytes that wait, in one piece, for something that must be written before them, such as their count. */
export class Scratch implements Writable {
  buffer: Buffer = Buffer.allocUnsafeSlow(INITIAL_SIZE);
  words = wordsOf(this.buffer);
  position = 0;
  private readonly lent = new Slice();

  reserve(count: number): void {
    if (count <= this.buffer.length - this.position) return;
    const old = this.buffer;
    this.renew(this.position + Math.max(count, Math.min(old.length, KEPT)) + INITIAL_SIZE);
    old.copy(this.buffer, 0, 0, this.position);
  }

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.position++] = value;
  }

  bytes(source: Buffer, start: number, end: number): void {
    this.reserve(end - start);
    this.position = copyBytes(source, start, end, this.buffer, this.position);
  }

  /** As `bytes`, and quicker for a short string. */
  put(source: Slice): void {
    this.reserve(source.length + WORD_SLACK);
    this.position = source.copyTo(this.buffer, this.words, this.position);
  }

  /** What has been written, borrowed. */
  get content(): Slice {
    return this.lent.set(this.buffer, 0, this.position);
  }

  clear(): void {
    this.position = 0;
    if (this.buffer.length > KEPT) this.renew(INITIAL_SIZE);
  }

  protected renew(size: number): void {
    this.buffer = Buffer.allocUnsafeSlow(size);
    this.words = wordsOf(this.buffer);
  }
}
