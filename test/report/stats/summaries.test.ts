import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Slice } from '../../../src/bytes/slice.js';
import { Ranking } from '../../../src/report/ranking.js';
import { foldIds } from '../../../src/report/stats/fold-ids.js';
import { HeavyHitters, NO_PARENT } from '../../../src/report/stats/heavy-hitters.js';
import { Timeline } from '../../../src/report/stats/log-activity.js';
import { sizeClass } from '../../../src/report/stats/memory/allocations.js';
import { PACKINGS, scoreSize } from '../../../src/report/stats/memory/packed.js';
import { PrefixTree } from '../../../src/report/stats/prefix-tree.js';

const SEEDED = { seed: 6, numRuns: 200 };

test.each([
  ['12345', '*'],
  ['3fa85f64-5717-4562-b3fc-2c963f66afa6:', '*:'],
  ['ABCDEFAB-ABCD-4ABC-ABCD-ABCDEFABCDEF', '*'],
  ['da39a3ee5e6b4b0d3255bfef95601890afd80709', '*'],
  ['01ARZ3NDEKTSV4RRFFQ69G5FAV', '*'],
  ['2026-03-01', '*'],
  ['10.0.0.17', '*'],
  ['{42}', '{*}'],
  ['user_42_cart', 'user_*_cart'],
  ['job1234', 'job*'],
  ['/articles/77/comments', '/articles/*/comments'],
  ['v2', 'v2'],
  ['oauth2tokens', 'oauth2tokens'],
  ['facade', 'facade'],
  ['键 7', '键 *'],
  ['', ''],
])('the segment %s folds to %s', (segment, pattern) => {
  const bytes = Buffer.from(`9${segment}9`);
  expect(String(foldIds(bytes, 1, bytes.length - 1, new Slice()).view())).toBe(pattern);
});

test('heavy hitters keep the bounds that they state', async () => {
  const additions = fc.array(fc.tuple(fc.nat(80), fc.integer({ min: 1, max: 50 })), { maxLength: 600, size: 'max' });
  await fc.assert(
    fc.property(additions, (weighted) => {
      const summary = new HeavyHitters(16);
      const exact = new Map();
      for (const [name, weight] of weighted) {
        summary.reserve(1);
        summary.add(summary.slotOf(Slice.of(String(name)), NO_PARENT), 0, weight);
        exact.set(String(name), (exact.get(String(name)) ?? 0) + weight);
      }
      const counted = new Map(summary.heaviest().map((slot) => [String(summary.name(slot)), summary.sum(slot)]));
      for (const [name, weight] of exact) {
        expect(counted.get(name) ?? 0).toBeLessThanOrEqual(weight);
        expect(counted.get(name) ?? 0).toBeGreaterThanOrEqual(weight - summary.error);
      }
      expect(summary.error).toBeLessThanOrEqual(weighted.reduce((sum, [, weight]) => sum + weight, 0) / 8);
    }),
    SEEDED,
  );
});

