/** Strings and hash fields as numbers. */
import { add, type Int64, MAX_INT64, MIN_INT64 } from '../../bytes/int64.js';
import { parseInteger } from '../../bytes/numbers.js';
import { Slice } from '../../bytes/slice.js';
import type { Call, Handlers } from '../call.js';
import * as float from '../math/long-double.js';
import { BAD_EXPIRY, BAD_SYNTAX, DONE, NOT_A_NUMBER, NOT_AN_INTEGER, OUT_OF_RANGE, Result } from '../result.js';
import { NONE, type Ref } from '../store/arena.js';
import { fitsInt64, TIME_UNITS, timeAt } from './expiry.js';

const integerIn = ({ buffer, start, end }: Slice): Int64 | undefined => parseInteger(buffer, start, end);

/** Gives the text that a value becomes. `current` is undefined if there is no value yet. */
type Step<Amount> = (call: Call, current: Slice | undefined, amount: Amount) => Slice | Result;

const addInteger: Step<Int64> = (call, current, amount) => {
  const value = current === undefined ? 0 : integerIn(current);
  if (value === undefined) return NOT_AN_INTEGER;
  const total = add(value, amount);
  return fitsInt64(total) ? call.scratch.setInteger(total) : OUT_OF_RANGE;
};

const addFloat: Step<float.LongDouble> = (_call, current, amount) => {
  const value = current === undefined ? float.ZERO : float.parseLongDouble(current);
  if (value === undefined) return NOT_A_NUMBER;
  const total = float.sum(value, amount);
  return float.isInfinite(total) ? OUT_OF_RANGE : Slice.of(float.formatLongDouble(total));
};

function currentString(call: Call, key: Ref): Slice | undefined {
  return key === NONE ? undefined : call.database.string(key, call.scratch);
}

function updateString(call: Call, key: Ref, text: Slice): Ref {
  const target = key === NONE ? call.obtainKey(1) : key;
  call.database.updateString(target, text);
  return target;
}

function stepString<Amount>(call: Call, step: Step<Amount>, amount: Amount | undefined): Result {
  if (amount === undefined) return step === addFloat ? NOT_A_NUMBER : NOT_AN_INTEGER;
  const key = call.stringKey(1);
  if (key instanceof Result) return key;
  const text = step(call, currentString(call, key), amount);
  if (text instanceof Result) return text;
  updateString(call, key, text);
  return DONE;
}

function stepField<Amount>(call: Call, step: Step<Amount>, amount: Amount | undefined): Result {
  if (amount === undefined) return step === addFloat ? NOT_A_NUMBER : NOT_AN_INTEGER;
  const hash = call.find(1, 'hash');
  if (hash instanceof Result) return hash;
  const field = hash?.find(call.arg(2)) ?? NONE;
  const text = step(call, field === NONE ? undefined : hash?.value(field, call.scratch), amount);
  if (text instanceof Result) return text;
  (hash ?? call.create(1, 'hash')).set(call.arg(2), text);
  return DONE;
}

/** What INCREX needs of integers and of floats alike. Sums may lie out of range. */
interface Arithmetic<T> {
  zero: T;
  least: T;
  most: T;
  invalid: Result;
  parse(text: Slice): T | undefined;
  format(value: T): string;
  sum(a: T, b: T): T;
  negate(value: T): T;
  isLess(a: T, b: T): boolean;
  isInRange(value: T): boolean;
}

const INTEGERS: Arithmetic<Int64> = {
  zero: 0,
  least: MIN_INT64,
  most: MAX_INT64,
  invalid: NOT_AN_INTEGER,
  parse: integerIn,
  format: String,
  sum: add,
  negate: (value) => -value,
  isLess: (a, b) => a < b,
  isInRange: fitsInt64,
};

const FLOATS: Arithmetic<float.LongDouble> = {
  zero: float.ZERO,
  least: float.negate(float.LARGEST),
  most: float.LARGEST,
  invalid: NOT_A_NUMBER,
  parse: float.parseLongDouble,
  format: float.formatLongDouble,
  sum: float.sum,
  negate: float.negate,
  isLess: float.isLess,
  isInRange: (value) => !float.isInfinite(value),
};

