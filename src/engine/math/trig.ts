/**
 * Correctly rounded trigonometry. A stored distance must match the server's to the last digit, and the C library
 * there rounds correctly for all but rare arguments, while JavaScript's functions are often one unit off.
 */

export interface Trigonometry {
  sin(angle: number): number;
  cos(angle: number): number;
  asin(sine: number): number;
  atan2(y: number, x: number): number;
}

const BITS = 128n;
const SCALE = 2 ** Number(BITS);
/** Below this, the sine and the arcsine round to their argument. */
const TINY = 2 ** -27;

const toFixed = (value: number): bigint => BigInt(Math.round(value * SCALE));

/** The Taylor series of the sine (from the power 1) or the cosine (from 0), in fixed point. */
function series(angle: number, firstPower: 0n | 1n): bigint {
  const x = toFixed(angle);
  const square = (x * x) >> BITS;
  let total = 0n;
  for (let term = firstPower === 0n ? 1n << BITS : x, power = firstPower; term !== 0n; power += 2n) {
    total += term;
    term = -((term * square) >> BITS) / ((power + 1n) * (power + 2n));
  }
  return total;
}

/** For angles of a few radians at most. */
export const EXACT: Trigonometry = {
  sin: (angle) => (Math.abs(angle) < TINY ? angle : Number(series(angle, 1n)) / SCALE),
  cos: (angle) => Number(series(angle, 0n)) / SCALE,
  asin(sine) {
    const guess = Math.asin(sine);
    if (!(Math.abs(sine) >= TINY && Math.abs(sine) < 1)) return guess;
    // One step of Newton's method, with an exact residual.
    return guess + Number(toFixed(sine) - series(guess, 1n)) / SCALE / Math.cos(guess);
  },
  atan2(y, x) {
    const guess = Math.atan2(y, x);
    if (Math.abs(guess) < TINY) return guess;
    const residual = (toFixed(y) * series(guess, 0n) - toFixed(x) * series(guess, 1n)) >> BITS;
    return guess + Number(residual) / SCALE / Math.hypot(x, y);
  },
};
