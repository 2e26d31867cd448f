/**
 * Hashes.
 *
 *   plain                  count, { field, value }
 *   packed                 a zipmap, ziplist or listpack of { field, value }
 *
 * With field expiry, whose forms set members share:
 *
 *   Redis, plain           earliest time, count, { relative expiry, field, value }
 *   Redis, packed          earliest time, a listpack of { field, value, absolute expiry }, soonest first
 *   Redis 7.4 candidates   the same two without the earliest time, and with absolute expiries
 *   Valkey                 count, { field, value, time or -1 }
 */
import { add, type Int64 } from '../../../bytes/int64.js';
import type { Entries } from '../packed/entries.js';
import { readTime, readUnsigned } from '../primitives.js';
import type { Container, ValueContext, ValueReader } from './context.js';

/** Redis keeps these times in 48 bits. */
export const LATEST_FIELD_EXPIRY = 2 ** 48 - 1;

/** An absolute time, or 0 for none. */
function absoluteExpiry(value: ValueContext, time: Int64): Int64 | undefined {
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

export function locatePair({ first, second, cursor }: ValueContext): void {
  first.locate(cursor);
  second.locate(cursor);
}

export function emitPair(value: ValueContext, expireAt: Int64 | undefined): void {
  const name = value.distinct(value.first.decode(), 'field');
  const bytes = value.ifWanted(value.second);
  if (bytes) value.target.field(name, bytes, expireAt);
}

function walkFields(value: ValueContext, entries: Entries): void {
  const isSound = value.isSound(entries, 'hash');
  if (isSound && !value.begin()) return;
  while (entries.advance()) {
    const name = entries.text(value.name);
    if (!isSound) value.distinct(name, 'field');
    entries.expect();
    if (value.begin()) value.target.field(name, entries.text(value.text), undefined);
  }
}

function walkExpiringFields(value: ValueContext, entries: Entries): void {
  let previous: Int64 = 0;
  while (entries.advance()) {
    const name = value.distinct(entries.text(value.name), 'field');
    const bytes = entries.expect().text(value.text);
    const expireAt = packedExpiry(value, entries);
    if ((expireAt ?? Infinity) < previous) value.flaw('rdb-disorder', 'its fields are not in order of expiry');
    previous = expireAt ?? Infinity;
    if (value.begin()) value.target.field(name, bytes, expireAt);
  }
}

export const readPlainHash: ValueReader = (value) =>
  value.counted(() => {
    locatePair(value);
    emitPair(value, undefined);
  });

export function packedHash(container: Container): ValueReader {
  return (value) => value.packed(container, walkFields);
}

export function expiringHash(release: 'candidate' | 'final'): ValueReader {
  return (value) => {
    const earliest = release === 'final' ? readTime(value.cursor) : undefined;
    return value.counted(() => {
      const stored = readUnsigned(value.cursor);
      locatePair(value);
      emitPair(value, earliest === undefined ? absoluteExpiry(value, stored) : relativeExpiry(value, earliest, stored));
    });
  };
}

export function packedExpiringHash(release: 'candidate' | 'final'): ValueReader {
  return (value) => {
    if (release === 'final') readTime(value.cursor);
    return value.packed('listpack', walkExpiringFields);
  };
}

export const readValkeyExpiringHash: ValueReader = (value) =>
  value.counted(() => {
    locatePair(value);
    const time = readTime(value.cursor);
    if (time < -1) value.flaw('rdb-bad-value', `it holds the impossible expiry ${time}`);
    emitPair(value, time === -1 ? undefined : time);
  });
