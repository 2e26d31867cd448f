/** When a hash field or a set member expires, in the forms that the types share. */
import { add, type Int64 } from '../../model/int64.js';
import type { Entries } from '../packed/entries.js';
import type { ValueContext } from './context.js';

/** Redis keeps these times in 48 bits. */
export const LATEST_FIELD_EXPIRY = 2 ** 48 - 1;

/** An absolute time, or 0 for none. */
export function absoluteExpiry(value: ValueContext, time: Int64): Int64 | undefined {
  if (time < 0 || time > LATEST_FIELD_EXPIRY) value.flaw('rdb-bad-value', `it holds the impossible expiry ${time}`);
  return time === 0 ? undefined : time;
}

/** One more than the distance from the key's earliest expiry, or 0 for none. */
export function relativeExpiry(value: ValueContext, earliest: Int64, stored: Int64): Int64 | undefined {
  return stored === 0 ? undefined : absoluteExpiry(value, add(add(earliest, stored), -1));
}

/** The next entry of a listpack, as an absolute expiry. */
export function packedExpiry(value: ValueContext, entries: Entries): Int64 | undefined {
  return absoluteExpiry(value, entries.expectInteger());
}
