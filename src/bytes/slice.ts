/** Slice, the borrowed range of bytes in which every key, member and value travels. */
import { copyBytes, copyWords, LONGEST_BY_WORDS, WORD_SLACK, wordsOf } from './bytes.js';
import { type Int64, MAX_DIGITS, writeDecimal } from './int64.js';

const NOTHING: Buffer = Buffer.alloc(0);
const NO_WORDS = wordsOf(NOTHING);

/**
 * A range of bytes, `buffer[start]` up to `buffer[end]`.
 *
 * Producers reuse one Slice for value after value, so that nothing is allocated per element. A Slice passed as an
 * argument is therefore borrowed: it is valid until the call returns, and the callee copies what it keeps.
 */
export class Slice {
  buffer = NOTHING;
  start = 0;
  end = 0;
  /** Holds bytes that exist nowhere else: an integer's digits, a decompressed string. */
  private own = NOTHING;
  private viewed = NOTHING;
  private viewedWords = NO_WORDS;

  /** A Slice over all of `bytes`; text is taken as UTF-8. */
  static of(bytes: Buffer | string): Slice {
    const buffer = typeof bytes === 'string' ? Buffer.from(bytes) : bytes;
    return new Slice().set(buffer, 0, buffer.length);
  }

  /** Text that is written again and again, with the slack after it that lets it be copied by words. */
  static literal(text: string): Slice {
    return new Slice().assign(Slice.of(text));
  }

  get length(): number {
    return this.end - this.start;
  }

  /** All of `buffer`, to be read four bytes at a time. */
  get words(): DataView {
    if (this.viewed !== this.buffer) {
      this.viewed = this.buffer;
      this.viewedWords = wordsOf(this.buffer);
    }
    return this.viewedWords;
  }

  set(buffer: Buffer, start: number, end: number): this {
    this.buffer = buffer;
    this.start = start;
    this.end = end;
    return this;
  }

  /** As `set`, for a caller that has `wordsOf(buffer)` at hand and changes buffer often. */
  setViewed(buffer: Buffer, words: DataView, start: number, end: number): this {
    if (this.viewed !== buffer) {
      this.viewed = buffer;
      this.viewedWords = words;
    }
    return this.set(buffer, start, end);
  }

  /** Becomes `length` bytes of the Slice's own storage, from `buffer[0]`, for the caller to fill. WORD_SLACK follows. */
  allocate(length: number): this {
    const room = length + WORD_SLACK;
    if (this.own.length < room) this.own = Buffer.allocUnsafeSlow(room < 1 << 20 ? 2 * room + 16 : room);
    return this.set(this.own, 0, length);
  }

  /** Becomes the decimal text of an integer, which is what a stored integer stands for. */
  setInteger(value: Int64): this {
    this.allocate(MAX_DIGITS);
    this.end = writeDecimal(this.buffer, 0, value);
    return this;
  }

  /** Becomes a copy of `other` (which may be this Slice) that outlives the buffer it came from. */
  assign(other: Slice): this {
    const { buffer, start, end } = other;
    copyBytes(buffer, start, end, this.allocate(end - start).buffer, 0);
    return this;
  }

  /** The same bytes with WORD_SLACK after them: nearly always this Slice, and otherwise a copy in `spare`. */
  padded(spare: Slice): Slice {
    return this.end + WORD_SLACK <= this.buffer.length ? this : spare.assign(this);
  }

  /** Copies to `target[at]`, whose `words` these are, and returns the position after. It may spoil WORD_SLACK more. */
  copyTo(target: Buffer, words: DataView, at: number): number {
    const { buffer, start, end } = this;
    if (end - start > LONGEST_BY_WORDS || end + WORD_SLACK > buffer.length)
      return copyBytes(buffer, start, end, target, at);
    copyWords(this.words, start, words, at, end - start);
    return at + end - start;
  }

  /** The same bytes as a Buffer, still borrowed. */
  view(): Buffer {
    return this.buffer.subarray(this.start, this.end);
  }

  /** The bytes as a Buffer that the caller owns. */
  copy(): Buffer {
    return Buffer.from(this.view());
  }

  /** One character per byte: lossless, and fit to be a Map key. V8 limits it to just under 512 MiB. */
  latin1(): string {
    return this.buffer.toString('latin1', this.start, this.end);
  }

  /** Byte order, as `memcmp` and then length. */
  compare(other: Slice): number {
    const shared = Math.min(this.length, other.length);
    for (let i = 0; i < shared; i++) {
      const difference = this.buffer[this.start + i] - other.buffer[other.start + i];
      if (difference !== 0) return difference;
    }
    return this.length - other.length;
  }
}
