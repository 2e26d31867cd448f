/**
 * Listpack prechecks: quick proofs that members are distinct and in order, which spare the reader a look at each.
 * False only means "not proved": the reader then looks, and it alone decides what is a flaw.
 *
 * A hash that two members share only costs that look, so 32 bits of a weak one will do. Without the prechecks, every
 * member takes a fingerprint, and reading the benchmark's snapshot takes 30% more processor time.
 */
import { NARROW, ROW_COUNT, ROWS, WIDE } from './listpack';

const SLOTS_SIZE = 4 * ROW_COUNT * 8;
/** Each slot holds a member's 32-bit hash under the number of the call that put it there, which saves clearing. */
const SLOTS: usize = memory.data(SLOTS_SIZE, 8);
let calls: u32 = 0;

// biome-ignore lint/correctness/noPrecisionLoss: in AssemblyScript this literal is an exact u64
const GOLDEN: u64 = 0x9e3779b97f4a7c15;

function hashOf(from: usize, end: usize): u64 {
  let hash = (end - from) as u64;
  for (; from + 8 <= end; from += 8) hash = rotl((hash ^ load<u64>(from)) * GOLDEN, 29);
  return (hash ^ ((load<u64>(from) << (56 - 8 * ((end - from) as u64))) << 8)) * GOLDEN;
}

/** Whether a string might be the text of an integer, which would make it equal to an entry stored as one. */
function mayBeInteger(from: usize, end: usize): bool {
  if (load<u8>(from) === 0x2d) from++;
  while (from < end && (load<u8>(from) as u32) - 0x30 < 10) from++;
  return from >= end;
}

/** Whether every `stride`-th of the first `count` rows differs from the others. */
export function isDistinct(pack: usize, count: i32, stride: i32): bool {
  // Twice to four times as many slots as members.
  const shift = clz(count) - (stride === 1 ? 1 : 0);
  const mask = (1 << (32 - shift)) - 1;
  if (++calls === 0) {
    memory.fill(SLOTS, 0, SLOTS_SIZE);
    calls++;
  }
  const stamp = (calls as u64) << 32;
  let hasInteger = false;
  let hasDigits = false;
  for (let row = ROWS; row < ROWS + (count << 3); row += stride << 3) {
    const start = load<i32>(row);
    const end = load<i32>(row, 4);
    if (start < 0) hasInteger = true;
    else if (inline.always(mayBeInteger(pack + start, pack + end))) hasDigits = true;
    const integer = start === WIDE ? load<i64>(pack + end) : (end as i64);
    const hash = (start < 0 ? (integer as u64) * GOLDEN : inline.always(hashOf(pack + start, pack + end))) >> 32;
    let slot = (hash as u32) >> shift;
    for (let held = load<u64>(SLOTS + (slot << 3)); held >> 32 === stamp >> 32; held = load<u64>(SLOTS + (slot << 3))) {
      if (held === (stamp | hash)) return false;
      slot = (slot + 1) & mask;
    }
    store<u64>(SLOTS + (slot << 3), stamp | hash);
  }
  return !(hasInteger && hasDigits);
}

const MOST_DIGITS: usize = 19;

/** The last score that was text: its digits, and how many of them follow the point. */
export let digits: u64 = 0;
export let places: i32 = 0;

/** A score to within a few units in its last place; NaN unless it is an integer or a plain decimal. */
export function roughScore(pack: usize, row: usize): f64 {
  const start = load<i32>(row);
  if (start === NARROW) return load<i32>(row, 4) as f64;
  if (start === WIDE) return load<i64>(pack + load<i32>(row, 4)) as f64;
  const end = pack + load<i32>(row, 4);
  const isNegative = load<u8>(pack + start) === 0x2d;
  const from = pack + start + (isNegative as usize);
  if (from >= end || end - from > MOST_DIGITS + 1) return Number.NaN;
  let sum: u64 = 0;
  let point: usize = 0;
  for (let at = from; at < end; at++) {
    const digit = (load<u8>(at) as u64) - 0x30;
    if (digit < 10) sum = sum * 10 + digit;
    else if (load<u8>(at) === 0x2e && point === 0 && at > from) point = at;
    else return Number.NaN;
  }
  if (point === 0 && end - from > MOST_DIGITS) return Number.NaN;
  digits = sum;
  places = point ? ((end - point - 1) as i32) : 0;
  const magnitude = (sum as f64) / load<f64>(POWERS_OF_TEN + (places << 3));
  return isNegative ? -magnitude : magnitude;
}

const POWERS_OF_TEN: usize = memory.data(((MOST_DIGITS as i32) + 1) * 8, 8);
for (let i: usize = 0, power = 1.0; i <= MOST_DIGITS; i++, power *= 10) store<f64>(POWERS_OF_TEN + (i << 3), power);

/** Byte order of two strings, as `memcmp` and then length. */
function compare(pack: usize, a: usize, b: usize): i32 {
  const aLength = load<i32>(a, 4) - load<i32>(a);
  const bLength = load<i32>(b, 4) - load<i32>(b);
  return memory.compare(pack + load<i32>(a), pack + load<i32>(b), min(aLength, bLength)) || aLength - bLength;
}

/** Whether two rows are the same narrow integer or the same string. */
function isSame(pack: usize, a: usize, b: usize): bool {
  if (load<i32>(a) >= 0 && load<i32>(b) >= 0) return compare(pack, a, b) === 0;
  return load<u64>(a) === load<u64>(b);
}

/** Whether the first `count` rows are pairs of a member and a number, which ascend by number and then by member. */
export function isAscending(pack: usize, count: i32): bool {
  let previous = -Infinity;
  for (let member = ROWS; member < ROWS + (count << 3); member += 16) {
    const score = roughScore(pack, member + 8);
    if (!(score - abs(score) * 1e-14 > previous)) {
      if (member === ROWS || !isSame(pack, member - 8, member + 8)) return false;
      if (load<i32>(member - 16) < 0 || load<i32>(member) < 0 || compare(pack, member - 16, member) >= 0) return false;
    }
    previous = score;
  }
  return true;
}
