/** Strings as bits: SETBIT, BITFIELD and BITOP. */
import { MAX_INT64 } from '../../bytes/int64.js';
import { parseInteger } from '../../bytes/numbers.js';
import { Slice } from '../../bytes/slice.js';
import type { Call, Handlers } from '../call.js';
import { BAD_SYNTAX, DONE, NOT_AN_INTEGER, Result } from '../result.js';
import { NONE } from '../store/arena.js';
import { FURTHEST_OFFSET, TOO_FAR } from './strings.js';

/** The first argument's string, made or padded so that it has `bits` bits. */
function openBits(call: Call, bits: number): Slice | Result {
  const key = call.stringKey(1);
  if (key instanceof Result) return key;
  if (bits > 8 * FURTHEST_OFFSET) return TOO_FAR;
  const { database } = call;
  return database.extendString(key === NONE ? call.obtainKey(1) : key, Math.ceil(bits / 8), call.scratch);
}

/** Bit 0 is the highest bit of the first byte. */
function writeBit({ buffer, start }: Slice, offset: number, isSet: boolean): void {
  const at = start + Math.floor(offset / 8);
  const mask = 0x80 >> (offset % 8);
  buffer[at] = isSet ? buffer[at] | mask : buffer[at] & ~mask;
}

function setbit(call: Call): Result {
  const offset = call.bounded(2, 0);
  const bit = call.bounded(3, 0, 1);
  if (offset === undefined || bit === undefined) return NOT_AN_INTEGER;
  const bytes = openBits(call, offset + 1);
  if (bytes instanceof Result) return bytes;
  writeBit(bytes, offset, bit === 1);
  return DONE;
}

const OVERFLOWS = ['WRAP', 'SAT', 'FAIL'] as const;

interface Field {
  isSigned: boolean;
  width: number;
  offset: number;
}

interface FieldWrite extends Field {
  isIncrement: boolean;
  operand: bigint;
  overflow: (typeof OVERFLOWS)[number];
}

/** `i5 100`, or `u8 #3` for the fourth field of that width. */
function parseField(call: Call, index: number): Field | undefined {
  if (index + 1 >= call.count) return undefined;
  const type = call.arg(index);
  const isSigned = type.buffer[type.start] === 0x69;
  const width = Number(parseInteger(type.buffer, type.start + 1, type.end));
  if (!(isSigned || type.buffer[type.start] === 0x75) || !(width >= 1 && width <= (isSigned ? 64 : 63)))
    return undefined;
  const { buffer, start, end } = call.arg(index + 1);
  const isOrdinal = buffer[start] === 0x23;
  const offset = Number(parseInteger(buffer, isOrdinal ? start + 1 : start, end)) * (isOrdinal ? width : 1);
  return offset >= 0 ? { isSigned, width, offset } : undefined;
}

function parseWrites(call: Call): FieldWrite[] | Result {
  const writes: FieldWrite[] = [];
  let overflow: FieldWrite['overflow'] | undefined = 'WRAP';
  for (let index = 2; index < call.count;) {
    if (call.is(index, 'OVERFLOW')) {
      overflow = call.oneOf(index + 1, OVERFLOWS);
      if (overflow === undefined) return BAD_SYNTAX;
      index += 2;
      continue;
    }
    const action = call.oneOf(index, ['GET', 'SET', 'INCRBY']);
    const field = parseField(call, index + 1);
    if (action === undefined || field === undefined) return BAD_SYNTAX;
    index += 3;
    if (action === 'GET') continue;
    const operand = call.integer(index++);
    if (operand === undefined) return NOT_AN_INTEGER;
    writes.push({ ...field, isIncrement: action === 'INCRBY', operand: BigInt(operand), overflow });
  }
  return writes;
}

