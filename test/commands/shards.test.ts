/** Several shards, as paths or in one archive, read as one dataset. */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import zlib from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { Slice } from '../../src/bytes/slice.js';
import { convert, info, log, stats } from '../../src/index.js';
import { SharedKeys } from '../../src/replay/shards.js';
import { jsonLines, rdbkit } from '../support/cli.js';
import { fixture, scratchDir, scratchFile } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { comparable, recordsOf, tryDump } from '../support/records.js';
import { concat, resp } from '../support/resp.js';
import { startServer } from '../support/server.js';

const SOURCE = fixture('servers/redis-7.0/dump.rdb');
const ONE_DB = { db: [0], now: 0 };

async function threeShards() {
  const { shards } = await convert(SOURCE, { ...ONE_DB, split: 3, output: scratchDir() });
  return shards.map((shard) => shard.path);
}

/** An archive of these files, each given by its name there and its bytes. */
function archiveOf(files) {
  const dir = scratchDir();
  for (const [name, bytes] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(dir, name)), { recursive: true });
    fs.writeFileSync(path.join(dir, name), bytes);
  }
  return scratchFile('cluster.tar', execFileSync('tar', ['-c', '-C', dir, ...Object.keys(files)]));
}

describe('a directory', () => {
  test.each(['check', 'info', 'stats', 'dump'])('of a split is its shards to %s', async (command) => {
    const paths = await threeShards();
    fs.writeFileSync(`${paths[1]}.gz`, zlib.gzipSync(fs.readFileSync(paths[1])));
    fs.rmSync(paths[1]);
    const run = (...sources) => rdbkit([command, ...sources, '--json', '--now', 5]);
    const { status, stdout } = run(path.dirname(paths[0]));
    expect([status, stdout]).toEqual([0, run(...paths.with(1, `${paths[1]}.gz`)).stdout]);
  });

  test('of a split is said to have a gap, even under -q', async () => {
    const [first] = await threeShards();
    fs.rmSync(first);
    expect(rdbkit(['check', path.dirname(first), '-q']).stderr).toContain('it has 2, and their numbers go up to 3');
  });

  test('of a split is merged for a job that takes one input, but never in place', async () => {
    const [dir, cwd] = [path.dirname((await threeShards())[0]), scratchDir()];
    const [, advice] = /: rdbkit (convert .*?) +#/.exec(rdbkit(['diff', SOURCE, dir]).stderr);
    expect(rdbkit([...advice.split(' '), '--keep-expired'], { cwd }).status).toBe(0);
    expect(rdbkit(['diff', SOURCE, 'merged.rdb', '--db', 0], { cwd }).status).toBe(0);
    await expect(convert(dir, { inPlace: true })).rejects.toThrow('cannot take the place of one');
  });

  test('of other snapshots is refused, with a pattern that names them all', async () => {
    const dir = path.join(scratchDir(), "the nodes' files");
    fs.mkdirSync(dir);
    for (const [index, file] of (await threeShards()).entries()) fs.copyFileSync(file, `${dir}/700${index}.rdb`);
    const { status, stderr } = rdbkit(['info', dir]);
    const named = execFileSync('sh', ['-c', `printf '%s\\n' ${/take them all: (.*)/.exec(stderr)[1]}`]);
    expect([status, String(named)]).toEqual([2, [0, 1, 2].map((index) => `${dir}/700${index}.rdb\n`).join('')]);
  });
});

test('shards add up to the dataset that they were cut from', async () => {
  const paths = await threeShards();
  const [whole, joined] = [await recordsOf(SOURCE, ONE_DB), await recordsOf(paths)];
  expect(joined).toHaveLength(whole.length);
  expect(comparable(joined, whole)[0]).toEqual(comparable(joined, whole)[1]);
  expect(JSON.parse(rdbkit(['dump', ...paths]).stdout)).toEqual(joined);

  const keys = whole.filter((record) => record.key !== undefined).length;
  const described = await info(paths, { now: 0 });
  expect(described).toMatchObject({
    keys,
    verdict: 'sound',
    functions: ['sample'],
    repeatedKeys: 0,
    databases: [{ keys }],
  });
  expect(described.shards).toEqual(await Promise.all(paths.map((one) => info(one, { now: 0 }))));

  const [total, ...each] = await Promise.all([paths, ...paths].map((source) => stats(source, { now: 0 })));
  expect(total.shards).toMatchObject(each.map(({ path, keys, estimatedMemory }) => ({ path, keys, estimatedMemory })));
  expect(total.estimatedMemory).toBe(each.reduce((sum, { estimatedMemory }) => sum + estimatedMemory, 0));
  expect(total.biggest[0].key).toBe((await stats(SOURCE, ONE_DB)).biggest[0].key);
});

