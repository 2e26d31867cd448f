/** SET in all its forms, and the other commands that write a string as bytes. */
import type { Int64 } from '../../bytes/int64.js';
import type { Call, Handler, Handlers } from '../call.js';
import { xxh3 } from '../math/xxh3.js';
import { BAD_EXPIRY, BAD_SYNTAX, cannotRun, DONE, failure, NOT_AN_INTEGER, Result } from '../result.js';
import { NONE, type Ref } from '../store/arena.js';
import { TIME_UNITS, type TimeUnit, timeAt } from './expiry.js';

/**
 * The default of proto-max-bulk-len. A server refuses its clients anything longer but obeys its own log, so a command
 * that reaches further is no failure. It is not run either, since a few bytes of log could then claim any memory.
 */
export const FURTHEST_OFFSET = 512 * 1024 * 1024;
/** APPEND brings its own bytes, so it may go on until lengths near 32 bits. */
const LONGEST_STRING = 2 ** 31 - 1024;
export const TOO_FAR = cannotRun('it writes more than 512 MB into a string');
const TOO_LONG = cannotRun('it makes a string of 2 GB or more');
const BAD_DIGEST = failure('a digest must have 16 hexadecimal digits');

const COMPARISONS = ['IFEQ', 'IFNE', 'IFDEQ', 'IFDNE'] as const;
type Comparison = (typeof COMPARISONS)[number];

/** The options of SET, MSETEX and GETEX. One object serves every command. */
class Options {
  presence: 'NX' | 'XX' | undefined;
  comparison: Comparison | undefined;
  comparedIndex = 0;
  gets = false;
  expiry: TimeUnit | 'KEEPTTL' | 'PERSIST' | undefined;
  timeIndex = 0;

  /** Returns whether the arguments from `from` on are valid. An option may repeat, but not meet a rival. */
  parse(call: Call, from: number, command: 'SET' | 'MSETEX' | 'GETEX'): boolean {
    this.presence = this.comparison = this.expiry = undefined;
    this.gets = false;
    this.timeIndex = 0;
    for (let index = from; index < call.count; index++) {
      const hasNext = index + 1 < call.count;
      const unit = hasNext ? call.oneOf(index, TIME_UNITS) : undefined;
      const lasting = command === 'GETEX' ? 'PERSIST' : 'KEEPTTL';
      if (unit !== undefined || call.is(index, lasting)) {
        if (this.expiry !== undefined && this.expiry !== (unit ?? lasting)) return false;
        this.expiry = unit ?? lasting;
        if (unit !== undefined) this.timeIndex = ++index;
      } else if (command !== 'GETEX' && (call.is(index, 'NX') || call.is(index, 'XX'))) {
        const presence = call.is(index, 'NX') ? 'NX' : 'XX';
        if ((this.presence ?? presence) !== presence) return false;
        this.presence = presence;
      } else if (command !== 'SET') return false;
      else if (call.is(index, 'GET')) this.gets = true;
      else {
        const comparison = hasNext ? call.oneOf(index, COMPARISONS) : undefined;
        if (comparison === undefined || this.presence || (this.comparison ?? comparison) !== comparison) return false;
        this.comparison = comparison;
        this.comparedIndex = ++index;
      }
    }
    return true;
  }

  /** The expiry that the options give, if any. */
  time(call: Call): Int64 | undefined | Result {
    return this.timeIndex === 0 ? undefined : (timeAt(call, this.timeIndex, this.expiry as TimeUnit) ?? BAD_EXPIRY);
  }

  admits(key: Ref): boolean {
    return this.presence === undefined || (this.presence === 'NX') === (key === NONE);
  }
}

const options = new Options();

/** Whether a string key's value stands in this relation to argument `index`. */
function satisfies(call: Call, key: Ref, comparison: Comparison, index: number): boolean | Result {
  if (key === NONE) return comparison === 'IFNE' || comparison === 'IFDNE';
  const value = call.database.string(key, call.scratch);
  if (comparison === 'IFEQ' || comparison === 'IFNE') {
    return (value.compare(call.arg(index)) === 0) === (comparison === 'IFEQ');
  }
  if (call.arg(index).length !== 16) return BAD_DIGEST;
  const digest = xxh3(value.view()).toString(16).padStart(16, '0');
  return (digest === call.command.latin1(index).toLowerCase()) === (comparison === 'IFDEQ');
}

/** Sets the key at argument `index` to the argument after it, with the expiry that `options` ask for. */
function put(call: Call, index: number, time: Int64 | undefined): void {
  const kept = options.expiry === 'KEEPTTL' ? call.key(index) : NONE;
  call.database.setString(
    call.obtainKey(index),
    call.value(index + 1),
    kept === NONE ? time : call.entries.expiry(kept),
  );
}