function writeField({ buffer, start }: Slice, write: FieldWrite): void {
  const { isSigned, width, offset, isIncrement, operand, overflow } = write;
  const first = start + Math.floor(offset / 8);
  const end = start + Math.ceil((offset + width) / 8);
  const shift = BigInt(8 * (end - start) - offset - width);
  let window = 0n;
  for (let at = first; at < end; at++) window = (window << 8n) | BigInt(buffer[at]);
  const before = isSigned ? BigInt.asIntN(width, window >> shift) : BigInt.asUintN(width, window >> shift);

  const least = isSigned ? -(1n << BigInt(width - 1)) : 0n;
  const most = least + (1n << BigInt(width)) - 1n;
  let value = isIncrement ? before + operand : operand;
  if (value < least || value > most) {
    if (overflow === 'FAIL') return;
    // In a server's 64-bit arithmetic, a negative SET into an unsigned field, or a vastly negative one, is too high.
    const seemsHigh = !isIncrement && (!isSigned || most - value > MAX_INT64);
    if (overflow === 'SAT') value = value > most || seemsHigh ? most : least;
  }
  window ^= BigInt.asUintN(width, before ^ value) << shift;
  for (let at = end - 1; at >= first; at--, window >>= 8n) buffer[at] = Number(window & 255n);
}

function bitfield(call: Call): Result {
  const writes = parseWrites(call);
  if (writes instanceof Result) return writes;
  if (writes.length === 0) {
    const key = call.stringKey(1);
    return key instanceof Result ? key : DONE;
  }
  const bytes = openBits(
    call,
    writes.reduce((most, { offset, width }) => Math.max(most, offset + width), 0),
  );
  if (bytes instanceof Result) return bytes;
  for (const write of writes) writeField(bytes, write);
  return DONE;
}

const BIT_OPERATIONS = ['AND', 'OR', 'XOR', 'NOT', 'DIFF', 'DIFF1', 'ANDOR', 'ONE'] as const;
type BitOperation = (typeof BIT_OPERATIONS)[number];

/** A byte of the result, from the first source's byte and the bits set in any, several, all or an odd number of the rest. */
type Combine = (first: number, any: number, several: number, all: number, odd: number) => number;

const COMBINATIONS: Record<BitOperation, Combine> = {
  AND: (first, _any, _several, all) => first & all,
  OR: (first, any) => first | any,
  XOR: (first, _any, _several, _all, odd) => first ^ odd,
  NOT: (first) => ~first,
  DIFF: (first, any) => first & ~any,
  DIFF1: (first, any) => ~first & any,
  ANDOR: (first, any) => first & any,
  ONE: (first, any, several) => (first ^ any) & ~several,
};

function combineBytes([first, ...rest]: Buffer[], length: number, combine: Combine): Buffer {
  const result = Buffer.allocUnsafe(length);
  for (let at = 0; at < length; at++) {
    let any = 0;
    let several = 0;
    let all = 255;
    let odd = 0;
    for (const source of rest) {
      const byte = at < source.length ? source[at] : 0;
      several |= any & byte;
      any |= byte;
      all &= byte;
      odd ^= byte;
    }
    result[at] = combine(at < first.length ? first[at] : 0, any, several, all, odd);
  }
  return result;
}

function bitop(call: Call): Result {
  const operation = call.oneOf(1, BIT_OPERATIONS);
  if (operation === undefined) return BAD_SYNTAX;
  if (call.count === 4 ? ['DIFF', 'DIFF1', 'ANDOR'].includes(operation) : operation === 'NOT') return BAD_SYNTAX;
  const sources: Buffer[] = [];
  for (let index = 3; index < call.count; index++) {
    const key = call.stringKey(index);
    if (key instanceof Result) return key;
    sources.push(key === NONE ? Buffer.alloc(0) : call.database.string(key, call.scratch).view());
  }
  const length = sources.reduce((most, source) => Math.max(most, source.length), 0);
  if (length === 0) call.deleteKey(2);
  else call.database.putString(call.name(2), Slice.of(combineBytes(sources, length, COMBINATIONS[operation])));
  return DONE;
}

export const BITMAP_HANDLERS: Handlers = { SETBIT: setbit, BITFIELD: bitfield, BITOP: bitop };
