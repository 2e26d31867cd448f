/** Redis arrays: sparse, with indexes up to 2^64 - 2. */
import { add, type Int64, MAX_UINT64, toInt64 } from '../../bytes/int64.js';
import { parseUnsigned } from '../arguments.js';
import type { Call, Handler, Handlers } from '../call.js';
import { BAD_SYNTAX, DONE, failure, NOT_AN_INTEGER, OUT_OF_RANGE, Result } from '../result.js';
import type { SparseArray } from '../values/sparse-array.js';

const BAD_INDEX = failure('an array index is not valid');

function unsignedAt({ command }: Call, index: number): Int64 | undefined {
  return parseUnsigned(command.buffer, command.start(index), command.end(index));
}

/** Every `step`th argument from the second up to `end`. */
function indexesAt(call: Call, end: number, step: number): Int64[] | Result {
  const indexes: Int64[] = [];
  for (let at = 2; at < end; at += step) {
    const index = unsignedAt(call, at);
    if (index === undefined || index === MAX_UINT64) return BAD_INDEX;
    indexes.push(index);
  }
  return indexes;
}

function remainder(value: Int64, divisor: Int64): Int64 {
  return value < divisor ? value : toInt64(BigInt(value) % BigInt(divisor));
}

const cursorOf = (array: SparseArray | undefined): Int64 => add(array?.insertIndex ?? -1, 1);

/** Writes the arguments from `from` on to consecutive cells. */
function writeRun(
  call: Call,
  from: number,
  firstIndex: (array: SparseArray | undefined) => Int64,
  movesCursor: boolean,
): Result {
  const found = call.find(1, 'array');
  if (found instanceof Result) return found;
  const first = firstIndex(found);
  const last = add(first, call.count - from - 1);
  if (last >= MAX_UINT64) return OUT_OF_RANGE;
  const array = found ?? call.create(1, 'array');
  for (let at = from; at < call.count; at++) array.setCell(add(first, at - from), call.value(at));
  if (movesCursor) array.insertIndex = last;
  return DONE;
}

/** `key index…` if `width` is 1, and `key first last…` if it is 2. */
function deleteCells(width: 1 | 2): Handler {
  return (call) => {
    const indexes = (call.count - 2) % width === 0 ? indexesAt(call, call.count, 1) : BAD_SYNTAX;
    if (indexes instanceof Result) return indexes;
    const array = call.find(1, 'array');
    if (array === undefined || array instanceof Result) return array ?? DONE;
    for (let i = 0; i < indexes.length; i += width) {
      const [a, b] = [indexes[i], indexes[i + width - 1]];
      if (a < b) array.deleteCells(a, b);
      else array.deleteCells(b, a);
    }
    return call.dropIfEmpty(1, array);
  };
}

/** When a ring changes size, the unbroken run of its latest cells moves to the start, and the rest goes. */
function resizeRing(call: Call, array: SparseArray, size: Int64): void {
  const span = add(array.indexAt(array.size - 1), 1);
  const hasWrapped = array.insertIndex !== undefined && cursorOf(array) < span;
  if (size === span || (size > span && !hasWrapped)) return;
  const latest: Buffer[] = [];
  let index = remainder(array.insertIndex ?? add(span, -1), span);
  while (latest.length < size && latest.length < span) {
    const rank = array.rankOf(index);
    if (array.indexAt(rank) !== index) break;
    latest.push(array.valueAt(rank, call.scratch).copy());
    index = add(index === 0 ? span : index, -1);
  }
  array.discard(0, array.size);
  for (const value of latest.toReversed()) array.setCell(array.size, call.scratch.set(value, 0, value.length));
  array.insertIndex = array.size > 0 ? array.size - 1 : undefined;
}

export const ARRAY_HANDLERS: Handlers = {
  ARDEL: deleteCells(1),
  ARDELRANGE: deleteCells(2),
  ARINSERT: (call) => writeRun(call, 2, cursorOf, true),

  ARSET(call) {
    const indexes = indexesAt(call, 3, 1);
    return indexes instanceof Result ? indexes : writeRun(call, 3, () => indexes[0], false);
  },

  ARMSET(call) {
    const indexes = call.count % 2 === 0 ? indexesAt(call, call.count, 2) : BAD_SYNTAX;
    if (indexes instanceof Result) return indexes;
    const array = call.obtain(1, 'array');
    if (array instanceof Result) return array;
    for (const [i, index] of indexes.entries()) array.setCell(index, call.value(3 + 2 * i));
    return DONE;
  },

  ARRING(call) {
    const size = call.integer(2);
    if (size === undefined || size < 1) return NOT_AN_INTEGER;
    const array = call.obtain(1, 'array');
    if (array instanceof Result) return array;
    if (!array.isEmpty) resizeRing(call, array, size);
    for (let at = 3; at < call.count; at++) {
      array.insertIndex = remainder(cursorOf(array), size);
      array.setCell(array.insertIndex, call.value(at));
    }
    return DONE;
  },

  ARSEEK(call) {
    const index = unsignedAt(call, 2);
    if (index === undefined) return BAD_INDEX;
    const array = call.find(1, 'array');
    if (array === undefined || array instanceof Result) return array ?? DONE;
    array.insertIndex = index === 0 ? undefined : add(index, -1);
    return DONE;
  },
};