function set(call: Call): Result {
  if (!options.parse(call, 3, 'SET')) return BAD_SYNTAX;
  const time = options.time(call);
  if (time instanceof Result) return time;
  const { gets, presence, comparison, comparedIndex } = options;
  if (gets || presence !== undefined || comparison !== undefined) {
    const key = call.stringKey(1);
    if (gets && key instanceof Result) return key;
    if (!options.admits(call.key(1))) return DONE;
    if (comparison !== undefined) {
      const holds = key instanceof Result ? key : satisfies(call, key, comparison, comparedIndex);
      if (holds !== true) return holds || DONE;
    }
  }
  put(call, 1, time);
  return DONE;
}

function setWithExpiry(unit: TimeUnit): Handler {
  return (call) => {
    const time = timeAt(call, 2, unit);
    if (time === undefined) return BAD_EXPIRY;
    call.database.setString(call.obtainKey(1), call.value(3), time);
    return DONE;
  };
}

function setMany(onlyIfNoneExists: boolean): Handler {
  return (call) => {
    if (call.count % 2 === 0) return BAD_SYNTAX;
    for (let index = 1; onlyIfNoneExists && index < call.count; index += 2) if (call.key(index) !== NONE) return DONE;
    for (let index = 1; index < call.count; index += 2)
      call.database.setString(call.obtainKey(index), call.value(index + 1));
    return DONE;
  };
}

function msetex(call: Call): Result {
  const pairs = call.bounded(1, 1, (call.count - 2) / 2);
  if (pairs === undefined) return BAD_SYNTAX;
  const end = 2 + 2 * pairs;
  if (!options.parse(call, end, 'MSETEX')) return BAD_SYNTAX;
  const time = options.time(call);
  if (time instanceof Result) return time;
  for (let index = 2; index < end; index += 2) if (!options.admits(call.key(index))) return DONE;
  for (let index = 2; index < end; index += 2) put(call, index, time);
  return DONE;
}

/** Runs `action` if the first argument names a string; a missing key is no failure. */
function onString(call: Call, action: (key: Ref) => Result): Result {
  const key = call.stringKey(1);
  return key instanceof Result ? key : key === NONE ? DONE : action(key);
}

function getex(call: Call): Result {
  if (!options.parse(call, 2, 'GETEX')) return BAD_SYNTAX;
  return onString(call, (key) => {
    const time = options.time(call);
    if (time instanceof Result) return time;
    if (options.expiry !== undefined) call.database.setExpiry(key, time);
    return DONE;
  });
}

function deleteIf(call: Call, key: Ref, condition: boolean | Result): Result {
  if (condition === true) call.database.remove(key);
  return condition instanceof Result ? condition : DONE;
}

function delex(call: Call): Result {
  if (call.count === 2) {
    call.deleteKey(1);
    return DONE;
  }
  if (call.count !== 4) return BAD_SYNTAX;
  const comparison = call.oneOf(2, COMPARISONS);
  return onString(call, (key) => deleteIf(call, key, comparison ? satisfies(call, key, comparison, 3) : BAD_SYNTAX));
}

/** Writes argument `index` into the first argument's string, which need not exist. */
function writeAt(call: Call, key: Ref, offset: number, index: number): Result {
  const { database, entries } = call;
  const value = call.value(index);
  const target = key === NONE ? call.obtainKey(1) : key;
  database.extendString(target, offset + value.length, call.scratch);
  entries.arena.write(entries.value(target), offset, value);
  return DONE;
}

export const STRING_HANDLERS: Handlers = {
  SET: set,
  SETEX: setWithExpiry('EX'),
  PSETEX: setWithExpiry('PX'),
  SETNX: setMany(true),
  MSET: setMany(false),
  MSETNX: setMany(true),
  MSETEX: msetex,
  GETEX: getex,
  DELEX: delex,
  GETDEL: (call) => onString(call, (key) => deleteIf(call, key, true)),
  DELIFEQ: (call) => onString(call, (key) => deleteIf(call, key, satisfies(call, key, 'IFEQ', 2))),
  GETSET(call) {
    const key = call.stringKey(1);
    if (key instanceof Result) return key;
    call.database.setString(call.obtainKey(1), call.value(2));
    return DONE;
  },
  APPEND(call) {
    const key = call.stringKey(1);
    if (key instanceof Result) return key;
    const length = key === NONE ? 0 : call.database.string(key, call.scratch).length;
    return length + call.value(2).length > LONGEST_STRING ? TOO_LONG : writeAt(call, key, length, 2);
  },
  SETRANGE(call) {
    const offset = call.bounded(2, 0);
    if (offset === undefined) return NOT_AN_INTEGER;
    const key = call.stringKey(1);
    if (key instanceof Result) return key;
    const { length } = call.value(3);
    if (length === 0) return DONE;
    return offset + length > FURTHEST_OFFSET ? TOO_FAR : writeAt(call, key, offset, 3);
  },
};
