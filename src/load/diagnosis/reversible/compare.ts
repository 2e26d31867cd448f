/** Comparing and searching stretches of files, a block at a time. */
import { CHUNK_SIZE, type Seekable } from '../../../io/content.js';

/** An offset in a file. */
export type Place = [file: Seekable, offset: number];

/** For how many bytes two files agree from these places on. */
export function agreeAfter([one, a]: Place, [other, b]: Place): number {
  const most = Math.min(one.end - a, other.end - b);
  for (let done = 0, size = 256; done < most; done += size, size = Math.min(4 * size, CHUNK_SIZE)) {
    const length = Math.min(size, most - done);
    const [left, right] = [one.read(a + done, length), other.read(b + done, length)];
    if (!left.equals(right)) return done + left.findIndex((byte, at) => byte !== right[at]);
  }
  return most;
}

/** For how many bytes two files agree just before these places, up to `most`. */
export function agreeBefore([one, a]: Place, [other, b]: Place, most = Math.min(a, b)): number {
  for (let done = 0, size = 256; done < most; done += size, size = Math.min(4 * size, CHUNK_SIZE)) {
    const length = Math.min(size, most - done);
    const [left, right] = [one.read(a - done - length, length), other.read(b - done - length, length)];
    if (!left.equals(right)) return done + length - 1 - left.findLastIndex((byte, at) => byte !== right[at]);
  }
  return most;
}

/** The first `most` offsets from `start` to before `end` at which the needle begins. */
export function occurrences(file: Seekable, needle: Buffer, start: number, end: number, most: number): number[] {
  const found: number[] = [];
  for (let base = Math.max(0, start); base < Math.min(end, file.end); base += CHUNK_SIZE) {
    const block = file.read(base, Math.min(CHUNK_SIZE, end - base) + needle.length - 1);
    for (let at = block.indexOf(needle); at >= 0; at = block.indexOf(needle, at + 1)) {
      if (found.push(base + at) === most) return found;
    }
  }
  return found;
}
