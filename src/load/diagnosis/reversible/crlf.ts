/** Taking out of a file the CRs that a conversion put before its LFs. */

import { LF } from '../../../formats/aof/framer.js';
import { CHUNK_SIZE, type Seekable } from '../../../io/content.js';
import type { Extent } from '../../../io/spliced.js';
import type { Window } from '../window.js';

export const CR = 0x0d;

/** unix2dos adds no CR after a CR, so of CR CR LF both are the original's. */
export const mayBeAdded = (bytes: Buffer, at: number): boolean =>
  bytes[at] === CR && bytes[at + 1] === LF && bytes[at - 1] !== CR;

/** The offsets of the CRs in a value of `size` bytes from `start`, if every CR that may have been added to it was. */
export function addedCrs(window: Window, start: number, size: number): number[] {
  window.cover(start, 2 * size + 1);
  const from = start - window.base;
  const bytes = window.bytes.subarray(from, from + 2 * size + 1);
  const crs: number[] = [];
  for (let at = bytes.indexOf(CR); at >= 0 && at < size + crs.length; at = bytes.indexOf(CR, at + 1)) {
    if (mayBeAdded(bytes, at)) crs.push(start + at);
  }
  return crs;
}

/** The extent, less each CR before an LF that `isAdded` says so of. It is asked in file order. */
export function* withoutCrs(
  file: Seekable,
  { start, end }: Extent,
  isAdded: (cr: number) => boolean,
): Generator<Buffer> {
  for (let base = start; base < end; base += CHUNK_SIZE) {
    const size = Math.min(CHUNK_SIZE, end - base);
    const chunk = file.read(base, size + 1);
    const kept = Buffer.allocUnsafe(size);
    let length = 0;
    for (let at = 0; at < size; at++) {
      if (chunk[at] !== CR || chunk[at + 1] !== LF || !isAdded(base + at)) kept[length++] = chunk[at];
    }
    yield kept.subarray(0, length);
  }
}

/** Each way to pick `size` of the items. */
export function* subsets(items: number[], size: number, from = 0): Generator<number[]> {
  if (size === 0) yield [];
  for (let first = from; size > 0 && first + size <= items.length; first++) {
    for (const rest of subsets(items, size - 1, first + 1)) yield [items[first], ...rest];
  }
}

/** The bytes without the CRs at `crs`, but for those in `kept`. */
export function keepingOnly(bytes: Buffer, crs: number[], kept: number[]): Buffer {
  const cuts = [-1, ...crs.filter((cr) => !kept.includes(cr)), bytes.length];
  return Buffer.concat(cuts.slice(1).map((cut, index) => bytes.subarray(cuts[index] + 1, cut)));
}
