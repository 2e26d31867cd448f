/** A key as src/report/dump/json.ts writes it, if all its text is ASCII without unusual controls. */
import { doubt } from '../index/cursor';
import { HASH, LIST, SET, STRING, ZSET } from './kinds';
import { hasRoom, moveTo, put, putBytes, putDecimal, to } from './output';

/** "base64:", which marks text that is to be decoded. */
const BASE64_PREFIX: u64 = 0x3a343665736162;

/** What every record opens with. */
const OPENER: usize = memory.data(64);
let openerSize: usize = 0;
let isArray = false;
let kind = STRING;
let items = 0;

/** A bit for each byte that does not stand for itself. Those from 0x80 up are negative. */
function specialBytes(bytes: v128): u32 {
  const controls = v128.or(i8x16.lt_s(bytes, i8x16.splat(0x20)), i8x16.eq(bytes, i8x16.splat(0x7f)));
  const marks = v128.or(i8x16.eq(bytes, i8x16.splat(0x22)), i8x16.eq(bytes, i8x16.splat(0x5c)));
  return i8x16.bitmask(v128.or(controls, marks));
}

/** What follows the backslash. */
function letterFor(byte: u8): u8 {
  if (byte === 0x22 || byte === 0x5c) return byte;
  if (byte !== 0x0a && byte !== 0x0d && byte !== 0x09) doubt();
  return byte === 0x0a ? 0x6e : byte === 0x0d ? 0x72 : 0x74;
}

function putString(from: usize, size: usize): void {
  if (size >= 7 && load<u64>(from) << 8 === BASE64_PREFIX << 8) doubt();
  if (!inline.always(hasRoom(2 * size))) return;
  store<u8>(to, 0x22);
  // What to add to a byte's address to get its place in the output. Each backslash moves the rest along by one.
  let shift = to + 1 - from;
  const end = from + size;
  for (let block = from; block < end; block += 16) {
    v128.store(block + shift, v128.load(block));
    const inside = ((1 as u32) << (min<usize>(end - block, 16) as u32)) - 1;
    for (let special = inline.always(specialBytes(v128.load(block))) & inside; special; special &= special - 1) {
      const at = block + ctz(special);
      store<u16>(at + shift++, ((inline.always(letterFor(load<u8>(at))) as u16) << 8) | 0x5c);
      v128.store(at + 1 + shift, v128.load(at + 1));
    }
  }
  store<u8>(end + shift, 0x22);
  moveTo(end + shift + 1);
}

function typeMember(): string {
  if (kind === STRING) return ',"type":"string"';
  if (kind === HASH) return ',"type":"hash"';
  return kind === LIST ? ',"type":"list"' : kind === SET ? ',"type":"set"' : ',"type":"zset"';
}

/** It moves `to`. */
export function enterJson(inArray: bool, db: u32): void {
  isArray = inArray;
  moveTo(OPENER);
  put(isArray ? ',\n{"db":' : '{"db":');
  putDecimal(db);
  put(',"key":');
  openerSize = to - OPENER;
}

export function openJson(name: usize, nameSize: usize, keyKind: i32, expireAt: i64): void {
  kind = keyKind;
  items = 0;
  putBytes(OPENER, openerSize);
  putString(name, nameSize);
  put(typeMember());
  if (expireAt >= 0) {
    put(',"expireAt":');
    putDecimal(expireAt);
  }
  put(kind === STRING ? ',"value":' : kind === HASH || kind === ZSET ? ',"value":{' : ',"value":[');
}

export function putJsonItem(from: usize, size: usize): void {
  if (items > 0) {
    store<u8>(to, kind === HASH && items & 1 ? 0x3a : 0x2c);
    moveTo(to + 1);
  }
  items++;
  inline.always(putString(from, size));
}

export function putJsonScore(from: usize, size: usize): void {
  put(':');
  putBytes(from, size);
}

export function closeJson(idleSeconds: i32, frequency: i32): void {
  put(kind === HASH || kind === ZSET ? '}' : kind === LIST || kind === SET ? ']' : '');
  if (idleSeconds >= 0) {
    put(',"idleSeconds":');
    putDecimal(idleSeconds);
  }
  if (frequency >= 0) {
    put(',"frequency":');
    putDecimal(frequency);
  }
  put(isArray ? '}' : '}\n');
}
