/** Doubles as JSON, in the shortest digits that read back the same. */

import { LONGEST_SHORT_DOUBLE, writeShortDouble } from '../../bytes/numbers.js';
import type { ByteWriter } from '../../io/byte-writer.js';

/** JSON has no infinities, and JavaScript prints -0 as 0. */
function jsonNumber(value: number): string {
  if (Number.isFinite(value)) return Object.is(value, -0) ? '-0.0' : String(value);
  return Number.isNaN(value) ? '"nan"' : value > 0 ? '"inf"' : '"-inf"';
}

export function writeJsonNumber(out: ByteWriter, value: number): void {
  out.reserve(LONGEST_SHORT_DOUBLE);
  const end = writeShortDouble(out.buffer, out.position, value);
  if (end < 0) out.latin1(jsonNumber(value));
  else out.position = end;
}
