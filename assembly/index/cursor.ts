/**
 * Where the index stands in the window, and the lengths and strings that it reads there (src/formats/rdb/primitives.ts
 * has their layout). Once it has stopped, every read fails harmlessly, so only loops need to ask `isGoing`.
 */
import { expand } from '../lzf';

const GOING: i32 = 0;
/** The window ends inside the record, which is not yet too large to be vouched for. */
export const SHORT: i32 = 1;
/** The record is rare, too large or perhaps damaged. */
export const DOUBT: i32 = 2;

/** The most bytes that a record may have, and that one of its strings may expand to. */
export const LARGEST_RECORD: i32 = 8 << 20;

export let state = GOING;
export let at: usize = 0;
/** Where the window ends, and where the record must. `end` is the nearer. */
let windowEnd: usize = 0;
let recordLimit: usize = 0;
let end: usize = 0;
/** Room for an expanded string, and as much again after it. */
export let scratch: usize = 0;

/** The string last read: where its bytes are if it was opened, and how many it stands for. */
export let text: usize = 0;
export let textSize: usize = 0;

/** What to do with a compressed string: pass over it, check it, or expand it. */
export const SKIP: i32 = 0;
export const CHECK: i32 = 1;
export const OPEN: i32 = 2;

const DIGITS_END: usize = memory.data(48) + 32;

export function enterWindow(from: usize, to: usize, room: usize): void {
  state = GOING;
  at = from;
  windowEnd = to;
  scratch = room;
}

export function enterRecord(): void {
  recordLimit = at + LARGEST_RECORD;
  end = min(windowEnd, recordLimit);
}

export function isGoing(): bool {
  return state === GOING;
}

export function goBack(to: usize): void {
  if (isGoing()) at = to;
}

function stop(why: i32): void {
  if (isGoing()) state = why;
  end = at;
}

export function doubt(): void {
  stop(DOUBT);
}

/** Moves past `count` bytes and returns where they start. */
export function take(count: u64): usize {
  const start = at;
  if (count <= ((end - start) as u64)) at = start + (count as usize);
  else stop(count > ((recordLimit - start) as u64) ? DOUBT : SHORT);
  return start;
}

export function readByte(): u32 {
  return load<u8>(inline.always(take(1)));
}

function lengthAfter(first: u32): u64 {
  if (first < 0x40) return first;
  if (first < 0x80) return ((first & 0x3f) << 8) | inline.always(readByte());
  if (first === 0x80) return bswap<u32>(load<u32>(take(4)));
  if (first === 0x81) return bswap<u64>(load<u64>(take(8)));
  doubt();
  return 0;
}

export function readLength(): u64 {
  return inline.always(lengthAfter(inline.always(readByte())));
}

/** Sets `text` and `textSize`. */
export function readString(use: i32): void {
  const first = inline.always(readByte());
  if (first < 0xc0) {
    const size = inline.always(lengthAfter(first));
    text = inline.always(take(size));
    textSize = at - text;
  } else if (first === 0xc3) readCompressed(use);
  else readInteger(first);
}

function readCompressed(use: i32): void {
  const packedSize = inline.always(readLength());
  const plainSize = inline.always(readLength());
  if (plainSize === 0 || plainSize > (LARGEST_RECORD as u64)) doubt();
  const from = inline.always(take(packedSize));
  if (use !== SKIP && isGoing() && !expand(from, at, use === OPEN ? scratch : 0, plainSize as f64)) doubt();
  text = scratch;
  textSize = isGoing() ? (plainSize as usize) : 0;
}

function readInteger(first: u32): void {
  if (first === 0xc0) openInteger(load<i8>(take(1)));
  else if (first === 0xc1) openInteger(load<i16>(take(2)));
  else if (first === 0xc2) openInteger(load<i32>(take(4)));
  else doubt();
}

/** Makes `text` the integer's digits, which are what it stands for. */
export function openInteger(value: i64): void {
  let from = DIGITS_END;
  let rest = abs(value) as u64;
  do {
    const next = rest / 10;
    store<u8>(--from, 0x30 + rest - 10 * next);
    rest = next;
  } while (rest > 0);
  if (value < 0) store<u8>(--from, 0x2d);
  text = from;
  textSize = DIGITS_END - from;
}
