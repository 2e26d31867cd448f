/** The text listing has the largest changes, the largest first. JSON and the library keep their order. */
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { diff as listingDiff } from '../../../src/commands/diff.js';
import { diff } from '../../../src/index.js';
import { rdbkit } from '../../support/cli.js';
import { scratchFile } from '../../support/files.js';
import { resp } from '../../support/resp.js';

const set = (name, size, letter = 'x') => ['SET', name, letter.repeat(size)];
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const hash = (name, count, value) => ['HSET', name, ...times(count, (i) => [`f${i}`, value]).flat()];

function listing(before, after, ...flags) {
  const files = [before, after].map((commands) => scratchFile('a.aof', resp(...commands)));
  const { stdout } = rdbkit(['diff', ...files, ...flags]);
  return { stdout, keys: [...stdout.matchAll(/^([-+~]) db0 "(.*?)"/gm)].map(([, mark, name]) => mark + name) };
}

const BEFORE = [
  set('a', 10),
  set('b', 5000),
  hash('big', 5000, 'value'),
  hash('rewritten', 300, 'old'),
  set('timed', 90_000),
];
const AFTER = [
  set('c', 100),
  set('d', 70_000),
  hash('big', 5001, 'value'),
  hash('rewritten', 300, 'new'),
  [...set('timed', 90_000), 'PXAT', 5000],
];

test('a change is as large as what differs, not as its key', () => {
  const { keys, stdout } = listing(BEFORE, AFTER);
  expect(keys).toEqual(['+d', '-b', '~rewritten', '+c', '-a', '~big', '~timed']);
  expect(stdout).toContain('+ db0 "d" string, 68.4 KiB\n');
  expect(stdout).toContain('~ db0 "rewritten" hash, about 1.9 KiB differ\n');
  expect(stdout).toContain('+ db0 "c" string\n');
});

test('the limit keeps the largest of each kind, wherever they come', () => {
  expect(listing(BEFORE, AFTER, '--limit', 1).keys).toEqual(['+d', '-b', '~rewritten']);
  expect(listing(BEFORE, AFTER, '--limit', 0).keys).toEqual([]);
  const counters = (size) => times(500, (i) => set(`n${i}`, size));
  const [before, after] = [
    [...counters(1), set('z', 900, 'x')],
    [...counters(2), set('z', 900, 'y')],
  ];
  expect(listing(before, after, '--limit', 1).keys).toEqual(['~z']);
});

test('JSON and the library go by database and key, and say nothing of sizes', async () => {
  const report = await diff(resp(...BEFORE), resp(...AFTER));
  expect(report.keys.map(({ key }) => key)).toEqual(['a', 'b', 'big', 'c', 'd', 'rewritten', 'timed']);
  expect(report.keys.filter((key) => 'size' in key || 'elementCount' in key)).toEqual([]);
  expect(JSON.parse(listing(BEFORE, AFTER, '--json').stdout)).toEqual(JSON.parse(JSON.stringify(report)));
});

test('of very many elements only the first are held, and they are still paired', async () => {
  const backwards = ['HSET', 'h', ...times(3000, (i) => [`f${2999 - i}`, 'new']).flat()];
  const before = [hash('h', 3000, 'old'), 'RPUSH q first'];
  const after = [backwards, ['RPUSH', 'q', 'first', ...times(5000, (i) => `job${i}`)]];
  const { stdout } = listing(before, after);
  expect(stdout.match(/^ {4}~ field "f\d+": "old" → "new"$/gm)).toHaveLength(8);
  expect(stdout).toMatch(/position 8: "job7"\n {4}… and 4,992 more\n.*… and at least 2,992 more/s);
  const { keys } = await listingDiff(resp(...before), resp(...after), { isListing: true });
  expect(keys.map(({ elements }) => elements.length <= 2000)).toEqual([true, true]);
});

test('any limit gives the start of each kind in the whole listing', async () => {
  const dataset = fc.dictionary(fc.constantFrom(...'abcdefghijkl'), fc.integer({ min: 1, max: 50 }));
  const property = fc.asyncProperty(dataset, dataset, fc.nat(4), async (before, after, limit) => {
    const logs = [before, after].map((sizes) =>
      resp(set('same', 1), ...Object.entries(sizes).map((entry) => set(...entry))),
    );
    const { keys } = await listingDiff(logs[0], logs[1], { isListing: true, limit });
    const sizeOf = (name) => Math.max(before[name] ?? 0, after[name] ?? 0);
    const kindOf = (name) => (!before[name] ? 'added' : !after[name] ? 'removed' : 'changed');
    const differing = Object.keys({ ...before, ...after }).filter((name) => before[name] !== after[name]);
    const descending = (sizes) => sizes.toSorted((a, b) => b - a);
    const expected = Object.values(Object.groupBy(differing, kindOf)).flatMap((names) =>
      descending(names.map(sizeOf)).slice(0, limit),
    );
    expect(keys.map(({ key }) => sizeOf(key))).toEqual(descending(expected));
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});
