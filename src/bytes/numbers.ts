/** Numbers as text, by the servers' rules. */
import { type Int64, MAX_INT64, MIN_INT64, toInt64, writeDecimal } from './int64.js';
import type { Slice } from './slice.js';

const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
/** Up to this many digits, a decimal integer is exact as a double. */
const EXACT_DIGITS = 15;
const LARGEST_EXACT_POWER = 22;
const POWERS_OF_TEN = Float64Array.from({ length: LARGEST_EXACT_POWER + 1 }, (_, exponent) => Number(`1e${exponent}`));

/** Up to this many, it is a 32-bit integer, with which V8 reckons several times as fast. */
const SHORT_DIGITS = 9;

/** -1 unless they are all digits. With more than SHORT_DIGITS, the value means nothing else. */
function digitsAt(buffer: Buffer, start: number, end: number): number {
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = buffer[at] - ZERO;
    if (digit < 0 || digit > 9) return -1;
    value = (Math.imul(value, 10) + digit) | 0;
  }
  return value & 0x7fffffff;
}

/** The value of a canonical signed 64-bit decimal (no `+`, blank, leading zero or `-0`), or undefined. */
export function parseInteger(buffer: Buffer, start: number, end: number): Int64 | undefined {
  const negative = buffer[start] === MINUS;
  const first = negative ? start + 1 : start;
  const digits = end - first;
  if (digits < 1 || digits > 19 || (buffer[first] === ZERO && end - start > 1)) return undefined;
  const split = Math.max(first, end - SHORT_DIGITS);
  const high = digitsAt(buffer, first, split);
  const low = digitsAt(buffer, split, end);
  if ((high | low) < 0) return undefined;
  const value = high === 0 ? low : high * 1e9 + low;
  if (digits <= EXACT_DIGITS) return negative ? -value : value;
  const exact = BigInt(buffer.toString('latin1', start, end));
  return exact < MIN_INT64 || exact > MAX_INT64 ? undefined : toInt64(exact);
}

/** The value of text that C's `strtod` consumes whole, without leading blanks; otherwise NaN. */
export function parseDouble(buffer: Buffer, start: number, end: number): number {
  // A plain decimal is an integer over a power of ten. `high` takes the digits that a double holds, `low` the rest.
  const negative = buffer[start] === MINUS;
  let digits = 0;
  let point = -1;
  let high = 0;
  let low = 0;
  for (let at = negative ? start + 1 : start; at < end; at++) {
    const digit = buffer[at] - ZERO;
    if (digit >= 0 && digit <= 9 && digits < LARGEST_EXACT_POWER) {
      if (digits++ < EXACT_DIGITS) high = high * 10 + digit;
      else low = (low * 10 + digit) | 0;
    } else if (buffer[at] === POINT && point < 0) point = digits;
    else return parseAnyDouble(buffer, start, end);
  }
  if (digits === 0) return Number.NaN;
  const divisor = POWERS_OF_TEN[point < 0 ? 0 : digits - point];
  const value =
    digits <= EXACT_DIGITS ? high / divisor : divide(high, POWERS_OF_TEN[digits - EXACT_DIGITS], low, divisor);
  if (Number.isNaN(value)) return parseAnyDouble(buffer, start, end);
  return negative ? -value : value;
}

/** Multiplying by this splits a double into two halves of 26 bits, whose products are exact. */
const SPLITTER = 2 ** 27 + 1;
/** Far more than the relative error of the correction below. */
const DOUBT = 2 ** -45;

/** What `a * b` loses to rounding, exactly (Dekker's product). */
function productError(a: number, b: number): number {
  const aHigh = SPLITTER * a - (SPLITTER * a - a);
  const bHigh = SPLITTER * b - (SPLITTER * b - b);
  const aLow = a - aHigh;
  const bLow = b - bHigh;
  return aHigh * bHigh - a * b + aHigh * bLow + aLow * bHigh + aLow * bLow;
}

/**
 * `(high * scale + low) / divisor`, correctly rounded, for exact integers with `low < scale <= 10^7`. NaN if it is too
 * near a tie to say. Servers up to 7.0 write every score with 17 digits, and making a string of each, for `Number` to
 * parse, would be the largest cost of reading a sorted set.
 */
