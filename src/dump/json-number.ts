/** Doubles as JSON, in the shortest digits that read back the same. */
import type { ByteWriter } from '../io/byte-writer.js';

const PLACES = 6;
const SCALE = 10 ** PLACES;

/** JSON has no infinities, and JavaScript prints -0 as 0. */
function jsonNumber(value: number): string {
  if (Number.isFinite(value)) return Object.is(value, -0) ? '-0.0' : String(value);
  return Number.isNaN(value) ? '"nan"' : value > 0 ? '"inf"' : '"-inf"';
}

/**
 * Most scores are whole or have a few decimal places, and need no string. Two decimals of up to 15 digits never read
 * as the same double, so if one of those fits, it is the shortest.
 */
export function writeJsonNumber(out: ByteWriter, value: number): void {
  const magnitude = Math.abs(value);
  const scaled = Math.round(magnitude * SCALE);
  if (Number.isSafeInteger(value) && !Object.is(value, -0)) out.decimal(value);
  else if (scaled === 0 || scaled >= 1e15 || scaled / SCALE !== magnitude) out.latin1(jsonNumber(value));
  else {
    const whole = Math.floor(magnitude);
    if (value < 0) out.byte(0x2d);
    out.decimal(whole);
    // The extra leading 1 keeps the fraction's zeros, and then makes way for the point.
    out.decimal(scaled - whole * SCALE + SCALE);
    out.buffer[out.position - PLACES - 1] = 0x2e;
    while (out.buffer[out.position - 1] === 0x30) out.position--;
  }
}
