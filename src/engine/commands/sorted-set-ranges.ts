/** Ranges of a sorted set by rank, by score and by name. */
import { Slice } from '../../bytes/slice.js';
import { parseLaxDouble, type Span, spanOf } from '../arguments.js';
import type { Call, Handler, Handlers } from '../call.js';
import { BAD_SYNTAX, cannotRun, DONE, failure, NOT_AN_INTEGER, Result } from '../result.js';
import type { Ref } from '../store/arena.js';
import { SortedSet } from '../values/sorted-set.js';

type RangeKind = 'BYRANK' | 'BYSCORE' | 'BYLEX';
/** Finds a parsed range in a set. */
type Range = (set: SortedSet) => Span | Result;
/** Whether a member comes before one end of a range. */
type IsBefore = (member: Ref) => boolean;

const BAD_RANGE = failure('the range is not valid');
const MIXED_SCORES = cannotRun('it takes a range of names from members whose scores differ, which is undefined');

function scoreBound(call: Call, index: number, isUpper: boolean): IsBefore | undefined {
  const { entries } = call;
  const bound = call.arg(index);
  const isOpen = bound.length > 0 && bound.buffer[bound.start] === 0x28;
  const score = parseLaxDouble(bound.view().subarray(isOpen ? 1 : 0));
  if (Number.isNaN(score)) return undefined;
  return isOpen === isUpper ? (member) => entries.score(member) < score : (member) => entries.score(member) <= score;
}

function nameBound(call: Call, index: number, isUpper: boolean): IsBefore | undefined {
  if (call.is(index, '-') || call.is(index, '+')) return () => call.is(index, '+');
  const { buffer, start, end } = call.arg(index);
  const isOpen = buffer[start] === 0x28;
  if (start === end || (!isOpen && buffer[start] !== 0x5b)) return undefined;
  const bound = new Slice().set(buffer, start + 1, end);
  const limit = isOpen === isUpper ? 0 : 1;
  return (member) => call.entries.name(member, call.scratch).compare(bound) < limit;
}

/** How many members come before a bound; -1 if they are not all at the front. */
function position(set: SortedSet, isBefore: IsBefore, mayBeScattered: boolean): number {
  const { order } = set;
  const rank = order.rank(undefined, isBefore);
  for (let i = 0; mayBeScattered && i < order.size; i++) if (isBefore(order.at(i)) !== i < rank) return -1;
  return rank;
}

function parseRange(call: Call, kind: RangeKind, lowIndex: number, highIndex: number): Range | Result {
  if (kind === 'BYRANK') {
    const start = call.bounded(lowIndex);
    const stop = call.bounded(highIndex);
    return start === undefined || stop === undefined ? NOT_AN_INTEGER : (set) => spanOf(start, stop, set.size);
  }
  const boundAt = kind === 'BYSCORE' ? scoreBound : nameBound;
  const low = boundAt(call, lowIndex, false);
  const high = boundAt(call, highIndex, true);
  if (low === undefined || high === undefined) return BAD_RANGE;
  return (set) => {
    const { order, entries } = set;
    const isMixed = kind === 'BYLEX' && entries.score(order.at(0)) !== entries.score(order.at(set.size - 1));
    const first = position(set, low, isMixed);
    const end = position(set, high, isMixed);
    return first < 0 || end < 0 ? MIXED_SCORES : { first, count: Math.max(0, end - first) };
  };
}

function removeRange(kind: RangeKind): Handler {
  return (call) => {
    const range = parseRange(call, kind, 2, 3);
    if (range instanceof Result) return range;
    const set = call.find(1, 'zset');
    if (set === undefined || set instanceof Result) return set ?? DONE;
    const span = range(set);
    if (span instanceof Result) return span;
    set.removeRanks(span.first, span.count);
    return call.dropIfEmpty(1, set);
  };
}

interface StoreOptions {
  kind: RangeKind;
  isReversed: boolean;
  offset: number;
  /** Negative for no limit. */
  limit: number;
}

function parseStoreOptions(call: Call): StoreOptions | undefined {
  const options: StoreOptions = { kind: 'BYRANK', isReversed: false, offset: 0, limit: -1 };
  for (let index = 5; index < call.count; index++) {
    const kind = call.oneOf(index, ['BYSCORE', 'BYLEX']);
    if (kind !== undefined && options.kind === 'BYRANK') options.kind = kind;
    else if (call.is(index, 'REV') && !options.isReversed) options.isReversed = true;
    else if (call.is(index, 'LIMIT')) {
      options.offset = call.bounded(++index) ?? Number.NaN;
      options.limit = call.bounded(++index) ?? Number.NaN;
      if (Number.isNaN(options.offset + options.limit)) return undefined;
    } else return undefined;
  }
  return options.kind === 'BYRANK' && options.limit !== -1 ? undefined : options;
}

function applyOptions({ first, count }: Span, size: number, { kind, isReversed, offset, limit }: StoreOptions): Span {
  if (kind === 'BYRANK') return { first: isReversed ? size - first - count : first, count };
  const taken = offset < 0 ? 0 : Math.max(0, Math.min(count - offset, limit < 0 ? count : limit));
  return { first: isReversed ? first + count - offset - taken : first + offset, count: taken };
}

function zrangestore(call: Call): Result {
  const { entries } = call;
  const options = parseStoreOptions(call);
  if (options === undefined) return BAD_SYNTAX;
  const { kind, isReversed } = options;
  const range = isReversed && kind !== 'BYRANK' ? parseRange(call, kind, 4, 3) : parseRange(call, kind, 3, 4);
  if (range instanceof Result) return range;
  const source = call.find(2, 'zset');
  if (source instanceof Result) return source;
  const span = source && range(source);
  if (span instanceof Result) return span;

  const result = new SortedSet(entries);
  if (source !== undefined && span !== undefined) {
    const { first, count } = applyOptions(span, source.size, options);
    for (let i = 0; i < count; i++) {
      const member = source.order.at(first + i);
      result.set(entries.name(member, call.scratch), entries.score(member));
    }
  }
  call.database.storeResult(call.name(1), result);
  return DONE;
}

export const SORTED_SET_RANGE_HANDLERS: Handlers = {
  ZREMRANGEBYRANK: removeRange('BYRANK'),
  ZREMRANGEBYSCORE: removeRange('BYSCORE'),
  ZREMRANGEBYLEX: removeRange('BYLEX'),
  ZRANGESTORE: zrangestore,
};
