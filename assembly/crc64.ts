/**
 * The inner loop of CRC64 (see src/formats/rdb/crc64.ts), in AssemblyScript because JavaScript has no fast 64-bit
 * integer.
 *
 * Slicing by 16: table k holds the effect of a byte followed by k zero bytes, so sixteen look-ups advance the
 * register by sixteen bytes at once.
 *
 * Most of a long input needs no look-up. The polynomial divides one that has only nine terms, at distances 0, 160, 290,
 * 303, 353, 523, 692, 735 and 910 from its highest, and so also that one's 128th power. Clearing a block of 128 bits
 * and XORing it into the eight blocks at those distances therefore leaves the checksum as it was. Done from the front,
 * that leaves only the last 910 blocks.
 */
// biome-ignore lint/correctness/noPrecisionLoss: in AssemblyScript this literal is an exact u64
const POLYNOMIAL: u64 = 0x95ac9329ac4bc9b5;
const TABLES: usize = memory.data(16 * 256 * 8, 8);

const REACH = 910 * 16;

/** Where the caller puts the bytes, and how many fit. */
export const CAPACITY: i32 = 512 * 1024;
/** REACH bytes of zeros lie before it. */
export const INPUT: usize = memory.data(REACH + CAPACITY, 16) + REACH;

/** Advances the register by one zero bit. */
function step(crc: u64): u64 {
  return crc & 1 ? (crc >> 1) ^ POLYNOMIAL : crc >> 1;
}

function lookUp(table: usize, byte: u64): u64 {
  return load<u64>(TABLES + (table << 11) + (((byte as usize) & 255) << 3));
}

for (let byte: usize = 0; byte < 256; byte++) {
  let crc = byte as u64;
  for (let table: usize = 0; table < 16; table++) {
    for (let bit = 0; bit < 8; bit++) crc = step(crc);
    store<u64>(TABLES + (table << 11) + (byte << 3), crc);
  }
}

/** The effect of eight bytes that are followed by `zeros` more. */
function fold(word: u64, zeros: usize): u64 {
  return (
    inline.always(lookUp(zeros + 7, word)) ^
    inline.always(lookUp(zeros + 6, word >> 8)) ^
    inline.always(lookUp(zeros + 5, word >> 16)) ^
    inline.always(lookUp(zeros + 4, word >> 24)) ^
    inline.always(lookUp(zeros + 3, word >> 32)) ^
    inline.always(lookUp(zeros + 2, word >> 40)) ^
    inline.always(lookUp(zeros + 1, word >> 48)) ^
    inline.always(lookUp(zeros, word >> 56))
  );
}

function advance(crc: u64, low: u64, high: u64): u64 {
  return inline.always(fold(high, 0)) ^ inline.always(fold(low ^ crc, 8));
}

function blockBefore(at: usize, blocks: usize): v128 {
  return v128.load(at - 16 * blocks);
}

/** The block at `at`, with what the blocks before it have passed on to it. */
function gathered(at: usize): v128 {
  const near = v128.xor(
    v128.xor(blockBefore(at, 160), blockBefore(at, 290)),
    v128.xor(blockBefore(at, 303), blockBefore(at, 353)),
  );
  const far = v128.xor(
    v128.xor(blockBefore(at, 523), blockBefore(at, 692)),
    v128.xor(blockBefore(at, 735), blockBefore(at, 910)),
  );
  return v128.xor(v128.load(at), v128.xor(near, far));
}

/** Advances the register over the first `length` bytes at INPUT, which it overwrites. */
export function update(crc: u64, length: usize): u64 {
  let at = INPUT;
  const end = INPUT + length;
  if (length > 2 * REACH) {
    store<u64>(at, load<u64>(at) ^ crc);
    crc = 0;
    for (; at + REACH + 16 <= end; at += 16) v128.store(at, inline.always(gathered(at)));
    for (; at + 16 <= end; at += 16) {
      const block = gathered(at);
      // These last blocks stay where they are, so they pass nothing on.
      v128.store(at, i64x2.splat(0));
      crc = advance(crc, i64x2.extract_lane(block, 0), i64x2.extract_lane(block, 1));
    }
  }
  for (; at + 16 <= end; at += 16) crc = inline.always(advance(crc, load<u64>(at), load<u64>(at + 8)));
  for (; at < end; at++) crc = lookUp(0, crc ^ (load<u8>(at) as u64)) ^ (crc >> 8);
  return crc;
}

/** The product of two reflected polynomials, modulo the CRC's. */
export function multiply(a: u64, b: u64): u64 {
  let product: u64 = 0;
  for (; a !== 0; a <<= 1, b = step(b)) if (a >> 63) product ^= b;
  return product;
}

/** Undoes one zero bit. The polynomial's top bit shows whether it was mixed in. */
function stepBack(crc: u64): u64 {
  return crc >> 63 ? ((crc ^ POLYNOMIAL) << 1) | 1 : crc << 1;
}

/** Table k holds the effect of undoing seven zero bytes on a register whose byte k + 1 alone is set. */
const BACK_TABLES: usize = memory.data(7 * 256 * 8, 8);

for (let entry: usize = 0; entry < 7 * 256; entry++) {
  let crc = ((entry & 255) as u64) << ((8 + 8 * (entry >> 8)) as u64);
  for (let bit = 0; bit < 56; bit++) crc = stepBack(crc);
  store<u64>(BACK_TABLES + (entry << 3), crc);
}

function lookBack(table: usize, crc: u64): u64 {
  return load<u64>(BACK_TABLES + (table << 11) + ((((crc >> ((8 + 8 * table) as u64)) as usize) & 255) << 3));
}

/** How many strides the last `rewind` took. */
export let strides: u32 = 0;

/**
 * Runs the register backwards, seven bytes at a stride, until all its set bits lie in two adjacent bytes or `most`
 * strides are done. Two bytes can lie in seven places in a register, so no position is stepped over.
 */
export function rewind(crc: u64, most: u32): u64 {
  let done: u32 = 0;
  for (; done < most && crc >> (ctz(crc) & 56) > 0xffff; done++) {
    crc =
      (crc << 56) ^
      inline.always(lookBack(0, crc)) ^
      inline.always(lookBack(1, crc)) ^
      inline.always(lookBack(2, crc)) ^
      inline.always(lookBack(3, crc)) ^
      inline.always(lookBack(4, crc)) ^
      inline.always(lookBack(5, crc)) ^
      inline.always(lookBack(6, crc));
  }
  strides = done;
  return crc;
}
