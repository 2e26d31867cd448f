/**
 * The index of a log: frames the commands in a window, and leaves a row for each that is spelled just as a server
 * writes it. It explains nothing. At anything else it stops, and the reader (src/formats/aof/reader.ts) takes that
 * record. So it may be stricter than the reader, and must never be more lenient.
 *
 *   row = i32 count, i32 name, i32 hash, then for each of `count` arguments: i32 start, i32 end
 *
 * `name` is a small number that stands for the bytes of the first argument for as long as the kernel lives, or 0.
 * `hash` is that of the second, which is nearly always a key, as src/bytes/name-hash.ts defines it; or 0 if
 * it was not asked for.
 */

export const WINDOW_SIZE: i32 = 64 * 1024;
/** A line or a name is read as words, which may reach this far past the window's end. */
const SLACK = 16;
export const WINDOW: usize = memory.data(WINDOW_SIZE + SLACK, 16);
/** The densest log, `*1 $0` over and over, has 20 bytes of rows for every 10 of its own. */
export const ROWS_SIZE: i32 = 2 * WINDOW_SIZE + SLACK;
const ROW_HEADER = 12;
export const ROWS: usize = memory.data(ROWS_SIZE, 8);

const STAR: u32 = 0x2a;
const DOLLAR: u32 = 0x24;
const ZERO: u32 = 0x30;
const CRLF: u32 = 0x0a0d;
/** No more are needed for what fits the window. */
const MOST_DIGITS: usize = 5;

const SLOT_BITS = 10;
export const NAME_LIMIT: i32 = (1 << SLOT_BITS) + 1;
const LONGEST_NAME: u32 = 15;
/** Open addressing. A slot has a name's bytes, and in its last byte their number. */
const NAMES: usize = memory.data(16 << SLOT_BITS, 16);
/** Damage can bring any number of names, and the table must stay half empty. */
let vacancies = 1 << (SLOT_BITS - 1);

function nameAt(start: usize, size: u32): u32 {
  if (size - 1 >= LONGEST_NAME) return 0;
  const inName = i8x16.lt_u(i8x16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15), i8x16.splat(size as i8));
  const name = i8x16.replace_lane(v128.and(v128.load(start), inName), 15, size as i8);
  const halves = i64x2.extract_lane(name, 0) ^ i64x2.extract_lane(name, 1);
  let slot = (((halves ^ (halves >>> 29)) as u32) * 0x9e3779b1) >>> (32 - SLOT_BITS);
  while (v128.any_true(v128.xor(v128.load(NAMES + (slot << 4)), name))) {
    if (load<u8>(NAMES + (slot << 4), 15) !== 0) slot = (slot + 1) & ((1 << SLOT_BITS) - 1);
    else if (vacancies === 0) return 0;
    else {
      vacancies--;
      v128.store(NAMES + (slot << 4), name);
    }
  }
  return slot + 1;
}

function mix(word: u32): u32 {
  const once = word * 0x2c1b3c6d;
  return (once ^ (once >>> 15)) * 0x297a2d39;
}

function absorb(hash: u32, words: u64): u32 {
  return inline.always(mix(inline.always(mix(hash ^ (words as u32))) ^ ((words >>> 32) as u32)));
}

function hashAt(start: usize, size: u32, seed: u32): u32 {
  let hash = seed ^ size;
  let at = start;
  let left = size;
  for (; left > 8; left -= 8, at += 8) hash = inline.always(absorb(hash, load<u64>(at)));
  // In two steps, since a shift by 64 is one by 0.
  const beyond = ((-1 as u64) << (4 * left)) << (4 * left);
  hash = inline.always(absorb(hash, load<u64>(at) & ~beyond));
  return hash ^ (hash >>> 16);
}

/** The number on the line last passed. */
let number: u32 = 0;

/** Returns where the line at `start` ends, or 0 unless it is just `lead`, digits and CRLF. */
function passLine(start: usize, lead: u32): usize {
  const head = load<u32>(start);
  let value = ((head >> 8) & 0xff) - ZERO;
  if ((head & 0xff) !== lead || value > 9) return 0;
  let at = start + 2;
  while (load<u16>(at) !== CRLF) {
    const digit = (load<u8>(at) as u32) - ZERO;
    if (digit > 9 || at > start + MOST_DIGITS) return 0;
    value = 10 * value + digit;
    at++;
  }
  number = value;
  return at + 2;
}

/**
 * Indexes the window from position `from` to `to`, and returns how many rows there are. `origin` is added to the
 * positions in them.
 */
export function indexCommands(from: usize, to: usize, origin: usize, seed: u32, hashes: bool): i32 {
  const end = WINDOW + to;
  const shift = origin - WINDOW;
  // No line goes on through zeros, so only a size needs to be checked against the end.
  v128.store(end, i8x16.splat(0));
  let at = WINDOW + from;
  let row = ROWS;
  let rows = 0;
  while (true) {
    at = inline.always(passLine(at, STAR));
    const count = number;
    if (at === 0 || count === 0) break;
    let bounds = row + ROW_HEADER;
    for (let left = count; left > 0; left--) {
      const start = inline.always(passLine(at, DOLLAR));
      at = start + number + 2;
      if (start === 0 || at > end || load<u16>(at - 2) !== CRLF) return rows;
      store<u32>(bounds, start + shift);
      store<u32>(bounds, at - 2 + shift, 4);
      bounds += 8;
    }
    const name = load<u32>(row, ROW_HEADER);
    const key = load<u32>(row, ROW_HEADER + 8);
    store<u32>(row, count);
    store<u32>(row, inline.always(nameAt((name as usize) - shift, load<u32>(row, ROW_HEADER + 4) - name)), 4);
    const keySize = load<u32>(row, ROW_HEADER + 12) - key;
    store<u32>(row, hashes && count > 1 ? inline.always(hashAt((key as usize) - shift, keySize, seed)) : 0, 8);
    row = bounds;
    rows++;
  }
  return rows;
}
