/** Hashes and the expiry of their fields. Redis and Valkey differ in what they accept; what either does is run. */
import type { Int64 } from '../../bytes/int64.js';
import type { Call, Handler, Handlers } from '../call.js';
import { BAD_EXPIRY, BAD_SYNTAX, DONE, Result } from '../result.js';
import { NONE, type Ref } from '../store/arena.js';
import type { Hash } from '../values/hash.js';
import { allows, areCompatible, conditionAt, TIME_UNITS, type TimeUnit, timeAt } from './expiry.js';
import { removeMembers } from './sets.js';

/** The arguments around `FIELDS count field…`. */
class FieldOptions {
  /** The arguments that hold the fields. */
  from = 0;
  to = 0;
  conditions = 0;
  expiry: TimeUnit | 'KEEPTTL' | 'PERSIST' | undefined = undefined;
  time: Int64 | undefined = undefined;
  keyMust: 'NX' | 'XX' | undefined = undefined;
  fieldsMust: 'FNX' | 'FXX' | undefined = undefined;
}

type Family = 'HSETEX' | 'HGETEX' | 'HEXPIRE' | 'fields only';

/** In a Redis snapshot the time 0 would mean that there is none. */
function fieldTime(call: Call, index: number, unit: TimeUnit): Int64 | undefined {
  const time = timeAt(call, index, unit, 0);
  return time === 0 ? 1 : time;
}

function parseOptions(call: Call, family: Family): FieldOptions | Result {
  const options = new FieldOptions();
  const width = family === 'HSETEX' ? 2 : 1;
  const lasting = family === 'HSETEX' ? 'KEEPTTL' : 'PERSIST';
  for (let index = family === 'HEXPIRE' ? 3 : 2; index < call.count; index++) {
    // Valkey does not look at the keyword where nothing else can stand.
    if (options.from === 0 && (family === 'fields only' || call.is(index, 'FIELDS'))) {
      options.from = index + 2;
      const count = call.bounded(index + 1, 1, (call.count - options.from) / width);
      if (count === undefined) return BAD_SYNTAX;
      options.to = options.from + count * width;
      index = options.to - 1;
    } else if (family === 'fields only') return BAD_SYNTAX;
    else if (family === 'HEXPIRE') {
      options.conditions |= conditionAt(call, index);
      if (conditionAt(call, index) === 0 || !areCompatible(options.conditions)) return BAD_SYNTAX;
    } else if (call.oneOf(index, TIME_UNITS) || call.is(index, lasting)) {
      const unit = call.oneOf(index, TIME_UNITS);
      if (options.expiry !== undefined && options.expiry !== (unit ?? lasting)) return BAD_SYNTAX;
      options.expiry = unit ?? lasting;
      options.time = unit && fieldTime(call, ++index, unit);
      if (unit !== undefined && options.time === undefined) return BAD_EXPIRY;
    } else if (family === 'HGETEX' || !parsePresence(call, index, options)) return BAD_SYNTAX;
  }
  return options.from === 0 ? BAD_SYNTAX : options;
}

function parsePresence(call: Call, index: number, options: FieldOptions): boolean {
  const word = call.oneOf(index, ['NX', 'XX', 'FNX', 'FXX']);
  if (word === undefined) return false;
  if (word === 'NX' || word === 'XX') options.keyMust ??= word;
  else options.fieldsMust ??= word;
  return word === options.keyMust || word === options.fieldsMust;
}

function hset(call: Call): Result {
  if (call.count % 2 !== 0) return BAD_SYNTAX;
  if (call.appendInline('hash', 2)) return DONE;
  const hash = call.obtain(1, 'hash');
  if (hash instanceof Result) return hash;
  for (let index = 2; index < call.count; index += 2) {
    const field = hash.set(call.arg(index), call.value(index + 1));
    if (!call.isKeyDb) call.entries.setExpiry(field, undefined);
  }
  return DONE;
}

function hsetex(call: Call): Result {
  const options = parseOptions(call, 'HSETEX');
  if (options instanceof Result) return options;
  const { from, to, expiry, time, keyMust, fieldsMust } = options;
  const found = call.find(1, 'hash');
  if (found instanceof Result) return found;
  if (keyMust === (found === undefined ? 'XX' : 'NX')) return DONE;
  for (let index = from; fieldsMust !== undefined && index < to; index += 2) {
    if (fieldsMust === ((found?.find(call.arg(index)) ?? NONE) === NONE ? 'FXX' : 'FNX')) return DONE;
  }
  const hash = found ?? call.create(1, 'hash');
  for (let index = from; index < to; index += 2) {
    const field = hash.set(call.arg(index), call.value(index + 1));
    if (expiry !== 'KEEPTTL') call.entries.setExpiry(field, time);
  }
  return DONE;
}

/** Runs `action` on each of the named fields that exists. */
function onFields(call: Call, family: Family, action: (hash: Hash, field: Ref, options: FieldOptions) => void): Result {
  const options = parseOptions(call, family);
  if (options instanceof Result) return options;
  const hash = call.find(1, 'hash');
  if (hash === undefined || hash instanceof Result) return hash ?? DONE;
  for (let index = options.from; index < options.to; index++) {
    const field = hash.find(call.arg(index));
    if (field !== NONE) action(hash, field, options);
  }
  return call.dropIfEmpty(1, hash);
}

function expireFields(unit: TimeUnit): Handler {
  return (call) => {
    const time = fieldTime(call, 2, unit);
    if (time === undefined) return BAD_EXPIRY;
    return onFields(call, 'HEXPIRE', ({ entries }, field, { conditions }) => {
      if (allows(conditions, entries.expiry(field), time)) entries.setExpiry(field, time);
    });
  };
}

export const HASH_HANDLERS: Handlers = {
  HSET: hset,
  HMSET: hset,
  HSETEX: hsetex,
  HDEL: removeMembers('hash'),
  HEXPIRE: expireFields('EX'),
  HPEXPIRE: expireFields('PX'),
  HEXPIREAT: expireFields('EXAT'),
  HPEXPIREAT: expireFields('PXAT'),
  HGETDEL: (call) => onFields(call, 'fields only', (hash, field) => hash.remove(field)),
  HPERSIST: (call) => onFields(call, 'fields only', ({ entries }, field) => entries.setExpiry(field, undefined)),
  HGETEX: (call) =>
    onFields(call, 'HGETEX', ({ entries }, field, { expiry, time }) => {
      if (expiry !== undefined) entries.setExpiry(field, time);
    }),
  HSETNX(call) {
    const hash = call.obtain(1, 'hash');
    if (hash instanceof Result) return hash;
    if (hash.find(call.arg(2)) === NONE) hash.set(call.arg(2), call.value(3));
    return DONE;
  },
};
