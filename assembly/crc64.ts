/**
 * The inner loop of CRC64 (see src/rdb/crc64.ts), in AssemblyScript because JavaScript has no fast 64-bit integer.
 *
 * Slicing by 16: table k holds the effect of a byte followed by k zero bytes, so sixteen look-ups advance the
 * register by sixteen bytes at once.
 */
// biome-ignore lint/correctness/noPrecisionLoss: in AssemblyScript this literal is an exact u64
const POLYNOMIAL: u64 = 0x95ac9329ac4bc9b5;
const TABLES: usize = memory.data(16 * 256 * 8, 8);

/** Where the caller puts the bytes, and how many fit. */
export const CAPACITY: i32 = 64 * 1024;
export const INPUT: usize = memory.data(CAPACITY, 8);

function lookUp(table: usize, byte: u64): u64 {
  return load<u64>(TABLES + (table << 11) + (((byte as usize) & 255) << 3));
}

for (let byte: usize = 0; byte < 256; byte++) {
  let crc = byte as u64;
  for (let table: usize = 0; table < 16; table++) {
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >> 1) ^ POLYNOMIAL : crc >> 1;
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

/** Advances the register over the first `length` bytes at INPUT. */
export function update(crc: u64, length: usize): u64 {
  let at = INPUT;
  const end = INPUT + length;
  for (; at + 16 <= end; at += 16) {
    crc = inline.always(fold(load<u64>(at + 8), 0)) ^ inline.always(fold(load<u64>(at) ^ crc, 8));
  }
  for (; at < end; at++) crc = lookUp(0, crc ^ (load<u8>(at) as u64)) ^ (crc >> 8);
  return crc;
}
