/**
 * Turns the entries of a listpack (src/formats/rdb/packed/listpack.ts has the layout) into rows of two 32-bit words:
 *
 *   a string            its start and its end, counted from the listpack's first byte
 *   an integer          NARROW and its value
 *   a 64-bit integer    WIDE and where its bytes start
 */
export const NARROW: i32 = -1;
export const WIDE: i32 = -2;

/** Enough for any list node of the default size, 8 KiB. */
export const ROW_COUNT: i32 = 4096;
export const ROWS: usize = memory.data(ROW_COUNT * 8, 8);

const OVERRUN: i32 = 1;
const BAD_OPENER: i32 = 2;
const BAD_BACKLEN: i32 = 3;

const PADDED: i32 = 1;
const MINIMAL: i32 = 2;

/** Three words that `index` leaves: where it stopped, the fault there or 0, and `forms`. */
export const OUTCOME: usize = memory.data(12, 4);
let fault: i32 = 0;
/** The forms of backlen met at the sizes where servers disagree. */
let forms: i32 = 0;

/** Fills in the row and returns the entry's size without its backlen, or 0 if no entry opens like this. */
function decode(pack: usize, at: u32, row: usize): u64 {
  const word = load<u32>(pack + at);
  const first = word & 0xff;
  let headerSize: u32 = 1;
  let length = first & 0x3f;
  if ((first & 0xc0) !== 0x80) {
    if ((first & 0xf0) === 0xe0) {
      headerSize = 2;
      length = ((first & 0x0f) << 8) | ((word >> 8) & 0xff);
    } else if (first === 0xf0) {
      headerSize = 5;
      length = load<u32>(pack + at + 1);
    } else return inline.always(decodeInteger(pack, at, first, row));
  }
  store<u32>(row, at + headerSize);
  store<u32>(row, at + headerSize + length, 4);
  return (length as u64) + headerSize;
}

function decodeInteger(pack: usize, at: u32, first: u32, row: usize): u64 {
  const rest = load<i32>(pack + at + 1);
  let size: u32 = 1;
  let value = first as i32;
  if (first > 0xf4) return 0;
  if (first === 0xf4) {
    size = 9;
    value = at + 1;
  } else if (first > 0xf0) {
    size = first - 0xee;
    value = (rest << (40 - 8 * size)) >> (40 - 8 * size);
  } else if (first >= 0xc0) {
    size = 2;
    value = ((value << 27) >> 19) | (rest & 0xff);
  }
  store<i32>(row, first === 0xf4 ? WIDE : NARROW);
  store<i32>(row, value, 4);
  return size;
}

/** How many bytes the backlen at `from` has; 0, with `fault` set, unless it says `size` and ends by `last`. */
function backlenSize(from: usize, last: usize, size: u32): u32 {
  let groups: u32 = (38 - clz(size)) / 7;
  if (size === (1 << 14) - 1 || size === (1 << 21) - 1 || size === (1 << 28) - 1) {
    const isPadded = load<u8>(from) === 0;
    forms |= isPadded ? PADDED : MINIMAL;
    if (isPadded) groups++;
  }
  if (from + groups > last) fault = OVERRUN;
  for (let i: u32 = 0; i < groups && !fault; i++) {
    const due = ((size >> (7 * (groups - 1 - i))) & 0x7f) | (i > 0 ? 0x80 : 0);
    if ((load<u8>(from + i) as u32) !== due) fault = BAD_BACKLEN;
  }
  return fault ? 0 : groups;
}

/** Reads the entries from `at` until the end marker at `last`, a fault or the last row. Returns how many it read. */
export function index(pack: usize, at: u32, last: u32): i32 {
  let count = 0;
  fault = forms = 0;
  for (; at < last && count < ROW_COUNT; count++) {
    const claimed = inline.always(decode(pack, at, ROWS + (count << 3)));
    if (claimed === 0 || claimed >= ((last - at) as u64)) {
      fault = claimed === 0 ? BAD_OPENER : OVERRUN;

      break;
    }
    const size = claimed as u32;
    const isShort = size < 128 && (load<u8>(pack + at + size) as u32) === size;
    const backlen = isShort ? 1 : backlenSize(pack + at + size, pack + last, size);
    if (backlen === 0) break;
    at += size + backlen;
  }
  store<u32>(OUTCOME, at);
  store<i32>(OUTCOME, fault, 4);
  store<i32>(OUTCOME, forms, 8);
  return count;
}