test('a list of one path is that path', async () => {
  expect(await info([SOURCE], { now: 0 })).toEqual(await info(SOURCE, { now: 0 }));
  expect(await stats([SOURCE], { now: 0 })).not.toHaveProperty('shards');
});

describe('an archive', () => {
  const [a, b, c] = ['a', 'b', 'c'].map((name) => resp(`SET ${name} 1`));
  const multipart = (dir, bytes) => ({
    [`${dir}/appendonly.aof.manifest`]: 'file appendonly.aof.1.incr.aof seq 1 type i\n',
    [`${dir}/appendonly.aof.1.incr.aof`]: bytes,
  });

  test.each([
    [['n2.aof', 'n3.aof', 'n10.aof'], { 'n10.aof': c, 'n2.aof': a, 'n3.aof.gz': zlib.gzipSync(b) }],
    [['x/1', 'x/2', 'y/deep/3'], { 'x/1/appendonly.aof': a, 'x/2/appendonly.aof': b, 'y/deep/3/appendonly.aof': c }],
    [['x/1.aof', 'x/2.aof', 'y'], { 'x/1.aof': a, 'x/2.aof': b, 'y/3.aof': c }],
    [['1', '2', '3'], { ...multipart('1', a), ...multipart('2', b), ...multipart('3', c) }],
    [
      ['1', '2'],
      {
        ...multipart('1/appendonlydir', a),
        '1/dump.rdb': 'stale',
        ...multipart('2/appendonlydir', concat(b, c)),
        ...multipart('2/appendonlydir.before-compact', b),
      },
    ],
  ])('holds the shards %j', async (members, files) => {
    const archive = archiveOf(files);
    expect((await info(archive)).shards.map((shard) => shard.path)).toEqual(members.map((one) => `${archive}:${one}`));
    const { stdout } = rdbkit(['dump', '-', '--format', 'jsonl'], { input: zlib.gzipSync(fs.readFileSync(archive)) });
    expect(jsonLines(stdout).map(({ key }) => key)).toEqual(['a', 'b', 'c']);
    expect(jsonLines(rdbkit(['check', archive, '--json']).stdout)).toMatchObject(
      members.map((one) => ({ path: `${archive}:${one}`, passed: true })),
    );
    expect((await convert(archive, { dryRun: true })).after.keys).toBe(3);
  });

  test('with a damaged shard is to be unpacked, since no repair reaches into it', () => {
    const archive = archiveOf({ '1.aof': a, '2.aof': concat(b, '*3\r\n') });
    const { status, stdout } = rdbkit(['check', archive]);
    expect(stdout).toContain('Next: Unpack the archive with tar, and run: rdbkit check 2.aof');
    expect([status, stdout]).toEqual([1, expect.stringContaining('1 passed, 1 failed')]);
  });

  test('that ends before its last shard is damaged', async () => {
    const bytes = fs.readFileSync(archiveOf({ '1.aof': a, '2.aof': b, '3.aof': c }));
    for (const size of [2048, 2048 + 100, 2048 + 520])
      expect((await info(bytes.subarray(0, size))).verdict).toBe('damaged');
  });
});

test('a damaged shard is named, and the others are still read', async () => {
  const paths = await threeShards();
  fs.truncateSync(paths[0], 2000);
  const { text, error } = await tryDump(paths, { format: 'json' });
  expect([error.code, error.message]).toEqual(['damaged', expect.stringContaining(`In ${paths[0]}: `)]);
  expect(JSON.parse(text).at(-1)).toEqual((await recordsOf(paths[2])).at(-1));
  for (const report of [await info(paths), await stats(paths)]) {
    expect(report.verdict).toBe('damaged');
    expect(report.shards.map(({ verdict }) => verdict)).toEqual(['damaged', 'sound', 'sound']);
    expect(report.findings[0].message).toContain(paths[0]);
  }
});

