/**
 * The x87 80-bit floating point in which servers on x86-64 compute INCRBYFLOAT. Its 64-bit significand gives other
 * digits than a double does, and those digits are what the key then holds.
 */
import type { Slice } from '../../bytes/slice.js';

/** significand × 2^exponent. An infinity is ±1 × 2^INFINITE. */
export interface LongDouble {
  readonly significand: bigint;
  readonly exponent: number;
}

const PRECISION = 64;
const LEAST_EXPONENT = -16445;
const INFINITE = 16384;
/** Beyond these powers of ten lie overflow and underflow, whatever the digits. */
const MOST_DECIMAL_EXPONENT = 11_000;
const LONGEST_TEXT = 5 * 1024 - 1;
const DECIMALS = 17;

export const ZERO: LongDouble = { significand: 0n, exponent: 0 };
export const LARGEST: LongDouble = { significand: 2n ** 64n - 1n, exponent: INFINITE - PRECISION };

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;
const HEXADECIMAL = /^([+-]?)0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?(?:p([+-]?\d+))?$/i;

const abs = (value: bigint): bigint => (value < 0n ? -value : value);
const bitLength = (value: bigint): number => abs(value).toString(2).length;

/** `value / 2^bits`, to the nearest integer and on a tie to the even one. `value` is not negative. */
function shiftRounding(value: bigint, bits: number): bigint {
  if (bits <= 0) return value << BigInt(-bits);
  const shift = BigInt(bits);
  return (value + (1n << (shift - 1n)) - 1n + ((value >> shift) & 1n)) >> shift;
}

function round(exact: bigint, exponent: number): LongDouble {
  const excess = Math.max(bitLength(exact) - PRECISION, LEAST_EXPONENT - exponent, 0);
  const magnitude = shiftRounding(abs(exact), excess);
  if (magnitude === 0n) return ZERO;
  const sign = exact < 0n ? -1n : 1n;
  if (bitLength(magnitude) + exponent + excess > INFINITE) return { significand: sign, exponent: INFINITE };
  return { significand: sign * magnitude, exponent: exponent + excess };
}

function fromDecimal(digits: bigint, exponent: number): LongDouble {
  if (exponent >= 0) return round(digits * 10n ** BigInt(exponent), 0);
  const divisor = 10n ** BigInt(-exponent);
  const shift = Math.max(0, bitLength(divisor) - bitLength(digits)) + PRECISION + 2;
  const scaled = digits << BigInt(shift);
  // A last bit that stands for the remainder keeps the rounding from seeing a tie where there is none.
  return round(((scaled / divisor) << 1n) | (scaled % divisor === 0n ? 0n : 1n), -shift - 1);
}

/** As `strtold` reads it; undefined for what a server refuses, which includes overflow and underflow to zero. */
export function parseLongDouble(bytes: Slice): LongDouble | undefined {
  if (bytes.length > LONGEST_TEXT) return undefined;
  const text = bytes.latin1();
  if (/^[+-]?inf(?:inity)?$/i.test(text)) return { significand: text[0] === '-' ? -1n : 1n, exponent: INFINITE };
  const decimal = DECIMAL.exec(text);
  const match = decimal ?? HEXADECIMAL.exec(text);
  if (!match) return undefined;
  const [, sign, whole, fraction = '', power = '0'] = match;
  const digits = BigInt(`${decimal ? '' : '0x'}${whole}${fraction}`);
  if (digits === 0n) return ZERO;
  const exponent = Number(power) - fraction.length * (decimal ? 1 : 4);
  if (Math.abs(exponent) > MOST_DECIMAL_EXPONENT * (decimal ? 1 : 4)) return undefined;
  const value = decimal ? fromDecimal(digits, exponent) : round(digits, exponent);
  if (value === ZERO || isInfinite(value)) return undefined;
  return sign === '-' ? negate(value) : value;
}

export function isInfinite({ exponent }: LongDouble): boolean {
  return exponent === INFINITE;
}

export function negate({ significand, exponent }: LongDouble): LongDouble {
  return { significand: -significand, exponent };
}

/** Infinite if either term is. Callers refuse that, so the NaN of opposite infinities needs no form of its own. */
export function sum(a: LongDouble, b: LongDouble): LongDouble {
  if (isInfinite(a) || isInfinite(b)) return isInfinite(a) ? a : b;
  const exponent = Math.min(a.exponent, b.exponent);
  return round(scaledTo(a, exponent) + scaledTo(b, exponent), exponent);
}

export function isLess(a: LongDouble, b: LongDouble): boolean {
  const exponent = Math.min(a.exponent, b.exponent);
  return scaledTo(a, exponent) < scaledTo(b, exponent);
}

function scaledTo(value: LongDouble, exponent: number): bigint {
  return value.significand << BigInt(value.exponent - exponent);
}

/** As `%.17Lf` prints a finite value, less trailing zeros. */
export function formatLongDouble({ significand, exponent }: LongDouble): string {
  const scaled = shiftRounding(abs(significand) * 10n ** BigInt(DECIMALS), -exponent);
  const digits = String(scaled).padStart(DECIMALS + 1, '0');
  const fraction = digits.slice(-DECIMALS).replace(/0+$/, '');
  return `${significand < 0n && scaled > 0n ? '-' : ''}${digits.slice(0, -DECIMALS)}${fraction && `.${fraction}`}`;
}
