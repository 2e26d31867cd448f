/** 64-bit integers: their type, their sums, and their binary and decimal forms. */
import { int32At } from './bytes.js';

/**
 * A 64-bit integer, signed or not, without the cost of a BigInt in the common case: it is a `number` whenever that
 * is exact and a `bigint` only otherwise. Each value thus has one form, and `===`, `<` and `String()` all work.
 */
export type Int64 = number | bigint;

export const MIN_INT64 = -(2n ** 63n);
export const MAX_INT64 = 2n ** 63n - 1n;
export const MAX_UINT64 = 2n ** 64n - 1n;

export function toInt64(value: bigint): Int64 {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : value;
}

/** The exact sum, which may lie outside 64 bits. */
export function add(a: Int64, b: Int64): Int64 {
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a + b)) return a + b;
  return toInt64(BigInt(a) + BigInt(b));
}

/** The sum modulo 2^64, as C's unsigned arithmetic gives it. */
export function addUnsigned(a: Int64, b: Int64): Int64 {
  const sum = add(a, b);
  return typeof sum === 'number' && sum >= 0 ? sum : toInt64(BigInt.asUintN(64, BigInt(sum)));
}

export function readInt64LE(buffer: Buffer, at: number): Int64 {
  const value = int32At(buffer, at + 4) * 2 ** 32 + (int32At(buffer, at) >>> 0);
  return Number.isSafeInteger(value) ? value : buffer.readBigInt64LE(at);
}

export function readUint64BE(buffer: Buffer, at: number): Int64 {
  const value = buffer.readUInt32BE(at) * 2 ** 32 + buffer.readUInt32BE(at + 4);
  return Number.isSafeInteger(value) ? value : buffer.readBigUInt64BE(at);
}

export function writeUint64BE(buffer: Buffer, at: number, value: Int64): void {
  if (typeof value === 'bigint') buffer.writeBigUInt64BE(value, at);
  else {
    writeUint32BE(buffer, at, value / 2 ** 32);
    writeUint32BE(buffer, at + 4, value);
  }
}

/** Writes the whole part, modulo 2^32. Buffer's own method checks its arguments, which takes longer than the work. */
function writeUint32BE(buffer: Buffer, at: number, value: number): void {
  buffer[at] = value >> 24;
  buffer[at + 1] = value >> 16;
  buffer[at + 2] = value >> 8;
  buffer[at + 3] = value;
}

/** The longest decimal text of a 64-bit integer, with its sign. */
export const MAX_DIGITS = 20;

/** Writes an integer's decimal text at `target[at]` and returns the position after it. */
export function writeDecimal(target: Buffer, at: number, value: Int64): number {
  if (typeof value === 'bigint') return at + target.write(String(value), at, 'latin1');
  if (value < 0) {
    target[at] = 0x2d;
    return writeDecimal(target, at + 1, -value);
  }
  if (value < 1e9) return writeDigits(target, at, value | 0, countDigits(value | 0));
  // Split, so that the divisions are 32-bit ones.
  const high = Math.floor(value / 1e9) | 0;
  return writeDigits(target, writeDigits(target, at, high, countDigits(high)), (value - high * 1e9) | 0, 9);
}

function countDigits(value: number): number {
  let digits = 1;
  for (let limit = 10; digits < 9 && value >= limit; limit *= 10) digits++;
  return digits;
}

function writeDigits(target: Buffer, at: number, value: number, digits: number): number {
  let rest = value;
  for (let to = at + digits - 1; to >= at; to--) {
    const next = (rest / 10) | 0;
    target[to] = 0x30 + rest - next * 10;
    rest = next;
  }
  return at + digits;
}
