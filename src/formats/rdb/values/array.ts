/**
 * Sparse arrays (Redis 8.8).
 *
 *   count, 0 | 1 and the last insert index, { index, tag, value }
 *
 * The tag says how the value is stored: 0 a string, 1 an integer, 2 a double, 3 a string of at most 7 bytes.
 * All of them stand for text.
 */

import { type Int64, MAX_UINT64 } from '../../../bytes/int64.js';
import { formatDouble } from '../../../bytes/numbers.js';
import { Slice } from '../../../bytes/slice.js';
import { once, repeat } from '../../../io/cursor.js';
import { badRecord } from '../damage.js';
import { readDouble, readLength, readTime, readUnsigned } from '../primitives.js';
import type { ValueContext, ValueReader } from './context.js';

export const CELL_TAG = { STRING: 0, INTEGER: 1, DOUBLE: 2, SHORT_STRING: 3 } as const;
const LONGEST_SHORT_STRING = 7;

function readCell({ cursor, first, text }: ValueContext): Slice {
  const tag = readLength(cursor);
  if (tag === CELL_TAG.INTEGER) return text.setInteger(readTime(cursor));
  if (tag === CELL_TAG.DOUBLE) return Slice.of(formatDouble(readDouble(cursor)).replace(/^-?\d+$/, '$&.0'));
  if (tag > CELL_TAG.SHORT_STRING) throw badRecord(`an array element has the unknown tag ${tag}`);
  const bytes = first.read(cursor);
  if (tag === CELL_TAG.SHORT_STRING && bytes.length > LONGEST_SHORT_STRING) {
    throw badRecord('an array element is too long for its tag');
  }
  return bytes;
}

export const readArray: ValueReader = function* (value) {
  const { cursor, key } = value;
  const count = yield* once(cursor, () => {
    const cells = readLength(cursor);
    const hasInsertIndex = readLength(cursor);
    if (cells === 0 || hasInsertIndex > 1) throw badRecord('its array header is malformed');
    if (hasInsertIndex) key.insertIndex = readUnsigned(cursor);
    return cells;
  });
  let previous: Int64 = -1;
  yield* repeat(cursor, count, () => {
    const index = readUnsigned(cursor);
    if (index === MAX_UINT64) throw badRecord('an array index is out of range');
    const bytes = readCell(value);
    if (index <= previous) value.flaw('rdb-disorder', `its index ${index} repeats or is out of order`);
    previous = index;
    if (value.begin()) value.target.cell(index, bytes);
  });
};
