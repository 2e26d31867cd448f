/**
 * Sorted sets.
 *
 *   plain     count, { member, score as text }      a size byte, then digits; 253 is NaN, 254 +inf, 255 -inf
 *   plain 2   count, { member, score as a double }
 *   packed    a ziplist or listpack of { member, score }, ascending by score and then by member
 */

import { parseDouble } from '../../../bytes/numbers.js';
import { Slice } from '../../../bytes/slice.js';
import { quote } from '../../../bytes/text.js';
import type { Cursor } from '../../../io/cursor.js';
import type { Entries } from '../packed/entries.js';
import type { Container, ValueContext, ValueReader } from './context.js';

const SPECIAL_SCORES = [Number.NaN, Infinity, -Infinity];
export const FIRST_SPECIAL_SCORE = 253;

export function readTextScore(cursor: Cursor): number {
  const size = cursor.byte();
  if (size >= FIRST_SPECIAL_SCORE) return SPECIAL_SCORES[size - FIRST_SPECIAL_SCORE];
  return parseDouble(cursor.buffer, cursor.take(size), cursor.position);
}

function emit(value: ValueContext, member: Slice, score: number): void {
  if (Number.isNaN(score)) value.flaw('rdb-nan-score', `the score of ${quote(member)} is not a number (NaN)`);
  value.distinct(member, 'member');
  if (value.begin()) value.target.scored(member, score);
}

/** Used in turn, so that the member before stays at hand. */
const members = [new Slice(), new Slice()];

function nextScore(entries: Entries): number {
  const { integer, buffer, start, end } = entries.expect();
  return integer === undefined ? parseDouble(buffer, start, end) : Number(integer);
}

function walkScored(value: ValueContext, entries: Entries): void {
  if (!value.isSound(entries, 'zset')) inspectScored(value, entries);
  else if (value.begin()) while (entries.advance()) value.target.scored(entries.text(value.name), nextScore(entries));
}

function inspectScored(value: ValueContext, entries: Entries): void {
  let previous = Number.NaN;
  for (let turn = 0; entries.advance(); turn ^= 1) {
    const member = entries.text(members[turn]);
    const score = nextScore(entries);
    if (score < previous || (score === previous && member.compare(members[turn ^ 1]) < 0)) {
      value.flaw('rdb-disorder', `its member ${quote(member)} is out of order, so ranges would come out wrong`);
    }
    previous = score;
    emit(value, member, score);
  }
}

export function plainZset(readScore: (cursor: Cursor) => number): ValueReader {
  return (value) => value.counted(() => emit(value, value.first.read(value.cursor), readScore(value.cursor)));
}

export function packedZset(container: Container): ValueReader {
  return (value) => value.packed(container, walkScored);
}
