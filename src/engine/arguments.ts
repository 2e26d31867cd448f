/** The forms of number and of range that only commands take. */
import { type Int64, MAX_UINT64, toInt64 } from '../bytes/int64.js';
import { parseDouble, parseInteger } from '../bytes/numbers.js';

/** The shortest text that can overflow or underflow a double is `1e309`. */
const SHORTEST_OUT_OF_RANGE = 5;
const LONGEST_UNSIGNED = 127;

/** Like `parseDouble`, but NaN also for a number too large or too small for a double. */
export function parseScore(buffer: Buffer, start: number, end: number): number {
  const value = parseDouble(buffer, start, end);
  if ((value !== 0 && Number.isFinite(value)) || end - start < SHORTEST_OUT_OF_RANGE) return value;
  const isSpelledOut = /^[+-]?(?:inf|[0.]+(?:e|$)|0x[0.]+(?:p|$))/i.test(buffer.toString('latin1', start, end));
  return isSpelledOut ? value : Number.NaN;
}

/**
 * What SORT compares, and a bound of a range by score. Most releases read it as a C string: it ends at a zero byte, may
 * start with blanks, and is 0 if empty. Some let it overflow. One that refuses such a text never logs the command.
 */
export function parseLaxDouble(text: Buffer): number {
  const end = text.includes(0) ? text.indexOf(0) : text.length;
  let start = 0;
  while (start < end && (text[start] === 0x20 || (text[start] >= 0x09 && text[start] <= 0x0d))) start++;
  return end === 0 ? 0 : parseDouble(text, start, end);
}

/** A half of a stream id, or an array index. Servers use `strtoull`, so leading blanks, zeros and `+` pass. */
export function parseUnsigned(buffer: Buffer, start: number, end: number): Int64 | undefined {
  const canonical = parseInteger(buffer, start, end);
  if (canonical !== undefined) return canonical < 0 ? undefined : canonical;
  const match =
    end - start <= LONGEST_UNSIGNED && /^[ \t-\r]*([+-]?)(\d+)$/.exec(buffer.toString('latin1', start, end));
  if (!match || BigInt(match[2]) > MAX_UINT64) return undefined;
  return toInt64(BigInt.asUintN(64, BigInt(match[1] + match[2])));
}

/** Consecutive positions in a list or sorted set. */
export interface Span {
  first: number;
  count: number;
}

/** From `start` to `stop`, both included, where a negative position counts from the end. */
export function spanOf(start: number, stop: number, size: number): Span {
  const first = Math.min(size, Math.max(0, start < 0 ? size + start : start));
  const last = Math.min(size - 1, stop < 0 ? size + stop : stop);
  return { first, count: Math.max(0, last - first + 1) };
}
