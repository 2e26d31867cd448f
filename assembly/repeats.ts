/**
 * The loop over every byte in the search for a doubled block (src/load/diagnosis/reversible/repeats.ts). It only
 * proposes: a place, and a distance at which the bytes around it may have come before.
 *
 * A rolling hash of the last 16 bytes picks out some offsets, by content alone, so it picks the same ones in both
 * copies. A table says where each such hash was last seen. Most of those sightings are a common word and no more, so
 * a few other bytes must agree too.
 */

const SHORTEST = 16;
/** Up to this distance, one offset in 8 is looked up, or in a small file every one. Beyond it, one in 2,048. */
export const NEAR: i32 = 64 * 1024;
const MEBIBYTE = 1 << 20;

/** A slot of a table is an i32 hash and an i64 offset. A newer hash takes the slot of an older one. */
const SLOT_SIZE = 12;
const NEAR_TABLE: usize = MEBIBYTE;
const FAR_TABLE: usize = 3 * MEBIBYTE;
/** Where the caller puts a chunk of the file, after the NEAR bytes that precede it. Zeros lie before that. */
export const WINDOW: usize = 10 * MEBIBYTE;
/** Two doubles each: a position in the window and a distance. There is room for two at every byte of a chunk. */
export const PROPOSALS: usize = 12 * MEBIBYTE;

/** Each loop goes over this many bytes, and leaves a shorter list for the next. */
const BATCH = 2048;
/** Two i32 each: a position, and at first its hash, later its distance. */
const LIST: usize = memory.data(8 * BATCH + 8, 8);
const BYTE_HASHES: usize = memory.data(4 * 256, 4);

let rolling: u32 = 0;

function mix(value: u32): u32 {
  return (value ^ (value >>> 15)) * 0x2c1b3c6d;
}

for (let byte: u32 = 0; byte < 256; byte++) store<u32>(BYTE_HASHES + 4 * byte, mix(mix(mix(byte + 1))));

/** Returns the list's new end. The entry is written in any case, since a branch would often be mispredicted. */
function listIf(isWanted: bool, end: usize, at: i32, value: u32): usize {
  store<i32>(end, at);
  store<u32>(end, value, 4);
  return end + (usize(isWanted) << 3);
}

/** Lists the positions whose hash is at most `highest`, and returns where the list ends. */
function pick(from: i32, to: i32, highest: u32): usize {
  let hash = rolling;
  let next = LIST;
  for (let at = from; at < to; at++) {
    hash = (hash << 2) + load<u32>((load<u8>(at, WINDOW) as usize) << 2, BYTE_HASHES);
    next = inline.always(listIf(hash <= highest, next, at, hash));
  }
  rolling = hash;
  return next;
}

/** Notes a sighting in a table of 2^`bits` slots, and returns the distance from the last one, or 0. */
function sight(table: usize, bits: u32, hash: u32, offset: i64): i64 {
  const slot = table + SLOT_SIZE * (inline.always(mix(hash)) >>> (32 - bits));
  const distance = (offset - load<i64>(slot, 4)) & -i64(load<u32>(slot) === hash);
  store<u32>(slot, hash);
  store<i64>(slot, offset, 4);
  return distance;
}

/** 0 if the eight bytes at each of two positions are the same as `size` bytes earlier. */
function difference(one: i32, other: i32, size: i32): u64 {
  return (
    (load<u64>(WINDOW + one) ^ load<u64>(WINDOW + one - size)) |
    (load<u64>(WINDOW + other) ^ load<u64>(WINDOW + other - size))
  );
}

/** A copy of `size` bytes that includes this position covers half as many before it, or half as many after. */
function mayRepeat(at: i32, size: i32, end: i32): i32 {
  const half = size >> 1;
  const inner = (half - 8) >> 1;
  const isBefore = inline.always(difference(at - half, at - 8 - inner, size)) === 0;
  const isAfter = inline.always(difference(at + half - 8, at + inner, size)) === 0;
  return i32(isBefore) | i32(isAfter) | i32(at - half < size) | i32(at + half > end);
}

function propose(next: usize, at: i32, distance: i64): usize {
  store<f64>(next, at);
  store<f64>(next, distance as f64, 8);
  return next + 16;
}

/** Goes through the window from `from` to `end`, and returns how many proposals it left. Its first byte is at `base`. */
export function scan(from: i32, end: i32, base: f64, isSmallFile: bool): i32 {
  const origin = base as i64;
  let next = PROPOSALS;
  for (; from < end; from += BATCH) {
    const picksEnd = pick(from, min(from + BATCH, end), isSmallFile ? u32.MAX_VALUE : u32.MAX_VALUE >>> 3);
    let nearEnd = LIST;
    for (let entry = LIST; entry < picksEnd; entry += 8) {
      const at = load<i32>(entry);
      const hash = load<u32>(entry, 4);
      const near = inline.always(sight(NEAR_TABLE, isSmallFile ? 17 : 15, hash, origin + at));
      const isNear = ((near - SHORTEST) as u64) <= ((NEAR - SHORTEST) as u64);
      nearEnd = inline.always(listIf(isNear, nearEnd, at, near as u32));
      if (hash >>> 21 !== 0) continue;
      // The other copy is out of the window, so here the hash itself takes in more bytes.
      const wider = mix(mix(hash ^ load<u32>(WINDOW + at - 48)) ^ load<u32>(WINDOW + at - 96));
      const far = sight(FAR_TABLE, isSmallFile ? 13 : 19, wider, origin + at);
      if (far > NEAR) next = propose(next, at, far);
    }
    for (let entry = LIST; entry < nearEnd; entry += 8) {
      const at = load<i32>(entry);
      const near = load<i32>(entry, 4);
      if (inline.always(mayRepeat(at, near, end))) next = propose(next, at, near);
    }
  }
  return ((next - PROPOSALS) >> 4) as i32;
}