describe('shards that share keys', () => {
  const primary = () => scratchFile('a.aof', resp('RPUSH list 1 2', 'SET k 1', 'SET k 2'));

  test.each(['info', 'stats', 'dump', 'log'])('are pointed out by %s', (command) => {
    const other = scratchFile('b.aof', resp('SELECT 1', 'SET k 1'));
    expect(rdbkit([command, primary(), other]).stderr).not.toContain('share');
    expect(rdbkit([command, primary(), other, primary(), primary()]).stderr).toContain(
      'The shards share 2 keys, as a primary and its replica would',
    );
  });

  test('are counted from a sample when they are many', () => {
    const shared = new SharedKeys([{ path: 'a' }, { path: 'b' }], 2000);
    for (let i = 0; i < 40_000; i++) shared.add(0, Slice.of(`user:${i}`), 0);
    for (let i = 20_000; i < 60_000; i++) shared.add(1, Slice.of(`user:${i}`), 0);
    expect(Math.abs(shared.repeats - 20_000)).toBeLessThan(3000);
    expect(shared.note('')).toContain('share about ');
  });

  describeWithServer('loaded into a server', () => {
    test('do not have their lists doubled', async () => {
      const server = await startServer();
      execFileSync('redis-cli', ['-s', server.socket, '--pipe'], {
        input: rdbkit(['dump', primary(), primary(), '--format', 'resp']).bytes,
      });
      expect(await server.call('LLEN', 'list')).toBe(2);
    });
  });
});

test('an index that every shard defines is given once', async () => {
  const shard = (name) => scratchFile('a.aof', resp('FT.CREATE i SCHEMA t TEXT', `SET ${name} 1`));
  const records = await recordsOf([shard('a'), shard('b')], { indexes: true });
  expect(records.map(({ type }) => type)).toEqual(['string', 'string', 'index']);
});

describe('logs', () => {
  const timed = (...times) =>
    scratchFile('a.aof', concat(...times.flatMap((time) => [`#TS:${time}\r\n`, resp(`SET k${time} 1`)])));
  const keysIn = async (...args) => (await Array.fromAsync(log(...args))).map((entry) => entry.args[0]);

  test('are listed in the order of time, with the shard of each line', async () => {
    const paths = [timed(1, 4, 5), timed(2, 3, 6)];
    expect(await keysIn(paths)).toEqual(['k1', 'k2', 'k3', 'k4', 'k5', 'k6']);
    expect(await keysIn(paths, { tail: 2 })).toEqual(['k5', 'k6']);
    const { stdout, stderr } = rdbkit(['log', ...paths, '--key', 'k3']);
    expect(stdout).toMatch(new RegExp(`^${paths[1]}:\\d+ .* SET k3 1\n$`));
    expect(stderr).toBe(`note: 1 line from 2 shards: 0 from ${paths[0]}, 1 from ${paths[1]}.\n`);
  });

  test('that are long are read side by side', async () => {
    const times = Array.from({ length: 60_000 }, (_, index) => index + 1);
    const paths = [0, 1].map((rest) => timed(...times.filter((time) => time % 2 === rest)));
    expect((await keysIn(paths)).join()).toBe(times.map((time) => `k${time}`).join());
  });

  test('are each replayed up to one time, and an offset is refused', async () => {
    const paths = [timed(1, 4, 5), timed(2, 3, 6)];
    expect((await recordsOf(paths, { untilTime: 3500 })).map(({ key }) => key)).toEqual(['k1', 'k2', 'k3']);
    await expect(recordsOf(paths, { untilOffset: { offset: 0 } })).rejects.toThrow('a place in one log');
  });
});

test('check says once what holds for each shard', async () => {
  const dirs = (await threeShards()).map((shard) => path.dirname(scratchFile('dump.rdb', fs.readFileSync(shard))));
  const { stdout, stderr } = rdbkit(['check', ...dirs]);
  expect(stderr).toBe(`note: Reading ${dirs[0]}/dump.rdb.\nnote: Likewise for 2 other inputs.\n`);
  expect(stdout).toMatch(/Total: [\d.]+ KiB, 128 keys\n3 passed, 0 failed/);
  const module = fixture('modules/redisbloom-8.8.rdb');
  expect(rdbkit(['check', module, module, '--target', 'redis-8.8']).stdout.match(/Not judged/g)).toHaveLength(1);
});
