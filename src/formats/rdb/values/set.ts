/**
 * Sets.
 *
 *   plain                 count, { string }
 *   packed                an intset, or a listpack
 *   plain with expiries   earliest time, count, { relative expiry, string }
 *   packed with expiries  earliest time, a listpack of { member, absolute expiry }
 */
import type { Int64 } from '../../../bytes/int64.js';
import type { Slice } from '../../../bytes/slice.js';
import type { Entries } from '../packed/entries.js';
import { readTime, readUnsigned } from '../primitives.js';
import type { ValueContext, ValueReader } from './context.js';
import { packedExpiry, relativeExpiry } from './hash.js';

export function emitMember(value: ValueContext, member: Slice, expireAt: Int64 | undefined): void {
  value.distinct(member, 'member');
  if (value.begin()) value.target.element(member, expireAt);
}

function walkIntegers(value: ValueContext, entries: Entries): void {
  let previous: Int64 = -Infinity;
  while (entries.advance()) {
    const member = entries.integer ?? 0;
    if (member === previous) value.flaw('rdb-repeated-member', `it repeats the member ${member}`);
    else if (member < previous) value.flaw('rdb-disorder', 'its intset is out of order, which hides members');
    previous = member;
    if (value.begin()) value.target.element(entries.text(value.text), undefined);
  }
}

function walkMembers(value: ValueContext, entries: Entries): void {
  if (!value.isSound(entries, 'set')) while (entries.advance()) emitMember(value, entries.text(value.name), undefined);
  else if (value.begin()) while (entries.advance()) value.target.element(entries.text(value.name), undefined);
}

function walkExpiringMembers(value: ValueContext, entries: Entries): void {
  while (entries.advance()) emitMember(value, entries.text(value.name), packedExpiry(value, entries));
}

export const readPlainSet: ValueReader = (value) =>
  value.counted(() => emitMember(value, value.first.read(value.cursor), undefined));

export const readIntset: ValueReader = (value) => value.packed('intset', walkIntegers);

export const readPackedSet: ValueReader = (value) => value.packed('listpack', walkMembers);

export const readExpiringSet: ValueReader = (value) => {
  const { cursor } = value;
  const earliest = readTime(cursor);
  return value.counted(() => {
    const stored = readUnsigned(cursor);
    emitMember(value, value.first.read(cursor), relativeExpiry(value, earliest, stored));
  });
};

export const readPackedExpiringSet: ValueReader = (value) => {
  readTime(value.cursor);
  return value.packed('listpack', walkExpiringMembers);
};