function divide(high: number, scale: number, low: number, divisor: number): number {
  const dividend = high * scale;
  const quotient = dividend / divisor;
  const remainder = dividend - quotient * divisor - productError(quotient, divisor);
  const correction = (remainder + (productError(high, scale) + low)) / divisor;
  const result = quotient + correction * (1 - DOUBT);
  return result === quotient + correction * (1 + DOUBT) ? result : Number.NaN;
}

const LONGEST_DOUBLE = 5 * 1024;
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const HEXADECIMAL = /^[+-]?0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?(?:p([+-]?\d+))?$/i;

function parseAnyDouble(buffer: Buffer, start: number, end: number): number {
  if (end - start > LONGEST_DOUBLE) return Number.NaN;
  const text = buffer.toString('latin1', start, end);
  if (DECIMAL.test(text)) return Number(text);
  const sign = text[0] === '-' ? -1 : 1;
  if (/^[+-]?inf(?:inity)?$/i.test(text)) return sign * Infinity;
  const match = HEXADECIMAL.exec(text);
  if (!match) return Number.NaN;
  const [, whole, fraction = '', exponent = '0'] = match;
  return sign * Number(`0x${whole}${fraction}`) * 2 ** (Number(exponent) - 4 * fraction.length);
}

const PLACES = 6;
const SCALE = 10 ** PLACES;
/** The room that `writeShortDouble` needs. */
export const LONGEST_SHORT_DOUBLE = 17;

/**
 * Most scores are whole or have a few decimal places, and can be written without making a string. Two decimals of up to
 * 15 digits never read as the same double, so if one of those fits, it is the shortest. Returns the position after it,
 * or -1 for any other number.
 */
export function writeShortDouble(target: Buffer, at: number, value: number): number {
  if (Number.isSafeInteger(value)) return Object.is(value, -0) ? -1 : writeDecimal(target, at, value);
  const magnitude = Math.abs(value);
  const scaled = Math.round(magnitude * SCALE);
  if (scaled >= 1e15 || scaled / SCALE !== magnitude) return -1;
  const whole = Math.floor(magnitude);
  target[at] = MINUS;
  const point = writeDecimal(target, value < 0 ? at + 1 : at, whole);
  // The extra leading 1 keeps the fraction's zeros, and then makes way for the point.
  let end = writeDecimal(target, point, scaled - whole * SCALE + SCALE);
  target[point] = POINT;
  while (target[end - 1] === ZERO) end--;
  return end;
}

/** As `formatDouble`, in the Slice's own storage. */
export function spellDouble(value: number, into: Slice): Slice {
  into.end = writeShortDouble(into.allocate(LONGEST_SHORT_DOUBLE).buffer, 0, value);
  if (into.end >= 0) return into;
  const text = formatDouble(value);
  const { buffer } = into.allocate(text.length);
  for (let i = 0; i < text.length; i++) buffer[i] = text.charCodeAt(i);
  return into;
}

/** The shortest text that reads back as the same double, spelled as Redis 7.2 and later spell it. */
export function formatDouble(value: number): string {
  if (Number.isNaN(value)) return 'nan';
  if (!Number.isFinite(value)) return value > 0 ? 'inf' : '-inf';
  if (value === 0) return Object.is(value, -0) ? '-0' : '0';
  const magnitude = Math.abs(value);
  if (Number.isInteger(value) && magnitude <= 2 ** 62) return String(magnitude < 2 ** 53 ? value : BigInt(value));
  if (magnitude >= 1e-3 && magnitude < 1e4) return shortestDigits(value);

  const scientific = value.toExponential();
  const [mantissa, exponentText] = scientific.split('e');
  const exponent = Number(exponentText);
  const digits = mantissa.replace(/\D/g, '');
  const trailingZeros = exponent - digits.length + 1;
  if (trailingZeros < 0) return trailingZeros > -7 || Math.abs(exponent) < 4 ? shortestDigits(value) : scientific;
  return trailingZeros <= 7 ? `${value < 0 ? '-' : ''}${digits}${'0'.repeat(trailingZeros)}` : scientific;
}

/** As `String`, for a finite number. That caches each result in V8's old space, where millions pile up as garbage. */
export const shortestDigits = (value: number): string => JSON.stringify(value);
