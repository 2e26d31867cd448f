import fs from 'node:fs';
import path from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { Slice } from '../../../src/bytes/slice.js';
import { convert, stats } from '../../../src/index.js';
import { Key } from '../../../src/model/key.js';
import { GrownKeys, prefixGrowth } from '../../../src/report/stats/growth.js';
import { growthSections } from '../../../src/report/stats/growth-sections.js';
import { PrefixTree } from '../../../src/report/stats/prefix-tree.js';
import { rdbkit } from '../../support/cli.js';
import { fixture, scratchCopy, scratchDir, scratchFile } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { key, listpack, snapshot, str } from '../../support/rdb.js';
import { resp } from '../../support/resp.js';
import { loadInServer, startServer } from '../../support/server.js';

const SNAPSHOT = fixture('servers/redis-7.0/dump.rdb');
const set = (name, size, ...rest) => ['SET', name, 'x'.repeat(size), ...rest];
const log = (...commands) => scratchFile('a.aof', resp(...commands));
const aux = (name, value) => [0xfa, str(name), str(value)];
const rdb = (...records) => scratchFile('a.rdb', snapshot('REDIS0010', records));
const growthOf = async (input, baseline, options = {}) => (await stats(input, { baseline, ...options })).growth;
const everyNode = (node) => [node, ...node.children.flatMap(everyNode)];

const BEFORE = [set('cart:1', 1000), set('cart:2', 1000), set('old:1', 20_000), set('same', 500_000)];
const AFTER = [set('cart:1', 90_000), set('cart:2', 1000), set('new:1', 4000), set('same', 500_000)];

test('prefixes and keys are ranked by growth, not by size', async () => {
  const { prefixes, grown, warnings } = await growthOf(log(...AFTER), log(...BEFORE));
  expect(prefixes.children.map(({ prefix, change }) => [prefix, Math.sign(change)])).toEqual([
    ['cart:*', 1],
    ['new:*', 1],
    ['old:*', -1],
  ]);
  expect(prefixes.other).toMatchObject({ keys: 1, baselineKeys: 1, change: 0 });
  expect(grown.map(({ key, baselineLength, length }) => [key, baselineLength, length])).toEqual([
    ['cart:1', 1000, 90_000],
    ['new:1', undefined, 4000],
  ]);
  expect(warnings).toEqual([]);
});

test('the terminal shows it, with names escaped', () => {
  const after = log(...AFTER, set(`\x1b[2J${'long'.repeat(40)}`, 300_000));
  const { status, stdout } = rdbkit(['stats', after, '--baseline', log(...BEFORE)]);
  expect(status).toBe(0);
  expect(stdout).toMatch(/cart:\* +0 +2\.\d KiB +9\d\.\d KiB +\+9\d\.\d KiB +█/);
  expect(stdout).toMatch(/old:\* +-1 +20\.\d KiB +0 B +-20\.\d KiB +░/);
  expect(stdout).toMatch(/new:1 +string +new /);
  expect(stdout).not.toContain('\x1b');
});

test('keys that move under a steady prefix are seen', async () => {
  const { prefixes } = await growthOf(log(set('app:new:1', 9000)), log(set('app:old:1', 9000)));
  expect(everyNode(prefixes).map(({ prefix, change }) => [prefix, Math.sign(change)])).toEqual([
    ['', 0],
    ['app:', 0],
    ['app:new:*', 1],
    ['app:old:*', -1],
  ]);
});

test('a prefix that is far from the biggest is compared all the same', async () => {
  const name = (i) => String.fromCharCode(103 + (i % 20), 103 + Math.floor(i / 20));
  const steady = Array.from({ length: 300 }, (_, i) => set(`${name(i)}:1`, 5000));
  const { prefixes } = await growthOf(log(...steady, set('tiny:1', 900)), log(...steady, set('tiny:1', 100)));
  expect(prefixes.children).toMatchObject([{ prefix: 'tiny:*', baselineKeys: 1 }]);
});

