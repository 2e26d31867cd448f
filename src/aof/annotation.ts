import { parseInteger } from '../model/numbers.js';
import type { Slice } from '../model/slice.js';

/** The time in an annotation `TS:<Unix seconds>`, as Unix milliseconds; undefined for any other annotation. */
export function annotationTime({ buffer, start, end }: Slice): number | undefined {
  if (buffer.toString('latin1', start, Math.min(start + 3, end)) !== 'TS:') return undefined;
  const seconds = parseInteger(buffer, start + 3, end);
  return typeof seconds === 'number' && seconds >= 0 && seconds < 1e12 ? 1000 * seconds : undefined;
}
