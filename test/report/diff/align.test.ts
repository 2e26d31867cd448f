import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { align } from '../../../src/report/diff/align.js';

function aligned(a, b) {
  let comparisons = 0;
  const equal = (x, y) => (i, j) => ++comparisons > 0 && x[i] === y[j];
  const [removed, added] = align({
    lengths: [a.length, b.length],
    across: equal(a, b),
    within: [equal(a, a), equal(b, b)],
  });
  return { removed, added, comparisons };
}

function longestCommon(a, b) {
  let row = Array(b.length + 1).fill(0);
  for (const item of a) {
    const next = [0];
    for (const [j, other] of b.entries()) next.push(item === other ? row[j] + 1 : Math.max(row[j + 1], next[j]));
    row = next;
  }
  return row[b.length];
}

const counting = (length, from = 0) => Array.from({ length }, (_, i) => from + i);

test('what is left of both lists is the same, and for short lists is as much as can be', async () => {
  const list = fc.array(fc.nat(3), { maxLength: 14 });
  const property = fc.property(list, list, (a, b) => {
    const { removed, added } = aligned(a, b);
    const kept = a.filter((_, i) => !removed.includes(i));
    expect(b.filter((_, j) => !added.includes(j))).toEqual(kept);
    expect(counting(a.length).filter((i) => removed.includes(i))).toEqual(removed);
    expect(counting(b.length).filter((j) => added.includes(j))).toEqual(added);
    expect(kept.length).toBe(longestCommon(a, b));
  });
  await fc.assert(property, { seed: 1, numRuns: 2000 });
});

const long = counting(50_000);

test.each([
  [
    'scattered edits',
    long.toSpliced(40_000, 1).toSpliced(100, 0, -1).with(20_000, -2),
    [19_999, 40_000],
    [100, 20_000],
  ],
  ['a queue that moved far', counting(50_000, 9000), counting(9000), counting(9000, 41_000)],
  ['a capped list pushed at its head', counting(50_000, -9000), counting(9000, 41_000), counting(9000)],
  ['nothing in common', counting(50_000, 1e6), long, long],
])('%s: found in linear time', (_, other, removed, added) => {
  const result = aligned(long, other);
  expect([result.removed.join(), result.added.join()]).toEqual([removed.join(), added.join()]);
  expect(result.comparisons).toBeLessThan(200 * long.length);
});
