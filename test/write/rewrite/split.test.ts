/** `convert --split`, judged by a real cluster. */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { evenShares, parseNodes } from '../../../src/formats/cluster-nodes.js';
import { convert } from '../../../src/index.js';
import { Draft } from '../../../src/write/draft.js';
import { rdbkit } from '../../support/cli.js';
import { fixture, scratchDir, scratchFile } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { key, snapshot, str } from '../../support/rdb.js';
import { comparable, recordsOf } from '../../support/records.js';
import { resp } from '../../support/resp.js';
import { freePort, loadInServer, startServer } from '../../support/server.js';
import { contentOf, stateOf } from './support.js';

const SOURCE = fixture('servers/redis-7.0/dump.rdb');
const [A, B, C] = ['a', 'b', 'c'].map((letter) => letter.repeat(40));
const NODES = [
  `${B} 10.0.0.2:7001@17001,cache-2,shard-id=1 master - 0 1 2 connected 101-16383`,
  `${C} 10.0.0.3:7002@17002 slave ${A} 0 1 1 connected`,
  `${A} 10.0.0.1:7000@17000 myself,master - 0 0 1 connected 100 0-99 [100->-${B}]`,
  'vars currentEpoch 2 lastVoteEpoch 0',
  '',
].join('\n');

const freeOutput = () => path.join(scratchDir(), 'shards');
const split = (how, options = {}, source = SOURCE) =>
  convert(source, { split: how, db: [0], keepExpired: true, output: freeOutput(), ...options });

async function whenUp(nodes) {
  for (const node of nodes) while (!/cluster_state:ok/.test(await node.call('CLUSTER', 'INFO'))) await sleep(50);
}

describeWithServer('on a real server', () => {
  test('a three-node cluster starts on the result, and serves every key', { timeout: 120_000 }, async () => {
    const settings = [];
    while (settings.length < 3) {
      const port = await freePort();
      if (settings.every((other) => other.port !== port))
        settings.push({ port, bind: '127.0.0.1', 'cluster-enabled': 'yes', dir: scratchDir() });
    }
    let nodes = await Promise.all(settings.map((one) => startServer(one)));
    const addresses = settings.map(({ port }) => `127.0.0.1:${port}`);
    execFileSync('redis-cli', ['--cluster', 'create', ...addresses, '--cluster-yes']);
    await whenUp(nodes);
    const reply = scratchFile('reply', await nodes[1].call('CLUSTER', 'NODES'));
    await Promise.all(nodes.map((node) => node.stop()));

    const { shards } = await split(path.join(settings[0].dir, 'nodes.conf'));
    expect(shards.map(({ node }) => node.address)).toEqual(addresses);
    for (const how of [reply, 3]) {
      expect((await split(how)).shards.map((shard) => contentOf(shard.path))).toEqual(
        shards.map((shard) => contentOf(shard.path)),
      );
    }
    for (const [index, shard] of shards.entries())
      fs.copyFileSync(shard.path, path.join(settings[index].dir, 'dump.rdb'));
    nodes = await Promise.all(settings.map((one) => startServer(one)));
    await whenUp(nodes);

    // A node answers for a key only if it has that key's slot.
    const served = await Promise.all(nodes.map((node) => stateOf(node)));
    const whole = Object.entries(await stateOf(await loadInServer(SOURCE))).filter(([name]) => name.startsWith('0 '));
    expect(whole.length).toBeGreaterThan(90);
    expect(served.flatMap(Object.keys)).toHaveLength(whole.length);
    expect(Object.assign({}, ...served)).toEqual(Object.fromEntries(whole));
    for (const node of nodes) expect(String(await node.call('FUNCTION', 'LIST'))).toContain('sample');
  });
});

