/** Adding to sorted sets, and combining them. */
import type { Slice } from '../../bytes/slice.js';
import type { Call, Handler, Handlers } from '../call.js';
import { BAD_SYNTAX, DONE, failure, NOT_A_NUMBER, Result, WRONG_TYPE } from '../result.js';
import { NONE, type Ref } from '../store/arena.js';
import type { MemberSet } from '../values/set.js';
import { SortedSet } from '../values/sorted-set.js';
import { removeMembers, type SetOperation } from './sets.js';

const NAN_SCORE = failure('the score would not be a number');

const ZADD_WORDS = ['NX', 'XX', 'GT', 'LT', 'INCR', 'CH'] as const;
export const [NX, XX] = [1, 2];
const [GT, LT, INCR] = [4, 8, 16];

/** Adds or updates one member under ZADD's flags. */
export function addMember(set: SortedSet, name: Slice, given: number, flags: number): Result {
  const member = flags & XX ? set.find(name) : set.obtain(name);
  if (member === NONE) return DONE;
  const before = set.entries.score(member);
  const isNew = Number.isNaN(before);
  if (flags & NX && !isNew) return DONE;
  const score = flags & INCR && !isNew ? before + given : given;
  if (Number.isNaN(score)) return NAN_SCORE;
  if (!((flags & GT && score <= before) || (flags & LT && score >= before))) set.setScore(member, score);
  return DONE;
}

function zadd(call: Call, impliedFlags: number): Result {
  let flags = impliedFlags;
  let from = 2;
  for (; from < call.count && Number.isNaN(call.double(from)); from++) {
    const word = call.oneOf(from, ZADD_WORDS);
    if (word === undefined) return NOT_A_NUMBER;
    flags |= 1 << ZADD_WORDS.indexOf(word);
  }
  const pairs = (call.count - from) / 2;
  const clashes = (flags & NX && flags & (XX | GT | LT)) || (flags & GT && flags & LT) || (flags & INCR && pairs > 1);
  if (pairs === 0 || !Number.isInteger(pairs) || clashes) return BAD_SYNTAX;
  for (let index = from + 2; index < call.count; index += 2) if (Number.isNaN(call.double(index))) return NOT_A_NUMBER;

  if (flags === 0 && call.appendInline('zset', from)) return DONE;
  const set = flags & XX ? call.find(1, 'zset') : call.obtain(1, 'zset');
  if (set === undefined || set instanceof Result) return set ?? DONE;
  let result = DONE;
  for (let index = from; index < call.count; index += 2) {
    result = addMember(set, call.arg(index + 1), call.double(index), flags);
  }
  return result;
}

interface Source {
  members: SortedSet | MemberSet | undefined;
  weight: number;
}

const AGGREGATES = ['SUM', 'MIN', 'MAX', 'COUNT'] as const;
type Aggregate = (typeof AGGREGATES)[number];

const orZero = (score: number): number => (Number.isNaN(score) ? 0 : score);

function weighted({ members, weight }: Source, member: Ref, aggregate: Aggregate): number {
  return aggregate === 'COUNT' || members?.type !== 'zset' ? weight : weight * members.entries.score(member);
}

function merge(total: number, score: number, aggregate: Aggregate): number {
  if (aggregate === 'SUM' || aggregate === 'COUNT') return orZero(total + score);
  // Math.min and Math.max treat NaN and -0 otherwise than servers do.
  const wins = aggregate === 'MIN' ? score < total : score > total;
  return wins ? score : total;
}

function combine(call: Call, sources: Source[], operation: SetOperation, aggregate: Aggregate): SortedSet {
  const { entries, scratch: name } = call;
  const result = new SortedSet(entries);
  // Floating-point sums depend on the order of their terms, and servers take the smallest source first.
  if (operation !== 'difference') sources.sort((a, b) => (a.members?.size ?? 0) - (b.members?.size ?? 0));
  const others = operation === 'union' ? [] : sources.splice(1);
  for (const source of sources) {
    for (let member = source.members?.first ?? NONE; member !== NONE; member = entries.next(member)) {
      entries.name(member, name);
      let score = orZero(weighted(source, member, aggregate));
      const isKept = others.every((other) => {
        const found = other.members?.find(name) ?? NONE;
        if (found !== NONE) score = merge(score, weighted(other, found, aggregate), aggregate);
        return (found === NONE) === (operation === 'difference');
      });
      if (!isKept) continue;
      const kept = result.obtain(name);
      entries.setScore(kept, Number.isNaN(entries.score(kept)) ? score : merge(entries.score(kept), score, aggregate));
    }
  }
  return result;
}

/** `destination numkeys key… [WEIGHTS weight…] [AGGREGATE how]` */
function store(operation: SetOperation): Handler {
  return (call) => {
    const count = call.bounded(2, 1, call.count - 3);
    if (count === undefined) return BAD_SYNTAX;
    const sources: Source[] = [];
    for (let index = 3; index < 3 + count; index++) {
      const set = call.find(index, 'zset');
      const members = set === WRONG_TYPE ? call.find(index, 'set') : set;
      if (members instanceof Result) return members;
      sources.push({ members, weight: 1 });
    }
    let aggregate: Aggregate | undefined = 'SUM';
    for (let index = 3 + count; index < call.count; index++) {
      if (operation === 'difference') return BAD_SYNTAX;
      if (call.is(index, 'WEIGHTS')) for (const source of sources) source.weight = call.double(++index);
      else aggregate = call.is(index, 'AGGREGATE') ? call.oneOf(++index, AGGREGATES) : undefined;
      if (aggregate === undefined || sources.some(({ weight }) => Number.isNaN(weight))) return BAD_SYNTAX;
    }
    call.database.storeResult(call.name(1), combine(call, sources, operation, aggregate));
    return DONE;
  };
}

export const SORTED_SET_HANDLERS: Handlers = {
  ZADD: (call) => zadd(call, 0),
  ZINCRBY: (call) => zadd(call, INCR),
  ZREM: removeMembers('zset'),
  ZUNIONSTORE: store('union'),
  ZINTERSTORE: store('intersection'),
  ZDIFFSTORE: store('difference'),
};
