/** Adding to sets, removing from them, and combining them. */
import type { Call, Handler, Handlers } from '../call.js';
import { BAD_SYNTAX, cannotRun, DONE, NOT_AN_INTEGER, Result } from '../result.js';
import { NONE } from '../store/arena.js';
import { MemberSet } from '../values/set.js';

const RANDOM = cannotRun('it removes members at random');

export type SetOperation = 'union' | 'intersection' | 'difference';

/** `key member…`, for sets, sorted sets and hashes alike. */
export function removeMembers(type: 'set' | 'zset' | 'hash'): Handler {
  return (call) => {
    const collection = call.find(1, type);
    if (collection === undefined || collection instanceof Result) return collection ?? DONE;
    for (let index = 2; index < call.count; index++) collection.delete(call.arg(index));
    return call.dropIfEmpty(1, collection);
  };
}

function combine(call: Call, sources: (MemberSet | undefined)[], operation: SetOperation): MemberSet {
  const { entries, scratch: name } = call;
  const result = new MemberSet(entries);
  if (operation === 'intersection') sources.sort((a, b) => (a?.size ?? 0) - (b?.size ?? 0));
  const others = operation === 'union' ? [] : sources.splice(1);
  const keeps = (other: MemberSet | undefined) =>
    ((other?.find(name) ?? NONE) === NONE) === (operation === 'difference');
  for (const source of sources) {
    for (let member = source?.first ?? NONE; member !== NONE; member = entries.next(member)) {
      entries.name(member, name);
      if (others.every(keeps)) result.obtain(name);
    }
  }
  return result;
}

function store(operation: SetOperation): Handler {
  return (call) => {
    const sources: (MemberSet | undefined)[] = [];
    for (let index = 2; index < call.count; index++) {
      const source = call.find(index, 'set');
      if (source instanceof Result) return source;
      sources.push(source);
    }
    call.database.storeResult(call.name(1), combine(call, sources, operation));
    return DONE;
  };
}

export const SET_HANDLERS: Handlers = {
  SREM: removeMembers('set'),
  SUNIONSTORE: store('union'),
  SINTERSTORE: store('intersection'),
  SDIFFSTORE: store('difference'),

  SADD(call) {
    if (call.appendInline('set', 2)) return DONE;
    const set = call.obtain(1, 'set');
    if (set instanceof Result) return set;
    for (let index = 2; index < call.count; index++) set.obtain(call.arg(index));
    return DONE;
  },

  SMOVE(call) {
    const source = call.find(1, 'set');
    if (source === undefined || source instanceof Result) return source ?? DONE;
    const target = call.find(2, 'set');
    if (target instanceof Result) return target;
    if (target !== source && source.delete(call.arg(3))) (target ?? call.create(2, 'set')).obtain(call.arg(3));
    return call.dropIfEmpty(1, source);
  },

  SPOP(call) {
    if (call.count > 3) return BAD_SYNTAX;
    const count = call.count === 3 ? call.bounded(2, 0) : 1;
    if (count === undefined) return NOT_AN_INTEGER;
    const set = call.find(1, 'set');
    if (set instanceof Result) return set;
    if (set === undefined || count === 0) return DONE;
    if (count < set.size) return RANDOM;
    call.deleteKey(1);
    return DONE;
  },
};
