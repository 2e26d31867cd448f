/**
 * Lengths and strings, of which every record is made. The first byte decides:
 *
 *   00xxxxxx            a 6-bit length          C0, C1, C2   a string stored as a 1, 2 or 4-byte integer,
 *   01xxxxxx xxxxxxxx   a 14-bit length                      little-endian
 *   80, 81              a 32 or 64-bit length,  C3           a compressed string: packed length, plain length,
 *                       big-endian                           LZF bytes
 *
 * Any other string is a length and that many bytes.
 */

import { int16At, int32At } from '../../bytes/bytes.js';
import { type Int64, readInt64LE, readUint64BE } from '../../bytes/int64.js';
import { Slice } from '../../bytes/slice.js';
import { Cursor, LARGEST_STEP } from '../../io/cursor.js';
import { badRecord, Damage, hex } from './damage.js';
import { lazy } from './kernel.js';
import { Unpacker } from './unpacker.js';

export const LENGTH_32 = 0x80;
export const LENGTH_64 = 0x81;
export const INT_8 = 0xc0;
export const INT_16 = 0xc1;
export const INT_32 = 0xc2;
export const LZF = 0xc3;
/** In LZF (assembly/lzf.ts), three bytes can stand for at most 264. */
const LARGEST_EXPANSION = 88;

function lengthAfter(first: number, cursor: Cursor): Int64 {
  if (first < 0x40) return first;
  if (first < 0x80) return ((first & 0x3f) << 8) | cursor.byte();
  if (first === LENGTH_32) return cursor.buffer.readUInt32BE(cursor.take(4));
  if (first === LENGTH_64) return readUint64BE(cursor.buffer, cursor.take(8));
  throw badRecord(`the byte ${hex(first)} stands where a length is due`);
}

/** A number in the form of a length, exactly. */
export function readUnsigned(cursor: Cursor): Int64 {
  return lengthAfter(cursor.byte(), cursor);
}

/** A size or a count. Beyond 2^53 it is inexact, and far beyond the end of any file. */
export function readLength(cursor: Cursor): number {
  const length = readUnsigned(cursor);
  return typeof length === 'number' ? length : Number(length);
}

/** Unix milliseconds, or any other signed little-endian 64-bit integer. */
export function readTime(cursor: Cursor): Int64 {
  return readInt64LE(cursor.buffer, cursor.take(8));
}

export function readDouble(cursor: Cursor): number {
  return cursor.buffer.readDoubleLE(cursor.take(8));
}

const NOWHERE = new Cursor();

/** A string that has been found in the window but not yet decompressed, since nobody may want its bytes. */
export class StoredString {
  /** After `unpack`. */
  unpacker = Unpacker.shared;
  address = 0;
  private cursor = NOWHERE;
  private readonly stored = new Slice();
  private readonly kept = new Slice();
  private readonly plain = new Slice();
  /** -1 if it is not compressed. */
  private plainSize = -1;

  locate(cursor: Cursor): this {
    const first = cursor.byte();
    const { buffer } = cursor;
    this.plainSize = -1;
    if (first < 0x40) this.take(cursor, first);
    else if (first < INT_8) this.take(cursor, Number(lengthAfter(first, cursor)));
    else if (first === LZF) {
      const packedSize = readLength(cursor);
      const plainSize = readLength(cursor);
      if (plainSize === 0 || plainSize > packedSize * LARGEST_EXPANSION) {
        throw new Damage('rdb-bad-compression', `${packedSize} compressed bytes claim to hold ${plainSize}`);
      }
      this.take(cursor, packedSize);
      this.plainSize = plainSize;
    } else if (first === INT_8) this.stored.setInteger(buffer.readInt8(cursor.take(1)));
    else if (first === INT_16) this.stored.setInteger(int16At(buffer, cursor.take(2)));
    else if (first === INT_32) this.stored.setInteger(int32At(buffer, cursor.take(4)));
    else throw badRecord(`the byte ${hex(first)} stands where a string is due`);
    return this;
  }

  /** How many bytes it stands for. */
  get length(): number {
    return this.plainSize < 0 ? this.stored.length : this.plainSize;
  }

  /** Checks the compression, if any, without expanding it. */
  verify(): void {
    if (this.plainSize >= 0) this.expand(false);
  }

  /** The bytes, valid until any other string is decoded. */
  borrow(): Slice {
    if (this.plainSize < 0) return this.stored;
    this.expand(true);
    return this.plain.set(this.unpacker.output, 0, this.plainSize);
  }

  /** The bytes, valid until this one's next `locate`. */
  decode(): Slice {
    const bytes = this.borrow();
    return bytes.buffer === Unpacker.shared.output ? this.kept.assign(bytes) : bytes;
  }

  /** Locates and decodes. */
  read(cursor: Cursor): Slice {
    return this.locate(cursor).decode();
  }

  /** As `borrow`, but the bytes lie in the memory of `unpacker`, at `address`. */
  unpack(): Slice {
    const { stored, cursor, plain } = this;
    if (this.plainSize >= 0) {
      this.borrow();
      this.address = this.unpacker.outputAddress;
      return plain;
    }
    // An integer is too short to be any container, and its digits are not in the window.
    if (stored.buffer !== cursor.buffer) return plain.set(stored.buffer, 0, 0);
    this.unpacker = Unpacker.fitting(stored.length, 0);
    const at = this.unpacker.place(cursor, stored.start, stored.end);
    this.address = this.unpacker.inputAddress + at;
    return plain.set(this.unpacker.input, at, at + stored.length);
  }

  private take(cursor: Cursor, size: number): void {
    const start = cursor.take(size);
    this.cursor = cursor;
    this.stored.set(cursor.buffer, start, cursor.position);
  }

  private expand(isWanted: boolean): void {
    const { stored, plainSize } = this;
    const outputSize = isWanted && plainSize <= LARGEST_STEP ? plainSize : 0;
    // A large claim is proved before memory is set aside for it.
    if (outputSize > 1 << 20) this.expand(false);
    const unpacker = Unpacker.fitting(stored.length, outputSize);
    const from = unpacker.inputAddress + unpacker.place(this.cursor, stored.start, stored.end);
    this.unpacker = unpacker;
    if (!unpacker.kernel.expand(from, from + stored.length, outputSize && unpacker.outputAddress, plainSize)) {
      throw new Damage('rdb-bad-compression', 'a compressed string does not expand to its stated size');
    }
    if (plainSize > LARGEST_STEP) throw new Damage('limit-exceeded', 'a string is larger than 2 GiB');
  }
}

const scratch = lazy(() => new StoredString());

/** A string that the caller may keep. It allocates, so it is for rare records. */
export function readBuffer(cursor: Cursor): Buffer {
  return scratch().read(cursor).copy();
}

/** A count, and then that many of something, all within one step. */
export function readList<Element>(cursor: Cursor, readOne: (cursor: Cursor) => Element): Element[] {
  const elements: Element[] = [];
  for (let left = readLength(cursor); left > 0; left--) elements.push(readOne(cursor));
  return elements;
}