test('a key is known by its database and its bytes', async () => {
  const name = Buffer.of(0xff, 0);
  const { grown } = await growthOf(log(set(name, 900), 'SELECT 1', set(name, 100)), log(set(name, 100)));
  expect(grown.map(({ db, key, baselineLength }) => [db, key, baselineLength])).toEqual([
    [0, 'base64:/wA=', 100],
    [1, 'base64:/wA=', undefined],
  ]);
});

test.each(['redis-7.4', 'valkey-9.0'])('an upgrade to %s is no growth', async (target) => {
  const output = path.join(scratchDir(), 'upgraded.rdb');
  await convert(SNAPSHOT, { output, target, keepExpired: true });
  const [alone, { growth, ...report }] = await Promise.all([stats(SNAPSHOT), stats(output, { baseline: SNAPSHOT })]);
  expect([report.target, report.estimatedMemory === alone.estimatedMemory]).toEqual([target, false]);
  expect(Math.abs(growth.change) / growth.estimatedMemory).toBeLessThan(0.002);
});

test('a replay is no growth, even on a server that packs more than the default', async () => {
  const fields = Array.from({ length: 600 }, (_, i) => [`f${i}`, 'v']).flat();
  const packed = rdb(aux('redis-ver', '7.0.0'), key(16, 'h', str(listpack(...fields))));
  const replayed = log(['HSET', 'h', ...fields]);
  expect(await growthOf(replayed, packed)).toMatchObject({ change: 0, grown: [] });
  expect(await growthOf(packed, replayed)).toMatchObject({ change: 0, grown: [] });
  expect((await growthOf(packed, packed)).estimatedMemory).toBe((await stats(packed)).estimatedMemory);
});

test('filters apply to both sides, and a point in time to the input', async () => {
  expect(await growthOf(log(...AFTER), log(...BEFORE), { key: ['cart:*'] })).toMatchObject({
    keys: 2,
    baselineKeys: 2,
  });
  const history = log(set('k', 10), 'FLUSHALL');
  expect(await growthOf(history, history, { skipCommand: ['FLUSHALL'] })).toMatchObject({ keys: 1, baselineKeys: 0 });
});

test('it warns of what would mislead', async () => {
  const dated = (seconds) => rdb(aux('ctime', seconds), key(0, 'k', str('v')));
  const warningsOf = async (...args) => (await growthOf(...args)).warnings.join('\n');
  expect(await warningsOf(dated(2000), dated(1000))).toBe('');
  expect(await warningsOf(dated(1000), dated(2000))).toMatch(/baseline .* is newer/);
  expect(await warningsOf([log(set('a', 1)), log(set('b', 1))], log())).toMatch(/2 shards and the baseline 1/);
  expect(await warningsOf(log(), log(set('k', 1, 'PXAT', 5)), { skipExpired: true })).toMatch(/1 key of the baseline/);
  expect(await warningsOf(fixture('cases/cut.rdb'), log())).toMatch(/could not be read/);
});

test('a baseline that is damaged, missing or not to be replayed gives no figures', () => {
  const run = (...args) => rdbkit(['stats', SNAPSHOT, '--baseline', ...args]);
  expect(run(fixture('cases/cut.rdb'))).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringContaining('baseline'),
  });
  expect(run('missing.rdb')).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining('missing.rdb') });
  expect(run(SNAPSHOT, '--no-replay')).toMatchObject({ status: 2, stdout: '' });
  expect(rdbkit(['stats', '-', '--baseline', '-'], { input: '' }).status).toBe(2);
});

test('the page cannot replace the baseline', async () => {
  const baseline = log(...BEFORE);
  await expect(stats(SNAPSHOT, { baseline, html: baseline, overwrite: true })).rejects.toThrow();
  expect(fs.readFileSync(baseline).equals(resp(...BEFORE))).toBe(true);
});

test('keys that were too small to be compared are owned up to, even if no other has grown', async () => {
  const report = await stats(log(set('a:1', 9000), set('b:1', 100)), { baseline: log(set('a:1', 9000)) });
  const notesWith = (growth) =>
    growthSections({ ...report, growth: { ...report.growth, ...growth } }, 10, 10)
      .flatMap(({ rows, note }) => (rows.length > 0 ? note : []))
      .join(' ');
  expect(notesWith({})).not.toContain('unseen');
  expect(notesWith({ keyError: 500 })).toContain('up to 500 B may have grown unseen');
  expect(notesWith({ keyError: 500, grown: [] })).toContain('up to 500 B may have grown unseen');
});

