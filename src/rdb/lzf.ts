/**
 * LZF, which compresses single strings in a snapshot. A sequence of:
 *
 *   000LLLLL                     L + 1 literal bytes follow
 *   LLLDDDDD DDDDDDDD            repeat L + 2 bytes from D + 1 bytes back (L is 1 to 6)
 *   111DDDDD LLLLLLLL DDDDDDDD   repeat L + 9 bytes from D + 1 bytes back
 *
 * A repeat may overlap its own output.
 */
import type { Slice } from '../model/slice.js';

/** Three bytes can stand for at most 264. */
export const LARGEST_EXPANSION = 88;

/**
 * Whether `packed` is valid and expands to exactly `size` bytes. They are written to `output` if it is given; without
 * it only the control bytes are read, which is all that a check needs.
 */
export function expand(packed: Slice, size: number, output: Buffer | undefined): boolean {
  const { buffer, end } = packed;
  let from = packed.start;
  let to = 0;
  while (from < end) {
    const control = buffer[from++];
    if (control < 32) {
      const length = control + 1;
      if (length > end - from || length > size - to) return false;
      if (output !== undefined) for (let i = 0; i < length; i++) output[to + i] = buffer[from + i];
      from += length;
      to += length;
    } else {
      let length = (control >> 5) + 2;
      if (length === 9 && from < end) length += buffer[from++];
      if (from === end) return false;
      const source = to - (((control & 31) << 8) | buffer[from++]) - 1;
      if (source < 0 || length > size - to) return false;
      if (output !== undefined) for (let i = 0; i < length; i++) output[to + i] = output[source + i];
      to += length;
    }
  }
  return to === size;
}
