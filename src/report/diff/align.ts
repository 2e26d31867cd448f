/**
 * Which positions of two lists differ, in linear time. Three readings are tried, and the one that keeps most wins: an
 * edit in place, with a common start and end; a queue, of which one end was popped and the other pushed; and the
 * shortest edit, if it is short enough to find.
 */

/** Whether position i of the first list equals position j of the second. */
type Equal = (i: number, j: number) => boolean;

interface Sequences {
  lengths: [number, number];
  /** Compares across the lists, within the first, and within the second. */
  across: Equal;
  within: [Equal, Equal];
}

/** The positions in each list that have no partner in the other. */
type Unmatched = [number[], number[]];

const MOST_EDITS = 2048;
const STEPS_PER_ELEMENT = 32;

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

/**
 * Myers' greedy search, which gives up past `mostEdits` or STEPS_PER_ELEMENT. Round d finds how far along the first list
 * d edits can reach on each diagonal; entry n of a round is the diagonal with n removals and d - n additions.
 */
function shortestEdit({ lengths: [first, second], across }: Sequences, mostEdits: number): Unmatched | undefined {
  const rounds: Int32Array[] = [];
  const removes = (d: number, n: number): boolean => n === d || (n > 0 && rounds[d - 1][n - 1] >= rounds[d - 1][n]);
  let steps = STEPS_PER_ELEMENT * (first + second);
  for (let d = 0; d <= mostEdits; d++) {
    rounds.push(new Int32Array(d + 1));
    for (let n = 0; n <= d; n++) {
      let i = d === 0 ? 0 : removes(d, n) ? rounds[d - 1][n - 1] + 1 : rounds[d - 1][n];
      let j = i + d - 2 * n;
      for (; i < first && j < second && across(i, j); i++, j++) steps--;
      rounds[d][n] = i;
      if (--steps < 0) return undefined;
      if (i < first || j < second) continue;

      const [removed, added]: Unmatched = [[], []];
      for (; d > 0; d--) {
        if (removes(d, n)) removed.push(rounds[d - 1][--n]);
        else added.push(rounds[d - 1][n] + d - 1 - 2 * n);
      }
      return [removed.reverse(), added.reverse()];
    }
  }
  return undefined;
}

function inPlaceOrQueue({ lengths: [first, second], across, within }: Sequences): Unmatched {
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

export function align(sequences: Sequences): Unmatched {
  const plain = inPlaceOrQueue(sequences);
  // Two edits of the same lists differ in length by an even number.
  return shortestEdit(sequences, Math.min(plain[0].length + plain[1].length - 2, MOST_EDITS)) ?? plain;
}
