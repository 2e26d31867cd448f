/**
 * Where two copies of a file differ. A block may be missing or doubled in either, so after each difference the copies
 * are brought into step again: a sample of the one is looked for in the other, over a range that keeps growing.
 */

import type { Seekable } from '../../io/content.js';
import { type Extent, joined, stretchOf } from '../../io/spliced.js';
import { breathe, type Search } from '../../load/diagnosis/reversible/accident.js';
import { agreeAfter, agreeBefore, occurrences } from '../../load/diagnosis/reversible/compare.js';

/** The extent of the file, and what the copy has in its place. Either may be empty. */
export interface Difference extends Extent {
  theirs: Extent & { file: Seekable };
  /** Whether it runs to the end of both, so that no agreement after it shows that they are still the same file. */
  isOpen: boolean;
}

/**
 * Most damage overwrites, and a stale block can hold what the copy has at another offset, so agreement `in-step` is
 * tried first. But where each copy lacks a block, the two are in step again too soon, and the `nearest` is right.
 */
export const ALIGNMENTS = ['in-step', 'nearest'] as const;
export type Alignment = (typeof ALIGNMENTS)[number];

/** More than these are the work of time, not of damage. */
const MOST_DIFFERENCES = 256;
/** Long enough that similar records do not agree by chance. */
const SAMPLE_SIZE = 256;
const SAMPLES = 16;
const FIRST_RANGE = 16 * 1024;
/** How much of their ends two copies must share for the last difference to be closed. */
const SHORTEST_ENDING = 8;

/** A sample that repeats itself, as zeros and filler do, would agree at any offset. */
function sampleAt(file: Seekable, offset: number): Buffer | undefined {
  const sample = file.read(offset, SAMPLE_SIZE);
  const isTelling = sample.length === SAMPLE_SIZE && sample.indexOf(sample.subarray(0, SAMPLE_SIZE - 16), 1) < 0;
  return isTelling ? sample : undefined;
}

/** Offsets from `a` and `b` on at which the two agree again. */
function nextAgreement(
  file: Seekable,
  a: number,
  copy: Seekable,
  b: number,
  alignment: Alignment,
): [number, number] | undefined {
  for (let range = FIRST_RANGE; ; range *= 4) {
    const reach = Math.min(range, file.end - a - SAMPLE_SIZE);
    const distances = Array.from({ length: reach < 0 ? 0 : SAMPLES + 1 }, (_, i) => Math.floor((i * reach) / SAMPLES));
    const samples = distances.map((distance) => sampleAt(file, a + distance));
    const inStep = distances.find((distance, i) => samples[i]?.equals(copy.read(b + distance, SAMPLE_SIZE)));
    for (const [i, sample] of samples.entries()) {
      if (inStep !== undefined && (alignment === 'in-step' || inStep === distances[i])) return [a + inStep, b + inStep];
      const found = sample ? occurrences(copy, sample, b, b + range, 2) : [];
      if (found.length === 1) return [a + distances[i], found[0]];
    }
    if (range >= Math.max(file.end - a, copy.end - b)) return undefined;
  }
}

/** In file order. Undefined if the two have too little in common to be copies of one file. */
export async function findDifferences(
  file: Seekable,
  copy: Seekable,
  alignment: Alignment,
  search: Search,
): Promise<Difference[] | undefined> {
  const differences: Difference[] = [];
  let agreed = 0;
  for (let [a, b] = [0, 0]; differences.length <= MOST_DIFFERENCES;) {
    await breathe(search, a, file.end);
    const same = agreeAfter([file, a], [copy, b]);
    [a, b, agreed] = [a + same, b + same, agreed + same];
    if (a === file.end && b === copy.end) return 4 * agreed >= Math.min(file.end, copy.end) ? differences : undefined;
    const agreement = nextAgreement(file, a, copy, b, alignment);
    const [nextA, nextB] = agreement ?? [file.end, copy.end];
    const before = agreeBefore([file, nextA], [copy, nextB], Math.min(nextA - a, nextB - b));
    const isOpen = !agreement && before < SHORTEST_ENDING;
    const [end, theirEnd] = isOpen ? [nextA, nextB] : [nextA - before, nextB - before];
    differences.push({ start: a, end, theirs: { file: copy, start: b, end: theirEnd }, isOpen });
    [a, b] = [end, theirEnd];
  }
  return undefined;
}

/** The file with the copies' side of these differences, which are in file order. */
export function withCopied(file: Seekable, differences: readonly Difference[]): Seekable {
  const pieces = differences.flatMap(({ start, theirs }, index) => [
    stretchOf(file, differences[index - 1]?.end ?? 0, start),
    stretchOf(theirs.file, theirs.start, theirs.end),
  ]);
  return joined([...pieces, stretchOf(file, differences.at(-1)?.end ?? 0)]);
}

/** Whether the extent has bytes, and all are zeros. */
export function isZeroed(file: Seekable, { start, end }: Extent): boolean {
  return start < end && file.read(start, 1)[0] === 0 && agreeAfter([file, start], [file, start + 1]) >= end - start - 1;
}

/** Where both copies are damaged in neighbouring blocks, one difference covers both. This cuts it between them. */
export function splitAtPages(difference: Difference, pageSize: number): Difference[] {
  const { start, end, theirs } = difference;
  if (end - start !== theirs.end - theirs.start) return [difference];
  const pieces: Difference[] = [];
  for (let from = start, to = from; from < end; from = to) {
    to = Math.min(end, from - (from % pageSize) + pageSize);
    const shifted = { ...theirs, start: theirs.start + from - start, end: theirs.start + to - start };
    pieces.push({ start: from, end: to, theirs: shifted, isOpen: difference.isOpen && to === end });
  }
  return pieces;
}
