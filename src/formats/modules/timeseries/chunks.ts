/**
 * The chunks in which a time series keeps its samples. Each is saved at the size that was allocated for it.
 *
 *   uncompressed   first time, samples, bytes, string of { time u64, value f64 }
 *   compressed     bytes, samples, bits used, first value's bits, first time, five items of the writer's state, string
 *
 * The string of a compressed chunk has the samples after the first, in a variant of Gorilla, lowest bit first:
 *
 *   time    0: the same step as before. Else one to six 1s (ended by a 0, but for six), and the step's change in STEP_BITS
 *   value   0: unchanged. 1 0: bits to flip, in the last window. 1 1: leading zeros (5), width - 1 (6), bits to flip
 */

import { add, addUnsigned, type Int64, toInt64 } from '../../../bytes/int64.js';
import { badValue } from '../../rdb/damage.js';
import { bytes, count, type Decoder, skipIntegers, unsigned } from '../format.js';

export type Sample = [time: Int64, value: number];
/** Gives the samples anew each time, so that only the stored bytes are held. */
export type Chunk = () => Iterable<Sample>;

const SAMPLE_SIZE = 16;
const STEP_BITS = [0, 5, 8, 11, 15, 32, 64];

const overrun = () => badValue('a chunk of its samples holds fewer than it says');

export function* readUncompressed(): Decoder<Chunk> {
  yield* skipIntegers(1);
  const end = count(yield) * SAMPLE_SIZE;
  yield* skipIntegers(1);
  const data = bytes(yield);
  if (end > data.length) throw overrun();
  return function* () {
    for (let at = 0; at < end; at += SAMPLE_SIZE) yield [toInt64(data.readBigUInt64LE(at)), data.readDoubleLE(at + 8)];
  };
}

export function* readCompressed(): Decoder<Chunk> {
  yield* skipIntegers(1);
  const samples = count(yield);
  yield* skipIntegers(1);
  const firstValue = BigInt(unsigned(yield));
  const firstTime = unsigned(yield);
  yield* skipIntegers(5);
  const data = bytes(yield);
  const trial = new Gorilla(data, firstTime, firstValue);
  for (let index = 1; index < samples; index++) trial.advance();
  return function* () {
    const reader = new Gorilla(data, firstTime, firstValue);
    for (let index = 0; index < samples; index++) {
      if (index > 0) reader.advance();
      yield reader.sample();
    }
  };
}

const scratch = new DataView(new ArrayBuffer(8));

/** The value is kept as two 32-bit halves, since BigInt is slow. */
class Gorilla {
  private position = 0;
  private step: Int64 = 0;
  private high: number;
  private low: number;
  /** The window of bits in which the value last changed. */
  private shift = 32;
  private width = 0;

  constructor(
    private readonly data: Buffer,
    private time: Int64,
    value: bigint,
  ) {
    this.high = Number(value >> 32n) | 0;
    this.low = Number(value & 0xffffffffn) | 0;
  }

  sample(): Sample {
    scratch.setInt32(0, this.high);
    scratch.setInt32(4, this.low);
    return [this.time, scratch.getFloat64(0)];
  }

  advance(): void {
    let ones = 0;
    while (ones < STEP_BITS.length - 1 && this.bits(1)) ones++;
    if (ones > 0) this.step = add(this.step, this.signedBits(STEP_BITS[ones]));
    this.time = addUnsigned(this.time, this.step);

    if (!this.bits(1)) return;
    if (this.bits(1)) {
      const leading = this.bits(5);
      this.width = this.bits(6) + 1;
      this.shift = 64 - leading - this.width;
      if (this.shift < 0) throw badValue('a chunk of its samples has a value of more than 64 bits');
    }
    const { shift, width } = this;
    const inLow = Math.max(0, Math.min(width, 32 - shift));
    this.low ^= this.bits(inLow) << shift;
    this.high ^= this.bits(width - inLow) << Math.max(0, shift - 32);
  }

  private signedBits(width: number): Int64 {
    if (width <= 32) return (this.bits(width) << (32 - width)) >> (32 - width);
    const low = this.bits(32) >>> 0;
    return toInt64((BigInt(this.bits(32)) << 32n) | BigInt(low));
  }

  /** Up to 32, as a signed 32-bit integer. */
  private bits(width: number): number {
    const { data, position } = this;
    if (position + width > data.length * 8) throw overrun();
    this.position += width;
    let at = Math.floor(position / 8);
    let value = 0;
    for (let filled = -(position & 7); filled < width && width > 0; filled += 8)
      value |= filled < 0 ? data[at++] >> -filled : data[at++] << filled;
    return width === 32 ? value : value & ~(-1 << width);
  }
}
