/** Pushing to lists, moving between them, and editing them. pops.ts has the pops. */
import { MIN_INT64 } from '../../bytes/int64.js';
import { spanOf } from '../arguments.js';
import type { Call, Handler, Handlers } from '../call.js';
import { BAD_SYNTAX, DONE, failure, NO_SUCH_KEY, NOT_AN_INTEGER, Result } from '../result.js';
import { BAD_TIMEOUT, isTimeout } from './pops.js';

const NO_SUCH_INDEX = failure('the list has no such index');
const ENDS = ['LEFT', 'RIGHT'] as const;
type End = (typeof ENDS)[number];

function push(end: End, creates: boolean): Handler {
  return (call) => {
    if (creates && end === 'RIGHT' && call.appendInline('list', 2)) return DONE;
    const list = creates ? call.obtain(1, 'list') : call.find(1, 'list');
    if (list === undefined || list instanceof Result) return list ?? DONE;
    for (let index = 2; index < call.count; index++) list.add(end === 'LEFT' ? 0 : list.size, call.arg(index));
    return DONE;
  };
}

function move(call: Call, from: End | undefined, to: End | undefined): Result {
  if (from === undefined || to === undefined) return BAD_SYNTAX;
  const source = call.find(1, 'list');
  if (source === undefined || source instanceof Result) return source ?? DONE;
  const target = call.obtain(2, 'list');
  if (target instanceof Result) return target;
  const element = source.remove(from === 'LEFT' ? 0 : source.size - 1);
  target.insert(to === 'LEFT' ? 0 : target.size, element);
  return call.dropIfEmpty(1, source);
}

const lmove: Handler = (call) => move(call, call.oneOf(3, ENDS), call.oneOf(4, ENDS));

export const LIST_HANDLERS: Handlers = {
  LPUSH: push('LEFT', true),
  RPUSH: push('RIGHT', true),
  LPUSHX: push('LEFT', false),
  RPUSHX: push('RIGHT', false),
  LMOVE: lmove,
  BLMOVE: (call) => (isTimeout(call, 5) ? lmove(call) : BAD_TIMEOUT),
  RPOPLPUSH: (call) => move(call, 'RIGHT', 'LEFT'),
  BRPOPLPUSH: (call) => (isTimeout(call, 3) ? move(call, 'RIGHT', 'LEFT') : BAD_TIMEOUT),

  LSET(call) {
    const list = call.find(1, 'list');
    if (list === undefined || list instanceof Result) return list ?? NO_SUCH_KEY;
    const index = call.bounded(2, -list.size, list.size - 1);
    if (index === undefined) return NO_SUCH_INDEX;
    list.replace(index < 0 ? list.size + index : index, call.value(3));
    return DONE;
  },

  LINSERT(call) {
    const isAfter = call.is(2, 'AFTER');
    if (!isAfter && !call.is(2, 'BEFORE')) return BAD_SYNTAX;
    const list = call.find(1, 'list');
    if (list === undefined || list instanceof Result) return list ?? DONE;
    const pivot = call.arg(3);
    let index = 0;
    while (index < list.size && !list.holds(index, pivot)) index++;
    if (index < list.size) list.add(isAfter ? index + 1 : index, call.value(4));
    return DONE;
  },

  LREM(call) {
    const count = call.bounded(2);
    if (count === undefined || call.integer(2) === MIN_INT64) return NOT_AN_INTEGER;
    const list = call.find(1, 'list');
    if (list === undefined || list instanceof Result) return list ?? DONE;
    const element = call.arg(3);
    let left = Math.abs(count) || Infinity;
    for (let kept = 0; kept < list.size && left > 0;) {
      const index = count < 0 ? list.size - 1 - kept : kept;
      if (list.holds(index, element)) {
        list.discard(index);
        left--;
      } else kept++;
    }
    return call.dropIfEmpty(1, list);
  },

  LTRIM(call) {
    const start = call.bounded(2);
    const stop = call.bounded(3);
    if (start === undefined || stop === undefined) return NOT_AN_INTEGER;
    const list = call.find(1, 'list');
    if (list === undefined || list instanceof Result) return list ?? DONE;
    const { first, count } = spanOf(start, stop, list.size);
    list.discard(0, first);
    list.discard(count, list.size - count);
    return call.dropIfEmpty(1, list);
  },
};
