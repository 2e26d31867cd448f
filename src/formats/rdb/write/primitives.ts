/** Writing the lengths and strings of ../primitives.ts, each in the form that a server would choose. */

import { type Int64, writeUint64BE } from '../../../bytes/int64.js';
import { parseInteger } from '../../../bytes/numbers.js';
import { Slice } from '../../../bytes/slice.js';
import { Scratch } from '../../../io/scratch.js';
import { INT_8, INT_16, INT_32, LENGTH_32, LENGTH_64, LZF } from '../primitives.js';
import { compress } from './lzf.js';

/** Servers compress a string that is longer than this, and keep the result if it saves that much. */
const LONGEST_UNCOMPRESSED = 20;
const LEAST_SAVING = 4;
const LONGEST_INT_32 = 11;
const PIECE_SIZE = 1 << 20;

/** Writes the low `width` bytes of an integer, signed or not, little-endian; `width` is 1 to 4, or 8. */
export function putInteger(buffer: Buffer, at: number, value: Int64, width: number): number {
  if (typeof value === 'bigint') return buffer.writeBigUInt64LE(BigInt.asUintN(64, value), at);
  const high = width === 8 ? Math.floor(value / 2 ** 32) : 0;
  for (let i = 0; i < width; i++) buffer[at + i] = (i < 4 ? value : high) >> (8 * (i & 3));
  return at + width;
}

/** Records, or parts of one, as they are put together. A long run is kept in pieces, so that it has no size limit. */
export class RecordBuffer extends Scratch {
  private pieces: Buffer[] = [];

  /** Whether there is enough to be worth handing on. */
  get isFull(): boolean {
    return this.pieces.length > 0 || this.position >= PIECE_SIZE / 4;
  }

  /** In bytes. */
  get size(): number {
    return this.pieces.reduce((sum, { length }) => sum + length, this.position);
  }

  override reserve(count: number): void {
    if (count <= this.buffer.length - this.position) return;
    if (this.position + count <= PIECE_SIZE) super.reserve(count);
    else this.cut(Math.max(count, PIECE_SIZE));
  }

  override clear(): void {
    if (this.pieces.length > 0) this.pieces = [];
    super.clear();
  }

  /** A size, a count or any other unsigned number. */
  length(value: Int64): void {
    this.reserve(9);
    const { buffer, position } = this;
    if (typeof value === 'number' && value < 0x4000) {
      if (value >= 0x40) buffer[this.position++] = 0x40 | (value >> 8);
      buffer[this.position++] = value;
    } else if (typeof value === 'number' && value < 2 ** 32) {
      buffer[position] = LENGTH_32;
      this.position = buffer.writeUInt32BE(value, position + 1);
    } else {
      this.byte(LENGTH_64);
      this.bigEndian(value);
    }
  }

  /** An unsigned 64-bit integer. */
  bigEndian(value: Int64): void {
    this.reserve(8);
    writeUint64BE(this.buffer, this.position, value);
    this.position += 8;
  }

  littleEndian(value: Int64, width: number): void {
    this.reserve(width);
    this.position = putInteger(this.buffer, this.position, value, width);
  }

  /** Unix milliseconds. */
  time(value: Int64): void {
    this.littleEndian(value, 8);
  }

  double(value: number): void {
    this.reserve(8);
    this.position = this.buffer.writeDoubleLE(value, this.position);
  }

  slice(value: Slice): void {
    const { buffer, start, end, length } = value;
    if (length <= LONGEST_INT_32 && this.integerString(parseInteger(buffer, start, end))) return;
    if (length > LONGEST_UNCOMPRESSED && this.compressedString(value)) return;
    this.length(length);
    this.put(value);
  }

  string(source: Buffer): void {
    this.slice(Slice.of(source));
  }

  /** Moves all of `other` to the end of this. */
  append(other: RecordBuffer): void {
    if (other.pieces.length > 0) {
      this.cut(PIECE_SIZE);
      this.pieces = this.pieces.concat(other.pieces);
    }
    this.put(other.content);
    other.clear();
  }

  /** Hands over everything, and is then empty. The chunks are borrowed. */
  flush(consume: (chunk: Buffer) => void): void {
    for (let piece = this.pieces.shift(); piece; piece = this.pieces.shift()) consume(piece);
    consume(this.buffer.subarray(0, this.position));
    this.clear();
  }

  /** Everything, as one Buffer that the caller owns. */
  take(): Buffer {
    const bytes = Buffer.concat([...this.pieces, this.buffer.subarray(0, this.position)]);
    this.clear();
    return bytes;
  }

  private cut(nextSize: number): void {
    this.pieces.push(this.buffer.subarray(0, this.position));
    this.renew(nextSize);
    this.position = 0;
  }

  private integerString(value: Int64 | undefined): boolean {
    if (typeof value !== 'number' || (value | 0) !== value) return false;
    const width = (value << 24) >> 24 === value ? 1 : (value << 16) >> 16 === value ? 2 : 4;
    this.byte(width === 1 ? INT_8 : width === 2 ? INT_16 : INT_32);
    this.littleEndian(value, width);
    return true;
  }

  private compressedString(plain: Slice): boolean {
    const packed = compress(plain);
    if (packed.length > plain.length - LEAST_SAVING) return false;
    this.byte(LZF);
    this.length(packed.length);
    this.length(plain.length);
    this.put(packed);
    return true;
  }
}
