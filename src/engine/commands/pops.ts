/** Taking from either end of a list or sorted set. During a load the blocking forms never wait. */
import type { Call, Handler, Handlers } from '../call.js';
import { BAD_SYNTAX, DONE, failure, NOT_AN_INTEGER, Result } from '../result.js';

import { NONE } from '../store/arena.js';

type Poppable = 'list' | 'zset';

export const BAD_TIMEOUT = failure('the timeout is not valid');

export function isTimeout(call: Call, index: number): boolean {
  const milliseconds = Math.ceil(call.double(index) * 1000);
  return milliseconds >= 0 && milliseconds + call.now < 2 ** 63;
}

/** Pops from the first key that exists among arguments `from` up to `to`. */
function popFirst(call: Call, type: Poppable, from: number, to: number, atFront: boolean, count: number): Result {
  for (let index = from; index < to; index++) {
    const collection = call.find(index, type);
    if (collection === undefined) continue;
    if (collection instanceof Result) return collection;
    const taken = Math.min(count, collection.size);
    const first = atFront ? 0 : collection.size - taken;
    if (collection.type === 'list') collection.discard(first, taken);
    else collection.removeRanks(first, taken);
    return call.dropIfEmpty(index, collection);
  }
  return DONE;
}

/** `key [count]` */
function pop(type: Poppable, atFront: boolean): Handler {
  return (call) => {
    if (call.count > 3) return BAD_SYNTAX;
    const count = call.count === 3 ? call.bounded(2, 0) : 1;
    return count === undefined ? NOT_AN_INTEGER : popFirst(call, type, 1, 2, atFront, count);
  };
}

/** `key… timeout` */
function blockingPop(type: Poppable, atFront: boolean): Handler {
  return (call) =>
    isTimeout(call, call.count - 1) ? popFirst(call, type, 1, call.count - 1, atFront, 1) : BAD_TIMEOUT;
}

/** `[timeout] numkeys key… end [COUNT count]` */
function multiPop(type: Poppable, isBlocking: boolean): Handler {
  const ends = type === 'list' ? ['LEFT', 'RIGHT'] : ['MIN', 'MAX'];
  const from = isBlocking ? 3 : 2;
  return (call) => {
    const keys = call.bounded(from - 1, 1, call.count - from - 1);
    if (keys === undefined) return BAD_SYNTAX;
    const to = from + keys;
    const end = call.oneOf(to, ends);
    const hasCount = call.count === to + 3 && call.is(to + 1, 'COUNT');
    const count = hasCount ? call.bounded(to + 2, 1) : call.count === to + 1 ? 1 : undefined;
    if (end === undefined || count === undefined) return BAD_SYNTAX;
    return isBlocking && !isTimeout(call, 1) ? BAD_TIMEOUT : popFirst(call, type, from, to, end === ends[0], count);
  };
}

const popLeft = pop('list', true);

/** With RPUSH, this keeps a short queue inline. */
function lpop(call: Call): Result {
  const key = call.count === 2 ? call.key(1) : NONE;
  if (key === NONE || call.database.inlineType(key) !== 'list') return popLeft(call);
  if (!call.keyspace.storage.inline.shift(call.entries.value(key))) call.database.remove(key);
  return DONE;
}

export const POP_HANDLERS: Handlers = {
  LPOP: lpop,
  RPOP: pop('list', false),
  ZPOPMIN: pop('zset', true),
  ZPOPMAX: pop('zset', false),
  BLPOP: blockingPop('list', true),
  BRPOP: blockingPop('list', false),
  BZPOPMIN: blockingPop('zset', true),
  BZPOPMAX: blockingPop('zset', false),
  LMPOP: multiPop('list', false),
  BLMPOP: multiPop('list', true),
  ZMPOP: multiPop('zset', false),
  BZMPOP: multiPop('zset', true),
};
