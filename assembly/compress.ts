/** Compressing to LZF (lzf.ts): greedy, with one candidate for each hash of three bytes. */
const HASH_BITS = 12;
const FARTHEST: usize = 8192;
const LONGEST_LITERAL: usize = 32;
const LONGEST_REPEAT: usize = 264;

/** The most bytes that one call takes. Both areas have room to read or write 32 bytes past their end. */
export const CAPACITY: i32 = 256 * 1024;
export const INPUT: usize = memory.data(CAPACITY + 32, 16);
export const OUTPUT: usize = memory.data(CAPACITY + CAPACITY / 32 + 64, 16);

/**
 * Where each hash was last seen, counted over all the inputs so far. Those lie too far apart to match each other, so
 * the table needs no clearing between calls and the output still depends on the input alone.
 */
const LAST_SEEN: usize = memory.data(4 << HASH_BITS, 4);
let nextBase: usize = FARTHEST + 1;

function slotOf(at: usize): usize {
  return LAST_SEEN + 4 * (((load<u32>(at) << 8) * 0x9e3779b1) >>> (32 - HASH_BITS));
}

/** How many bytes at `from` equal those at `match`, up to `most`. */
function sharedLength(match: usize, from: usize, most: usize): usize {
  let length: usize = 0;
  for (; length < most; length += 8) {
    const difference = load<u64>(match + length) ^ load<u64>(from + length);
    if (difference !== 0) return min(length + ((ctz(difference) >> 3) as usize), most);
  }
  return most;
}

/** Writes the bytes from `from` to `end` as literals, and returns the position after them. */
function writeLiterals(to: usize, from: usize, end: usize): usize {
  while (from < end) {
    const count = min(end - from, LONGEST_LITERAL);
    store<u8>(to, count - 1);
    v128.store(to, v128.load(from), 1);
    v128.store(to, v128.load(from, 16), 17);
    to += 1 + count;
    from += count;
  }
  return to;
}

function writeRepeat(to: usize, length: usize, distance: usize): usize {
  const isLong = (length >= 9) as usize;
  store<u8>(to, (min<usize>(length - 2, 7) << 5) | ((distance - 1) >> 8));
  store<u8>(to + 1, length - 9);
  store<u8>(to + 1 + isLong, distance - 1);
  return to + 2 + isLong;
}

/** Compresses the first `size` bytes at INPUT to OUTPUT, and returns how many they have become. */
export function compress(size: usize): usize {
  if (nextBase > 1 << 30) {
    memory.fill(LAST_SEEN, 0, 4 << HASH_BITS);
    nextBase = FARTHEST + 1;
  }
  const shift = nextBase - INPUT;
  nextBase += size + FARTHEST;
  const end = INPUT + size;
  let to = OUTPUT;
  let literals = INPUT;
  for (let from = INPUT; from + 2 < end;) {
    const slot = inline.always(slotOf(from));
    const distance = from + shift - load<usize>(slot);
    store<usize>(slot, from + shift);
    if (distance > FARTHEST || (load<u32>(from - distance) ^ load<u32>(from)) << 8 !== 0) {
      from++;
      continue;
    }
    const length = inline.always(sharedLength(from - distance, from, min(end - from, LONGEST_REPEAT)));
    to = inline.always(writeRepeat(inline.always(writeLiterals(to, literals, from)), length, distance));
    literals = from += length;
    // The next repeat often begins just inside this one.
    store<usize>(inline.always(slotOf(from - 2)), from - 2 + shift);
    store<usize>(inline.always(slotOf(from - 1)), from - 1 + shift);
  }
  return writeLiterals(to, literals, end) - OUTPUT;
}
