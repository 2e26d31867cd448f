/**
 * Which positions of two lists differ, in linear time. Two readings are tried, and the one that keeps more wins:
 * an edit in place, with a common start and end; and a queue, of which one end was popped and the other pushed.
 */

/** Whether position i of the first list equals position j of the second. */
type Equal = (i: number, j: number) => boolean;

export interface Sequences {
  lengths: [number, number];
  /** Compares across the lists, within the first, and within the second. */
  across: Equal;
  within: [Equal, Equal];
}

/** The positions in each list that have no partner in the other. */
export type Unmatched = [number[], number[]];

const range = (from: number, to: number): number[] => Array.from({ length: to - from }, (_, i) => from + i);

/** The length of the longest end of `text` that is also a start of `pattern` (Knuth, Morris and Pratt). */
function overlap(textLength: number, patternLength: number, across: Equal, withinPattern: Equal): number {
  const borders = new Uint32Array(patternLength + 1);
  const extend = (length: number, fits: (next: number) => boolean): number => {
    for (let next = length; ; next = borders[next]) {
      if (next < patternLength && fits(next)) return next + 1;
      if (next === 0) return 0;
    }
  };
  for (let i = 1; i < patternLength; i++) borders[i + 1] = extend(borders[i], (next) => withinPattern(i, next));
  let matched = 0;
  for (let i = 0; i < textLength; i++) matched = extend(matched, (next) => across(i, next));
  return matched;
}

export function align({ lengths: [first, second], across, within }: Sequences): Unmatched {
  const shorter = Math.min(first, second);
  let start = 0;
  while (start < shorter && across(start, start)) start++;
  let end = 0;
  while (start + end < shorter && across(first - 1 - end, second - 1 - end)) end++;
  let keptInPlace = start + end;
  for (let i = start; i < shorter - end; i++) if (across(i, i)) keptInPlace++;

  const forward = overlap(first, second, across, within[1]);
  const backward = overlap(second, first, (j, i) => across(i, j), within[0]);
  if (forward > keptInPlace && forward >= backward) return [range(0, first - forward), range(forward, second)];
  if (backward > keptInPlace) return [range(backward, first), range(0, second - backward)];
  const changed: number[] = [];
  for (let i = start; i < shorter - end; i++) if (!across(i, i)) changed.push(i);
  return [changed.concat(range(shorter - end, first - end)), changed.concat(range(shorter - end, second - end))];
}