describe('the prefix tree', () => {
  function treeOf(names, { separator = ':', depth = 4, capacity = 64 } = {}) {
    const tree = new PrefixTree(Buffer.from(separator), depth, capacity);
    for (const name of names) tree.add(Slice.of(name), { keys: 1, expiring: 0, estimatedMemory: 10, fileSize: 3 });
    return tree;
  }
  const outline = ({ children }) => children.flatMap((child) => [`${child.prefix} ${child.keys}`, ...outline(child)]);
  const nodesOf = (node) => [node, ...node.children.flatMap(nodesOf)];
  const wordOf = (number) => [...number.toString(16)].map((digit) => 'ghijklmnopqrstuv'[Number(`0x${digit}`)]).join('');
  const NAMES = ['user:1:cart', 'user:2:cart', 'user:2', 'user', 'job:7', 'job:8'];

  test('nests prefixes, and joins those with one child', () => {
    expect(outline(treeOf(NAMES).report())).toEqual(['user: 3', 'user:*:cart 2', 'user:* 1', 'job:* 2', 'user 1']);
  });

  test('stops at the depth', () => {
    expect(outline(treeOf(NAMES, { depth: 1 }).report())).toEqual(['user: 3', 'job: 2', 'user 1']);
  });

  test('takes a separator of several bytes', () => {
    const tree = treeOf(['a::b:c', 'a::d', 'a:'], { separator: '::' });
    expect(outline(tree.report())).toEqual(['a:: 2', 'a::b:c 1', 'a::d 1', 'a: 1']);
  });

  test('cuts a long segment between characters', () => {
    expect(treeOf(['é'.repeat(5000)]).report().children[0].prefix).toBe(`${'é'.repeat(127)}…`);
  });

  test('finds a heavy prefix that first appears late, among light ones that keep coming', () => {
    const names = Array.from({ length: 20_000 }, (_, i) => (i >= 16_000 && i % 2 ? `late:${i}` : `${wordOf(i)}:x`));
    const tree = treeOf(names, { capacity: 256 });
    const { children, other, keys } = tree.report();
    expect(children.map(({ prefix }) => prefix)).toEqual(['late:*']);
    expect(children[0].estimatedMemory).toBeGreaterThanOrEqual(20_000 - tree.error);
    expect(tree.error).toBeGreaterThan(0);
    expect(tree.error).toBeLessThan(4000);
    expect(other.keys).toBeGreaterThan(17_000);
    expect(keys).toBe(20_000);
  });

  test('accounts for every key at every level, and for no prefix more than it has', async () => {
    const name = fc.array(fc.nat(12).map(wordOf), { minLength: 1, maxLength: 5 }).map((words) => words.join(':'));
    await fc.assert(
      fc.property(fc.array(name, { maxLength: 300, size: 'max' }), (names) => {
        const tree = treeOf(names, { capacity: 32 });
        for (const { prefix, keys, children, other } of nodesOf(tree.report())) {
          const isOpen = prefix === '' || prefix.endsWith(':');
          const exact = names.filter((full) => (isOpen ? full.startsWith(prefix) : full === prefix)).length;
          expect(keys).toBeLessThanOrEqual(exact);
          expect(10 * keys).toBeGreaterThanOrEqual(10 * exact - tree.error);
          if (children.length > 0)
            expect(children.reduce((sum, child) => sum + child.keys, other?.keys ?? 0)).toBe(keys);
        }
      }),
      SEEDED,
    );
  });
});

test('a ranking is the start of a stable sort', async () => {
  await fc.assert(
    fc.property(fc.array(fc.nat(20), { size: 'medium' }), fc.nat(6), (scores, size) => {
      const ranking = new Ranking(size);
      for (const [index, score] of scores.entries()) if (ranking.admits(score)) ranking.add(score, index);
      expect(ranking.items()).toEqual([...scores.keys()].sort((a, b) => scores[b] - scores[a]).slice(0, size));
    }),
    SEEDED,
  );
});

test('a timeline has few steps, and every count in its own', async () => {
  const seconds = fc.oneof(fc.integer({ min: 1.7e9, max: 1.7e9 + 5000 }), fc.integer({ min: 0, max: 1e12 }));
  await fc.assert(
    fc.property(fc.array(seconds, { minLength: 1 }), (times) => {
      const timeline = new Timeline();
      for (const time of times) timeline.add(1000 * time, 1);
      const { start, interval, writes } = timeline.report();
      const stepOf = (time) => Math.floor((1000 * time - start) / interval);
      expect(writes.length).toBeLessThanOrEqual(96);
      expect(writes).toEqual(writes.map((_, step) => times.filter((time) => stepOf(time) === step).length));
      expect(writes.reduce((sum, count) => sum + count)).toBe(times.length);
    }),
    SEEDED,
  );
});

test.each([
  [1, 8, 8],
  [24, 8, 24],
  [24, 16, 32],
  [65, 8, 80],
  [128, 8, 128],
  [129, 8, 160],
  [8193, 8, 10_240],
  [2 ** 30 + 1, 8, 1.25 * 2 ** 30],
])('%d bytes with a quantum of %d take %d', (size, quantum, expected) => {
  expect(sizeClass(size, quantum)).toBe(expected);
});

test('the size of a score is within two bytes of its text, shortest or with 17 digits', async () => {
  const { listpack } = PACKINGS;
  await fc.assert(
    fc.property(fc.integer({ min: 101, max: 1e9 }), (cents) => {
      fc.pre(cents % 100 !== 0);
      const score = cents / 100;
      const long = score.toPrecision(17).replace(/0+$/, '');
      expect(scoreSize(listpack, score, true)).toBe(listpack.text(String(score).length));
      expect(Math.abs(scoreSize(listpack, score, false) - listpack.text(long.length))).toBeLessThanOrEqual(2);
    }),
    SEEDED,
  );
});