const WORDS = fc.constantFrom(...'ghijkl');
const DATASET = fc
  .array(fc.tuple(fc.array(WORDS, { minLength: 1, maxLength: 3 }), fc.integer({ min: 1, max: 5000 })), {
    size: 'large',
    maxLength: 150,
  })
  .map((keys) => new Map(keys.map(([words, size]) => [words.join(':'), size])));

test('with little room for prefixes, each is within the stated error, and the rows add up', async () => {
  const property = fc.property(fc.tuple(DATASET, DATASET), (sides) => {
    const trees = sides.map((keys) => {
      const tree = new PrefixTree(Buffer.from(':'), 3, 64);
      for (const [name, size] of keys)
        tree.add(Slice.of(name), { keys: 1, expiring: 0, estimatedMemory: size, fileSize: 0 });
      return tree;
    });
    const error = Math.max(...trees.map((tree) => tree.error));
    for (const { prefix, change, children, other } of everyNode(
      prefixGrowth(trees[0].whole(), trees[1].whole(), error),
    )) {
      const isUnder = (name) => (/^$|:$/.test(prefix) ? name.startsWith(prefix) : name === prefix);
      const [before, after] = sides.map((keys) =>
        [...keys].reduce((sum, [name, size]) => sum + (isUnder(name) ? size : 0), 0),
      );
      expect(Math.abs(change - (after - before))).toBeLessThanOrEqual(error);
      if (children.length > 0)
        expect(children.reduce((sum, child) => sum + child.change, other?.change ?? 0)).toBe(change);
    }
  });
  await fc.assert(property, { seed: 1 });
});

test('with little room for keys, those listed are exact, and none that grew by more than the error is missed', async () => {
  const property = fc.property(DATASET, DATASET, (before, after) => {
    const keys = new GrownKeys(10);
    const visit = (side, method) => {
      for (const [name, usage] of side) keys[method](Object.assign(new Key(), { name: Slice.of(name) }), { usage });
    };
    visit(after, 'add');
    keys.endInput();
    visit(before, 'subtract');
    const { grown, keyError } = keys.report(3);
    const changeOf = (name) => after.get(name) - (before.get(name) ?? 0);
    expect(grown.map(({ change }) => change)).toEqual(grown.map(({ key }) => changeOf(key)));
    const unlisted = [...after.keys()].filter((name) => !grown.some(({ key }) => key === name));
    expect(Math.max(...unlisted.map(changeOf))).toBeLessThanOrEqual(Math.max(keyError, grown[2]?.change ?? 0));
  });
  await fc.assert(property, { seed: 1 });
});

describeWithServer('on a real server', () => {
  test("a key's growth is that of its MEMORY USAGE", async () => {
    const server = await startServer();
    const names = ['queue', 'scores', 'page', 'steady'];
    const save = async (rounds) => {
      await server.call(
        'EVAL',
        `for i = 1, ${rounds} do
        redis.call('RPUSH', 'queue', string.rep('job', 30) .. i)
        redis.call('HSET', 'scores', 'player' .. i, i)
        redis.call('APPEND', 'page', 'abc')
      end`,
        0,
      );
      await server.call('SET', 'steady', 'x'.repeat(1 << 20));
      await server.call('SAVE');
      const file = scratchCopy(path.join(server.dir, 'dump.rdb'));
      const loaded = await loadInServer(file);
      return [file, await Promise.all(names.map((name) => loaded.call('MEMORY', 'USAGE', name, 'SAMPLES', 0)))];
    };
    const [[monday, before], [tuesday, after]] = [await save(100), await save(5000)];
    const { grown } = await growthOf(tuesday, monday);
    expect(grown.map(({ key }) => key)).toEqual(names.slice(0, 3));
    for (const [i, { change }] of grown.entries()) expect(change / (after[i] - before[i])).toBeCloseTo(1, 1);
  });
});