test.each(['redis-8.8/hybrid', 'valkey-9.1/dump.rdb'])(
  'the shards of %s are what --slots cuts, and can be split again',
  async (name) => {
    const source = fixture('servers', name);
    const { shards, after } = await split(4, {}, source);
    for (const { path: file, slots, keys, size } of shards) {
      const expected = await recordsOf(source, { db: [0], slots });
      const [actual, wanted] = comparable(await recordsOf(file), expected);
      expect(actual).toEqual(wanted);
      expect([keys, size]).toEqual([Object.keys(wanted).length, fs.statSync(file).size]);
    }
    expect(
      (
        await split(
          3,
          {},
          shards.map((shard) => shard.path),
        )
      ).after.keys,
    ).toBe(after.keys);
  },
);

test('any number of shards covers each slot once', () => {
  for (let count = 1; count <= 1000; count++) {
    const ranges = evenShares(count).map(({ slots }) => slots[0]);
    const isSeamless = ranges.every(([first, last], i) => first <= last && first === (ranges[i - 1]?.[1] ?? -1) + 1);
    expect([isSeamless, ranges.at(-1)[1]]).toEqual([true, 16383]);
  }
});

test('a prefix is added before the slot is taken', async () => {
  const { shards } = await split(3, { addPrefix: '{a}' });
  expect(shards.map(({ keys }) => keys > 0)).toEqual([false, false, true]);
});

test('a target that the data turns out to need is used for all shards, and a loss is counted once', async () => {
  const source = Buffer.concat([
    resp('XADD s 1-1 a b'.split(' ')),
    resp(['FUNCTION', 'LOAD', "#!lua name=l\nredis.register_function('f', function() end)"]),
  ]);
  expect(await split(3, {}, source)).toMatchObject({ target: 'redis-7.0', after: { keys: 1 } });
  const { losses } = await split(3, { target: 'redis-4.0', allowLoss: true }, source);
  expect(losses.map(({ kind, count }) => `${kind} ${count}`).sort()).toEqual(['function 1', 'stream 1']);
});

test('keys that a module ties together are not parted in silence', async () => {
  await expect(split(2, {}, fixture('modules/redisearch-1.2.rdb'))).rejects.toThrow('would be scattered');
  expect((await split(2, { dropModule: ['search'] }, fixture('modules/redisearch-1.2.rdb'))).outcome).toBe('written');
  expect(String((await split(2, {}, fixture('modules/redistimeseries-8.8.rdb'))).unjudged)).toContain('its rules fill');
});

describe('a list of nodes', () => {
  const owners = [
    {
      node: { id: A, address: '10.0.0.1:7000' },
      slots: [
        [0, 99],
        [100, 100],
      ],
    },
    { node: { id: B, address: '10.0.0.2:7001' }, slots: [[101, 16383]] },
  ];

  test.each([
    ['as a server writes it', NODES],
    ['from Windows', `\ufeff${NODES.replaceAll('\n', '\r\n')}`],
    ['pasted', `\n  ${NODES.replaceAll(' ', ' \t').replaceAll('\n', ' \n\n  ').trimEnd()}`],
    ['from before Redis 4', NODES.replace(/@\S+/g, '')],
  ])('is read %s', async (_, text) => {
    const { shards } = await split(scratchFile('nodes.conf', text), { dryRun: true });
    expect(shards).toMatchObject(owners);
    expect(path.basename(shards[0].path)).toBe('shard-10.0.0.1-7000.rdb');
  });

  test('may come on standard input, and never chooses where a file goes', () => {
    const output = freeOutput();
    const input = NODES.replace('10.0.0.1', '../../x');
    expect(rdbkit(['convert', SOURCE, '--db', 0, '--split', '-', '-o', output], { input }).status).toBe(0);
    expect(fs.readdirSync(output)).toEqual(['shard-..-..-x-7000.rdb', 'shard-10.0.0.2-7001.rdb']);
  });

  test('gives numbers to the files if a node does not know its address', async () => {
    const { output } = await split(scratchFile('nodes.conf', NODES.replace('10.0.0.1:7000@17000', ':0@0')));
    expect(fs.readdirSync(output)).toEqual(['shard-1.rdb', 'shard-2.rdb']);
  });

  test.each([
    [NODES.replace('101-', '100-'), 'line 3: slot 100 already belongs to the node on line 1'],
    [NODES.replace('16383', '16384'), 'line 1: "101-16384" is not a slot'],
    [NODES.slice(0, 70), 'line 1: '],
    ['ERR This instance has cluster support disabled', 'does not describe a node'],
    [`${A} :0@0 myself,master - 0 0 0 connected`, 'has any slots'],
  ])('is refused with its fault: %#', (text, words) => {
    expect(() => parseNodes(text, 'nodes.conf')).toThrow(words);
  });

  test('that was cut inside a range loses no key', async () => {
    const output = freeOutput();
    const nodes = scratchFile('nodes.conf', NODES.replace('16383', '1638'));
    await expect(split(nodes, { output })).rejects.toThrow(/no node has slot \d+/);
    expect(fs.readdirSync(path.dirname(output))).toEqual([]);
  });
});

