/**
 * MurmurHash64A, by which a server places the elements of a HyperLogLog, so that no other hash gives the same registers.
 * It works on 32-bit halves, since BigInt is slow.
 */
import type { Slice } from '../../bytes/slice.js';

const M_HIGH = 0xc6a4a793;
const M_LOW = 0x5bd1e995;
const SEED = 0xadc83b19;

class Word64 {
  high = 0;
  low = 0;

  set(high: number, low: number): this {
    this.high = high;
    this.low = low;
    return this;
  }

  xor(other: Word64): this {
    return this.set(this.high ^ other.high, this.low ^ other.low);
  }

  /** `x ^= x >> 47` */
  foldDown(): this {
    return this.set(this.high, this.low ^ (this.high >>> 15));
  }

  /** `x *= M`. The low halves are multiplied in two parts, each of which a double holds exactly. */
  multiply(): this {
    const { high, low } = this;
    const carry = ((low >>> 16) * M_LOW + Math.floor(((low & 0xffff) * M_LOW) / 0x10000)) / 0x10000;
    return this.set((Math.imul(high, M_LOW) + Math.imul(low, M_HIGH) + Math.floor(carry)) | 0, Math.imul(low, M_LOW));
  }

  /** Up to eight bytes, little-endian. */
  read(buffer: Buffer, start: number, end: number): this {
    this.set(0, 0);
    for (let at = end - 1; at >= start; at--)
      this.set((this.high << 8) | (this.low >>> 24), (this.low << 8) | buffer[at]);
    return this;
  }
}

const hash = new Word64();
const block = new Word64();

/** The result is valid until the next call. */
export function murmur64({ buffer, start, end }: Slice): Word64 {
  hash.set(0, end - start).multiply();
  hash.low ^= SEED;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    block.read(buffer, at, at + 8);
    hash.xor(block.multiply().foldDown().multiply()).multiply();
  }
  if (at < end) hash.xor(block.read(buffer, at, end)).multiply();
  return hash.foldDown().multiply().foldDown();
}
