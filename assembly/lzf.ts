/**
 * LZF, which compresses single strings in a snapshot. A sequence of:
 *
 *   000LLLLL                     L + 1 literal bytes follow
 *   LLLDDDDD DDDDDDDD            repeat L + 2 bytes from D + 1 bytes back (L is 1 to 6)
 *   111DDDDD LLLLLLLL DDDDDDDD   repeat L + 9 bytes from D + 1 bytes back
 *
 * A repeat may overlap its own output.
 */

/** Copies sixteen bytes a turn, which is nearly always one turn, unless that would read what it has yet to write. */
function copy(source: usize, target: usize, length: usize): void {
  if (target - source < 16) for (let i: usize = 0; i < length; i++) store<u8>(target + i, load<u8>(source + i));
  else for (let i: usize = 0; i < length; i += 16) v128.store(target + i, v128.load(source + i));
}

/**
 * Only the control bytes are read, which is all that a check needs. Whether a literal or a repeat comes next cannot be
 * predicted, so nothing here branches on it.
 */
function isValid(from: usize, end: usize, size: u64): bool {
  let done: u64 = 0;
  let faults: i64 = 0;
  while (from < end) {
    const control = load<u8>(from) as i32;
    const isRepeat = (31 - control) >> 31;
    const isLong = (0xdf - control) >> 31;
    const distance = (((control & 31) << 8) | load<u8>(from + 1 - isLong)) + 1;
    faults |= (done as i64) - (distance & isRepeat);
    done += ((control + 1) & ~isRepeat) + (((control >> 5) + 2) & isRepeat) + (load<u8>(from + 1) & isLong);
    from += 2 - isLong + (control & ~isRepeat);
  }
  return from === end && done === size && faults >= 0;
}

/**
 * Whether the bytes from `from` to `end` are valid and expand to exactly `size`. They are written to `output`, which
 * lies after them, unless it is 0.
 */
export function expand(from: usize, end: usize, output: usize, size: f64): bool {
  const limit = size as u64;
  if (output === 0) return inline.always(isValid(from, end, limit));
  let done: u64 = 0;
  while (from < end) {
    const control = load<u8>(from) as usize;
    const target = output + (done as usize);
    if (control < 32) {
      const length = control + 1;
      done += length;
      if (length >= end - from || done > limit) return false;
      inline.always(copy(from + 1, target, length));
      from += length + 1;
    } else {
      const isLong = control >= 0xe0;
      const length = (control >> 5) + 2 + select<usize>(load<u8>(from + 1), 0, isLong);
      from += 2 + (isLong as usize);
      const distance = (((control & 31) << 8) | load<u8>(from - 1)) + 1;
      if (from > end || (distance as u64) > done) return false;
      done += length;
      if (done > limit) return false;
      inline.always(copy(target - distance, target, length));
    }
  }
  return done === limit;
}
