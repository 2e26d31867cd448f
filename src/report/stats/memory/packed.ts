/** The sizes of entries in listpacks and ziplists, and of intsets. */
import type { Int64 } from '../../../bytes/int64.js';
import { parseInteger } from '../../../bytes/numbers.js';
import type { Slice } from '../../../bytes/slice.js';

export interface Packing {
  /** The header and the end byte. */
  readonly empty: number;
  integer(value: Int64): number;
  text(length: number): number;
}

const fits = (value: Int64, limit: number): boolean => value < limit && value >= -limit;

/** With its tag and a one-byte length; both formats have these four widths. */
function wideInteger(value: Int64): number {
  return fits(value, 0x8000) ? 4 : fits(value, 0x80_0000) ? 5 : fits(value, 0x8000_0000) ? 6 : 10;
}

export const PACKINGS: Record<'listpack' | 'ziplist', Packing> = {
  listpack: {
    empty: 7,
    integer: (value) => (value >= 0 && value < 128 ? 2 : fits(value, 4096) ? 3 : wideInteger(value)),
    text: (length) => length + (length < 64 ? 2 : length < 126 ? 3 : length < 4096 ? 4 : length < 16_378 ? 7 : 8),
  },
  ziplist: {
    empty: 11,
    integer: (value) => (value >= 0 && value <= 12 ? 2 : fits(value, 128) ? 3 : wideInteger(value)),
    text: (length) => length + (length < 64 ? 2 : length < 251 ? 3 : length < 16_384 ? 7 : 10),
  },
};

/** The value of text that a server stores as an integer. */
export function integerOf({ buffer, start, end }: Slice): Int64 | undefined {
  return buffer[start] > 0x39 ? undefined : parseInteger(buffer, start, end);
}

export function entrySize(packing: Packing, value: Slice): number {
  const integer = integerOf(value);
  return integer === undefined ? packing.text(value.end - value.start) : packing.integer(integer);
}

export function intsetWidth(value: Int64): number {
  return fits(value, 0x8000) ? 2 : fits(value, 0x8000_0000) ? 4 : 8;
}

const MOST_DECIMALS = 10;

/**
 * The entry for a score, which is either its shortest text or C's `%.17g`. Formatting every score would take longer
 * than reading the file, so the length is worked out by arithmetic; it can be a byte or two off for long fractions.
 */
export function scoreSize(packing: Packing, score: number, isShortest: boolean): number {
  const magnitude = Math.abs(score);
  if (Number.isInteger(score) && magnitude < 2 ** 62) return packing.integer(score);
  const sign = score < 0 ? 1 : 0;
  if (!Number.isFinite(score)) return packing.text(sign + 3);
  let digits = 1;
  let limit = 10;
  for (; limit <= magnitude && digits < 17; limit *= 10) digits++;
  for (let decimals = 1, scale = 10; decimals <= MOST_DECIMALS && digits + decimals < 16; decimals++, scale *= 10) {
    const scaled = Math.round(magnitude * scale);
    if (scaled / scale !== magnitude) continue;
    // Split in two, the product is exact. Seventeen digits end in zeros if the double is that close to the decimal.
    const high = Math.fround(magnitude);
    const error = Math.abs(high * scale - scaled + (magnitude - high) * scale) / scale;
    if (isShortest || error < limit * (magnitude < 1 ? 5e-19 : 5e-18))
      return packing.text(sign + digits + 1 + decimals);
    break;
  }
  return packing.text(sign + (isShortest ? 17 : 18) + (magnitude < 1 ? 1 : 0));
}
