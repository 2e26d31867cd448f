/** SORT with STORE, including the keys that its BY and GET patterns read. */
import { Slice } from '../../bytes/slice.js';
import { parseLaxDouble } from '../arguments.js';
import type { Call, Handlers } from '../call.js';
import { BAD_SYNTAX, cannotRun, DONE, NOT_A_NUMBER, type Result, WRONG_TYPE } from '../result.js';
import { parseSortPattern, type SortPattern } from '../sort-patterns.js';
import { NONE } from '../store/arena.js';
import type { Collections } from '../values/index.js';
import { List } from '../values/list.js';

const TIED = cannotRun('it sorts elements of equal weight, whose order differs from one run of a server to the next');
const EMPTY = Buffer.alloc(0);
/** Servers sort only part of a list for a limit, by a method that keeps equal items in order only below this many. */
export const STABLE_PARTIAL_SORT = 7;

interface Options {
  isDescending: boolean;
  isAlpha: boolean;
  isSorted: boolean;
  offset: number;
  /** Negative for no limit. */
  limit: number;
  by: SortPattern | undefined;
  gets: (SortPattern | 'element' | undefined)[];
  /** The index of the destination, or 0. */
  store: number;
}

interface Row {
  element: Buffer;
  /** What is compared: the element, or what BY finds for it. */
  weight: Buffer | undefined;
  score: number;
}

function parseOptions(call: Call): Options | undefined {
  const flags = { isDescending: false, isAlpha: false, isSorted: true };
  const options: Options = { ...flags, offset: 0, limit: -1, by: undefined, gets: [], store: 0 };
  const patternAt = (index: number) => parseSortPattern(call.arg(index).view());
  for (let index = 2; index < call.count; index++) {
    if (call.is(index, 'ASC') || call.is(index, 'DESC')) options.isDescending = call.is(index, 'DESC');
    else if (call.is(index, 'ALPHA')) options.isAlpha = true;
    else if (index + 1 === call.count) return undefined;
    else if (call.is(index, 'STORE')) options.store = ++index;
    else if (call.is(index, 'GET')) options.gets.push(call.is(++index, '#') ? 'element' : patternAt(index));
    else if (call.is(index, 'BY')) {
      options.by = patternAt(++index);
      options.isSorted &&= options.by !== undefined;
    } else if (call.is(index, 'LIMIT')) {
      options.offset = Math.max(0, call.bounded(++index) ?? Number.NaN);
      options.limit = call.bounded(++index) ?? Number.NaN;
      if (Number.isNaN(options.offset + options.limit)) return undefined;
    } else return undefined;
  }
  return options;
}

function lookUp({ database, scratch }: Call, { key, star, field }: SortPattern, element: Buffer): Buffer | undefined {
  const found = database.find(Slice.of(Buffer.concat([key.subarray(0, star), element, key.subarray(star + 1)])));
  if (found === NONE) return undefined;
  const collection = database.collection(found);
  if (field === undefined) return collection === undefined ? database.string(found, scratch).view() : undefined;
  if (collection?.type !== 'hash') return undefined;
  const entry = collection.find(Slice.of(field));
  return entry === NONE ? undefined : collection.value(entry, scratch).view();
}

function elementsOf({ entries, scratch }: Call, source: Collections['list' | 'set' | 'zset']): Buffer[] {
  if (source.type === 'list') return source.toArray().map((block) => entries.arena.read(block, scratch).view());
  const members = source.type === 'zset' ? source.order.toArray() : source.toArray();
  return members.map((member) => entries.name(member, scratch).view());
}

function byNumber(a: Row, b: Row): number {
  return a.score === b.score ? a.element.compare(b.element) : a.score - b.score;
}

/** A missing weight comes first. */
function byBytes({ weight: a }: Row, { weight: b }: Row): number {
  return a && b ? a.compare(b) : Number(a !== undefined) - Number(b !== undefined);
}

/** Whether rows that tie, and that give different output, reach into the rows from `first` up to `end`. */
function hasTies(rows: Row[], first: number, end: number, output: (row: Row) => Buffer[]): boolean {
  if (first >= end) return false;
  let from = first;
  let to = end;
  while (from > 0 && byBytes(rows[from - 1], rows[from]) === 0) from--;
  while (to < rows.length && byBytes(rows[to - 1], rows[to]) === 0) to++;
  const differ = (a: Buffer[], b: Buffer[]): boolean => a.some((value, i) => !value.equals(b[i]));
  for (let i = from + 1; i < to; i++) {
    if (byBytes(rows[i - 1], rows[i]) === 0 && differ(output(rows[i - 1]), output(rows[i]))) return true;
  }
  return false;
}

function sort(call: Call): Result {
  const options = parseOptions(call);
  if (options === undefined) return BAD_SYNTAX;
  const key = call.key(1);
  const source = key === NONE ? new List(call.entries) : call.database.collection(key);
  if (source?.type !== 'list' && source?.type !== 'set' && source?.type !== 'zset') return WRONG_TYPE;
  // A set has no order of its own, so servers sort one that is to be stored.
  if (source.type === 'set' && !options.isSorted)
    Object.assign(options, { isSorted: true, isAlpha: true, by: undefined });
  const { isDescending, isAlpha, isSorted, offset, limit, by, gets, store } = options;

  const rows = elementsOf(call, source).map((element): Row => {
    const weight = by === undefined ? element : lookUp(call, by, element);
    return { element, weight, score: weight && isSorted && !isAlpha ? parseLaxDouble(weight) : 0 };
  });
  if (rows.some(({ score }) => Number.isNaN(score))) return NOT_A_NUMBER;
  if (store === 0) return DONE;
  const compare = isAlpha ? byBytes : byNumber;
  if (isSorted) rows.sort(isDescending ? (a, b) => compare(b, a) : compare);
  else if (isDescending) rows.reverse();

  const end = limit < 0 ? rows.length : Math.min(rows.length, offset + limit);
  const output = ({ element }: Row): Buffer[] =>
    gets.length === 0
      ? [element]
      : gets.map((get) => (get === 'element' ? element : ((get && lookUp(call, get, element)) ?? EMPTY)));
  const isStable = source.type === 'list' && (end - offset === rows.length || rows.length < STABLE_PARTIAL_SORT);
  if (isSorted && isAlpha && by !== undefined && !isStable && hasTies(rows, offset, end, output)) return TIED;

  const result = new List(call.entries);
  for (const row of rows.slice(offset, end)) for (const value of output(row)) result.add(result.size, Slice.of(value));
  call.database.storeResult(call.name(store), result);
  return DONE;
}

export const SORT_HANDLERS: Handlers = { SORT: sort };
