/** Expiry times as commands give them, and the EXPIRE family. A time in the past is stored like any other. */
import { add, type Int64, MAX_INT64, MIN_INT64, toInt64 } from '../../bytes/int64.js';
import type { Call, Handler, Handlers } from '../call.js';
import { BAD_EXPIRY, BAD_SYNTAX, DONE } from '../result.js';
import { NONE } from '../store/arena.js';
import { persistMembers } from './keydb.js';

export const TIME_UNITS = ['PXAT', 'EX', 'PX', 'EXAT'] as const;
export type TimeUnit = (typeof TIME_UNITS)[number];

export function fitsInt64(value: Int64): boolean {
  return typeof value === 'number' || (value >= MIN_INT64 && value <= MAX_INT64);
}

/** An argument as Unix milliseconds; undefined if it is no integer, is below `least`, or overflows. */
export function timeAt(call: Call, index: number, unit: TimeUnit, least = 1): Int64 | undefined {
  const given = call.integer(index);
  if (given === undefined || given < least) return undefined;
  if (unit === 'PXAT') return given;
  const milliseconds = unit === 'PX' ? given : toInt64(BigInt(given) * 1000n);
  const time = unit === 'EXAT' ? milliseconds : add(milliseconds, call.now);
  return fitsInt64(milliseconds) && fitsInt64(time) ? time : undefined;
}

/** The conditions on a change of expiry, as bits. */
const CONDITIONS = ['NX', 'XX', 'GT', 'LT'] as const;
const [NX, XX, GT, LT] = [1, 2, 4, 8];

/** The bit for an argument, or 0. */
export function conditionAt(call: Call, index: number): number {
  const word = call.oneOf(index, CONDITIONS);
  return word === undefined ? 0 : 1 << CONDITIONS.indexOf(word);
}

export function areCompatible(conditions: number): boolean {
  return (conditions & NX ? conditions === NX : true) && (conditions & (GT | LT)) !== (GT | LT);
}

/** No expiry counts as later than any time. */
export function allows(conditions: number, current: Int64 | undefined, time: Int64): boolean {
  if (current === undefined) return (conditions & (XX | GT)) === 0;
  return !(conditions & NX || (conditions & GT && time <= current) || (conditions & LT && time >= current));
}

function expire(unit: TimeUnit): Handler {
  return (call) => {
    let conditions = 0;
    for (let index = 3; index < call.count; index++) {
      const condition = conditionAt(call, index);
      conditions |= condition;
      if (condition === 0 || !areCompatible(conditions)) return BAD_SYNTAX;
    }
    const time = timeAt(call, 2, unit, -Infinity);
    if (time === undefined) return BAD_EXPIRY;
    const key = call.key(1);
    // In a snapshot the time -1 would mean that there is none.
    const isNegative = time < 0;
    if (key !== NONE && allows(conditions, call.entries.expiry(key), time)) {
      call.database.setExpiry(key, isNegative ? 0 : time);
    }
    return DONE;
  };
}

export const EXPIRY_HANDLERS: Handlers = {
  EXPIRE: expire('EX'),
  PEXPIRE: expire('PX'),
  EXPIREAT: expire('EXAT'),
  PEXPIREAT: expire('PXAT'),
  PERSIST(call) {
    const key = call.key(1);
    if (key !== NONE) call.database.setExpiry(key, undefined);
    if (call.isKeyDb) persistMembers(call);
    return DONE;
  },
};
