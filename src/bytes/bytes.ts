/** Small byte operations for hot loops, where a call into Buffer's native code costs more than the work. */
import type { Int64 } from './int64.js';

/** The longest decimal text of a 64-bit integer, with its sign. */
export const MAX_DIGITS = 20;

const NATIVE_COPY_FROM = 48;

/** Copies `source[start..end]` to `target[at]` and returns the position after it. */
export function copyBytes(source: Buffer, start: number, end: number, target: Buffer, at: number): number {
  if (end - start >= NATIVE_COPY_FROM) {
    target.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), at);
    return at + end - start;
  }
  let to = at;
  for (let from = start; from < end; from++) target[to++] = source[from];
  return to;
}

/**
 * Copies all of `source` to `target[at]`, where either may be memory that threads share, and returns the position after
 * it. V8 copies such memory a byte at a time unless both sides are aligned alike, whereas `fill` uses the system's
 * memcpy. The two must not overlap.
 */
export function copyShared(source: Buffer, target: Buffer, at: number): number {
  if (source.length > 0) target.fill(source, at, at + source.length);
  return at + source.length;
}

/** Little-endian. Buffer's own methods check their arguments, which the caller has done. */
export function int32At(buffer: Buffer, at: number): number {
  return buffer[at] | (buffer[at + 1] << 8) | (buffer[at + 2] << 16) | (buffer[at + 3] << 24);
}

export function int16At(buffer: Buffer, at: number): number {
  return ((buffer[at] << 16) | (buffer[at + 1] << 24)) >> 16;
}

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