describe('the directory', () => {
  test('keeps other files, and has all its old shards replaced, but only if asked', async () => {
    const output = scratchDir();
    fs.writeFileSync(path.join(output, 'dump.rdb'), 'mine');
    await split(3, { output });
    await expect(split(2, { output })).rejects.toThrow('shard-1.rdb already exists');
    await split(2, { output, overwrite: true });
    expect(fs.readdirSync(output)).toEqual(['dump.rdb', 'shard-1.rdb', 'shard-2.rdb']);
  });

  test('stays as it was if the input is damaged, or is one of its shards', async () => {
    const { output, shards } = await split(3);
    const before = contentOf(output);
    const damaged = fs.readFileSync(SOURCE).subarray(0, -20);
    await expect(split(3, { output, overwrite: true }, damaged)).rejects.toMatchObject({ code: 'damaged' });
    await expect(split(2, { output, overwrite: true }, shards[2].path)).rejects.toThrow('is the input');
    expect(contentOf(output)).toEqual(before);
  });

  test('does not appear if even its last shard fails to read back', async () => {
    const { seal } = Draft.prototype;
    const spy = vi.spyOn(Draft.prototype, 'seal').mockImplementation(async function () {
      await seal.call(this);
      if (this.path.endsWith('shard-3.rdb')) fs.copyFileSync(path.join(this.dir, 'shard-2.rdb'), this.path);
    });
    onTestFinished(() => spy.mockRestore());
    const output = freeOutput();
    await expect(split(3, { output })).rejects.toThrow('did not read back');
    expect(fs.readdirSync(path.dirname(output))).toEqual([]);
  });

  test('is no more widely readable than the input', async () => {
    const source = scratchFile('dump.rdb', fs.readFileSync(SOURCE));
    fs.chmodSync(source, 0o600);
    const { output, shards } = await split(2, {}, source);
    expect([output, shards[1].path].map((file) => fs.statSync(file).mode & 0o777)).toEqual([0o700, 0o600]);
  });
});

test('other databases are refused, with advice that works', () => {
  const source = scratchFile('dump.rdb', snapshot('REDIS0010', key(0, 'a', str('0')), 0xfe, 2, key(0, 'b', str('2'))));
  const args = ['convert', source, '--split', 2, '-o', freeOutput(), '--json'];
  const refused = rdbkit(args);
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining('Add --map-db 2:0 to move') });
  expect(JSON.parse(rdbkit([...args, '--map-db', '2:0']).stdout).after.keys).toBe(2);
});

test.each([
  ['--split 0 -o x', 'from 1 to 1,000 shards'],
  ['--split 1001 -o x', 'from 1 to 1,000 shards'],
  ['--split 3 --in-place', 'Name a directory'],
  ['--split 3 -o x.rdb', 'Name a directory'],
  ['--split 3 -o x --format aof', 'A split writes snapshots'],
  ['--split three -o x', 'three'],
])('%s is refused', (flags, words) => {
  const cwd = scratchDir();
  const run = rdbkit(['convert', SOURCE, ...flags.split(' ')], { cwd });
  expect([run.status, run.stderr, fs.readdirSync(cwd)]).toEqual([2, expect.stringContaining(words), []]);
});
