/**
 * LZF, which compresses single strings in a snapshot. A sequence of:
 *
 *   000LLLLL                     L + 1 literal bytes follow
 *   LLLDDDDD DDDDDDDD            repeat L + 2 bytes from D + 1 bytes back (L is 1 to 6)
 *   111DDDDD LLLLLLLL DDDDDDDD   repeat L + 9 bytes from D + 1 bytes back
 *
 * A repeat may overlap its own output.
 */
import { copyWords, WORD_SLACK } from '../model/bytes.js';
import type { Slice } from '../model/slice.js';

/** Three bytes can stand for at most 264. */
export const LARGEST_EXPANSION = 88;

/**
 * Whether `packed` is valid and expands to exactly `size` bytes. They are written to `output`, fresh from `allocate`,
 * if it is given; without it only the control bytes are read, which is all that a check needs.
 */
export function expand(packed: Slice, size: number, output: Slice | undefined): boolean {
  const { buffer, words } = packed;
  const end = packed.end | 0;
  const target = output?.words;
  const hasSlack = end + WORD_SLACK <= buffer.length;
  let from = packed.start | 0;
  let to = 0;
  while (from < end) {
    const control = buffer[from];
    from = (from + 1) | 0;
    if (control < 32) {
      const length = control + 1;
      if (length > ((end - from) | 0) || length > size - to) return false;
      if (target !== undefined) {
        if (hasSlack) copyWords(words, from, target, to, length);
        else copyBytewise(words, from, target, to, length);
      }
      from = (from + length) | 0;
      to += length;
    } else {
      let length = (control >> 5) + 2;
      if (length === 9 && from < end) length += buffer[from++];
      if (from === end) return false;
      const distance = (((control & 31) << 8) | buffer[from]) + 1;
      if (distance > to || length > size - to) return false;
      if (target !== undefined) {
        if (distance >= 4) copyWords(target, to - distance, target, to, length);
        else copyBytewise(target, to - distance, target, to, length);
      }
      from = (from + 1) | 0;
      to += length;
    }
  }
  return to === size;
}

function copyBytewise(source: DataView, from: number, target: DataView, to: number, length: number): void {
  for (let i = 0; i < length; i++) target.setUint8(to + i, source.getUint8(from + i));
}
