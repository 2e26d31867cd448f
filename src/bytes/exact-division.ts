/**
 * Correctly rounded division of an integer too long for a double. Servers up to 7.0 write every score with 17 digits,
 * and making a string of each, for `Number` to parse, would be the largest cost of reading a sorted set.
 */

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

/** `(high * scale + low) / divisor`, for exact integers with `low < scale <= 10^7`. NaN if it is too near a tie to say. */
export function divide(high: number, scale: number, low: number, divisor: number): number {
  const dividend = high * scale;
  const quotient = dividend / divisor;
  const remainder = dividend - quotient * divisor - productError(quotient, divisor);
  const correction = (remainder + (productError(high, scale) + low)) / divisor;
  const result = quotient + correction * (1 - DOUBT);
  return result === quotient + correction * (1 + DOUBT) ? result : Number.NaN;
}
