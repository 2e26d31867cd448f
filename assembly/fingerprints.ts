/**
 * Fingerprints of names, for the index and src/formats/rdb/repeat-finder.ts. They are of the same kind and strength as
 * those of src/bytes/fingerprint.ts, but use 64-bit multiplication, which JavaScript lacks. With that hash in their
 * place, reading the benchmark's snapshot takes 5% more processor time.
 */
export const MOST_NAMES: i32 = 512;
export const NAMES_SIZE: i32 = 16 * 1024;

/** The names, one after the other, with room to read a word past the last; and the 32-bit position where each ends. */
export const NAMES: usize = memory.data(NAMES_SIZE + 8, 8);
export const ENDS: usize = memory.data(4 * MOST_NAMES, 4);
/** Three 32-bit words for each name. */
export const FINGERPRINTS: usize = memory.data(12 * MOST_NAMES, 4);

// biome-ignore-start lint/correctness/noPrecisionLoss: in AssemblyScript these literals are exact
const FIRST_FACTOR: u64 = 0x9e3779b97f4a7c15;
const SECOND_FACTOR: u64 = 0xbf58476d1ce4e5b9;
// biome-ignore-end lint/correctness/noPrecisionLoss: the rest are small

export const DATABASE_FACTOR: u32 = 0x2c1b3c6d;

let seed: u64 = 0;

export function setSeed(value: u32): void {
  seed = (value as u64) * SECOND_FACTOR;
}

/** The first lane feeds the second, so a difference that cancels in one lives on in the other. */
export function fingerprint(at: usize, end: usize, salt: u32, target: usize): void {
  let a = seed;
  let b = (((salt as u64) << 32) | ((end - at) as u64)) * FIRST_FACTOR;
  for (; at < end; at += 8) {
    const excess = 64 - 8 * (min<usize>(end - at, 8) as u64);
    a = (a ^ ((load<u64>(at) << excess) >> excess)) * FIRST_FACTOR;
    a ^= a >> 32;
    b = (b + a) * SECOND_FACTOR;
    b ^= b >> 29;
  }
  store<u32>(target, a as u32);
  store<u64>(target, b, 4);
}

/** The database goes in last, by XOR, so that it can be taken out again (src/formats/rdb/repeat-finder.ts). */
export function fingerprintName(at: usize, end: usize, db: u32, target: usize): void {
  inline.always(fingerprint(at, end, 0, target));
  store<u32>(target, load<u32>(target, 8) ^ (db * DATABASE_FACTOR), 8);
}

export function fingerprintAll(count: i32, db: u32): void {
  let at = NAMES;
  for (let i = 0; i < count; i++) {
    const end = NAMES + load<u32>(ENDS + 4 * i);
    inline.always(fingerprintName(at, end, db, FINGERPRINTS + 12 * i));
    at = end;
  }
}