const INCREX_VALUED = ['BYINT', 'BYFLOAT', 'LBOUND', 'UBOUND', ...TIME_UNITS] as const;
const INCREX_WORDS = [...INCREX_VALUED, 'SATURATE', 'ENX', 'PERSIST'] as const;
/** Each option that was given, with the index of its last argument. */
type IncrexOptions = Map<(typeof INCREX_WORDS)[number], number>;

function parseIncrex(call: Call): IncrexOptions | undefined {
  const given: IncrexOptions = new Map();
  for (let index = 2; index < call.count; index++) {
    const word = call.oneOf(index, INCREX_WORDS);
    if (call.oneOf(index, INCREX_VALUED)) index++;
    if (word === undefined || given.has(word) || index === call.count) return undefined;
    given.set(word, index);
  }
  const times = TIME_UNITS.filter((unit) => given.has(unit)).length;
  const clashes = times > (given.has('PERSIST') ? 0 : 1) || (given.has('BYINT') && given.has('BYFLOAT'));
  return clashes || (given.has('ENX') && times === 0) ? undefined : given;
}

/** The new text; DONE if it would pass a bound and so nothing changes. */
function boundedSum<T>(
  call: Call,
  current: Slice | undefined,
  given: IncrexOptions,
  math: Arithmetic<T>,
): Slice | Result {
  const option = (index: number | undefined, fallback?: T) => (index ? math.parse(call.arg(index)) : fallback);
  const amount = option(given.get('BYFLOAT') ?? given.get('BYINT'), math.parse(Slice.of('1')));
  const least = option(given.get('LBOUND'), math.least);
  const most = option(given.get('UBOUND'), math.most);
  const value = current === undefined ? math.zero : math.parse(current);
  if (amount === undefined || least === undefined || most === undefined || value === undefined) return math.invalid;
  if (math.isLess(most, least)) return BAD_SYNTAX;
  if (!math.isInRange(amount) || !math.isInRange(value)) return OUT_OF_RANGE;
  let total = math.sum(value, amount);
  if (!math.isInRange(total) || math.isLess(most, total) || math.isLess(total, least)) {
    if (!given.has('SATURATE')) return DONE;
    const isOver = math.isInRange(total) ? math.isLess(most, total) : math.isLess(math.zero, total);
    total = isOver ? most : least;
  }
  return math.isInRange(math.sum(total, math.negate(value))) ? Slice.of(math.format(total)) : OUT_OF_RANGE;
}

function increx(call: Call): Result {
  const given = parseIncrex(call);
  if (given === undefined) return BAD_SYNTAX;
  const unit = TIME_UNITS.find((word) => given.has(word));
  const time = unit && timeAt(call, given.get(unit) ?? 0, unit);
  if (unit !== undefined && time === undefined) return BAD_EXPIRY;
  const found = call.stringKey(1);
  if (found instanceof Result) return found;
  const current = currentString(call, found);
  const text = given.has('BYFLOAT')
    ? boundedSum(call, current, given, FLOATS)
    : boundedSum(call, current, given, INTEGERS);
  if (text instanceof Result) return text;
  const key = updateString(call, found, text);
  const keepsExpiry = given.has('ENX') ? call.entries.expiry(key) !== undefined : !unit && !given.has('PERSIST');
  if (!keepsExpiry) call.database.setExpiry(key, time);
  return DONE;
}

export const COUNTER_HANDLERS: Handlers = {
  INCR: (call) => stepString(call, addInteger, 1),
  DECR: (call) => stepString(call, addInteger, -1),
  INCRBY: (call) => stepString(call, addInteger, call.integer(2)),
  DECRBY(call) {
    const amount = call.integer(2);
    return stepString(call, addInteger, amount === undefined || amount === MIN_INT64 ? undefined : -amount);
  },
  INCRBYFLOAT: (call) => stepString(call, addFloat, float.parseLongDouble(call.arg(2))),
  HINCRBY: (call) => stepField(call, addInteger, call.integer(3)),
  HINCRBYFLOAT: (call) => stepField(call, addFloat, float.parseLongDouble(call.arg(3))),
  INCREX: increx,
};
