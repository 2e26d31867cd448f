import fs from 'node:fs';
import path from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { renderStats } from '../../../src/cli/commands/stats.js';
import { stats } from '../../../src/commands/stats.js';
import { parseTarget } from '../../../src/formats/releases.js';
import { jsonLines, rdbkit } from '../../support/cli.js';
import { fixture, scratchCopy, scratchDir, scratchFile } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { bytes, key, len, str } from '../../support/rdb.js';
import { concat, resp } from '../../support/resp.js';
import { startServer } from '../../support/server.js';

const NOW = 1_800_000_000_000;
const SNAPSHOT = fixture('servers/redis-7.0/dump.rdb');
const sum = (items, member) => items.reduce((total, item) => total + item[member], 0);

const INPUTS = fs
  .readdirSync(fixture('servers'), { recursive: true })
  .filter((name) => name.endsWith('.expected.jsonl.gz'))
  .map((name) => name.replace('.expected.jsonl.gz', ''));

test.each(INPUTS)('every breakdown of %s adds up to its dataset', async (name) => {
  const records = jsonLines(String(gunzipSync(fs.readFileSync(fixture('servers', `${name}.expected.jsonl.gz`)))));
  const keys = records.filter(({ type }) => type !== 'function');
  const report = await stats(fixture('servers', name), { top: 10_000, skipExpired: true });
  const { databases, types, prefixes, expiries, biggest, estimatedMemory, tableMemory } = report;
  const identify = ({ db, key, type }) => `${db} ${type} ${key}`;
  expect(biggest.map(identify).sort()).toEqual(keys.map(identify).sort());
  expect(sum(databases, 'estimatedMemory')).toBe(estimatedMemory);
  for (const groups of [types, prefixes.children, [expiries.none, expiries.past, ...expiries.upcoming]]) {
    expect(sum(groups, 'keys')).toBe(keys.length);
    expect(sum(groups, 'expiring')).toBe(keys.filter(({ expireAt }) => expireAt).length);
    expect(sum(groups, 'estimatedMemory')).toBe(estimatedMemory - tableMemory);
  }
  for (const line of renderStats({ ...report, path: name }, 10, 80)) expect(line.length, line).toBeLessThanOrEqual(80);
});

test('a snapshot names its server, and its keys account for most of its bytes', async () => {
  const report = await stats(SNAPSHOT);
  expect(report).toMatchObject({ target: 'redis-7.0', targetAssumed: false, size: fs.statSync(SNAPSHOT).size });
  expect(report.fileSize / report.size).toBeGreaterThan(0.95);
  expect(report.fileSize).toBeLessThan(report.size);
  expect(report).not.toHaveProperty('log');
  expect((await stats(fixture('servers/valkey-9.1/dump.rdb'))).target).toBe('valkey-9.1');
});

test.each(['redis-6.2', 'redis-7.0', 'valkey-9.1'])('sizes alone give what the elements give, in %s', async (name) => {
  const file = fixture('servers', name, 'dump.rdb');
  const [bySize, byElements] = await Promise.all(
    [undefined, parseTarget(name)].map((target) => stats(file, { target, top: 10_000 })),
  );
  const lengths = ({ biggest }) => biggest.map(({ db, key, length }) => `${db} ${key} ${length}`).sort();
  expect(lengths(bySize)).toEqual(lengths(byElements));
  expect(bySize.estimatedMemory / byElements.estimatedMemory).toBeCloseTo(1, 2);
});

test('expiries are counted from the given time', async () => {
  const expiries = [-1, 0, 60_000, 60_001, 400 * 86_400_000];
  const log = resp('SET lasting v', ...expiries.map((left) => `SET key${left} v PXAT ${NOW + left}`));
  const { none, past, upcoming } = (await stats(log, { now: NOW })).expiries;
  expect([none.keys, past.keys]).toEqual([1, 1]);
  expect(upcoming.map(({ keys }) => keys)).toEqual([2, 1, 0, 0, 0, 0, 0, 0, 1]);
  expect(await stats(log, { now: NOW, skipExpired: true })).toMatchObject({ keys: 5, expiries: { past: { keys: 0 } } });
});

describe('a log', () => {
  const LOG = concat(
    '#TS:1800000000\r\n',
    resp('SELECT 0', 'SET a 1', 'INCR a', 'MSET a 5 b 6'),
    '#TS:1800000002\r\n',
    resp('SELECT 3', 'INCR a', 'INCR a'),
  );

  test('has commands by name, key and time, and no sizes in the file for its keys', async () => {
    const report = await stats(LOG, { top: 2 });
    expect(report.log).toEqual({
      replayed: true,
      commands: 7,
      writes: 5,
      byName: [
        { name: 'INCR', count: 3, fileSize: 3 * resp('INCR a').length },
        { name: 'SELECT', count: 2, fileSize: 2 * resp('SELECT 0').length },
        { name: 'SET', count: 1, fileSize: resp('SET a 1').length },
        { name: 'MSET', count: 1, fileSize: resp('MSET a 5 b 6').length },
      ],
      mostWritten: [
        { db: 0, key: 'a', writes: 3 },
        { db: 3, key: 'a', writes: 2 },
      ],
      writesError: 0,
      timeline: { start: NOW, interval: 1000, writes: [3, 0, 2] },
    });
    expect(report).toMatchObject({ keys: 3, targetAssumed: true });
    expect(report).not.toHaveProperty('fileSize');
    expect(renderStats(report, 10, 80)).toContain('█ ▆');
  });

  test('is filtered in its commands as in its keys', async () => {
    const byKey = await stats(LOG, { key: ['b'] });
    expect(byKey).toMatchObject({ keys: 1, log: { commands: 1, mostWritten: [{ key: 'b', writes: 1 }] } });
    expect(await stats(LOG, { db: [3] })).toMatchObject({ keys: 1, log: { writes: 2 } });
  });

  test('can be counted without a replay, which a script would stop', async () => {
    const log = concat(LOG, resp(['EVAL', "redis.call('INCR', KEYS[1])", '1', 'b']));
    await expect(stats(log)).rejects.toMatchObject({ code: 'unsupported' });
    const report = await stats(log, { replay: false });
    expect(report).toMatchObject({ verdict: 'sound', keys: 0, log: { replayed: false, commands: 8, writes: 6 } });
    expect(renderStats(report, 10, 80).join('\n')).not.toMatch(/0 keys|0 B of memory/);
  });

  test('has the keys of its base if it is not replayed', async () => {
    const dir = fixture('servers/redis-7.0/hybrid');
    const { log, ...report } = await stats(dir, { replay: false, now: NOW });
    const { prefixes, biggest } = await stats(path.join(dir, 'appendonly.aof.2.base.rdb'), { now: NOW });
    expect(report).toMatchObject({ prefixes, biggest });
    expect(log).toEqual({ ...(await stats(dir)).log, replayed: false });
  });

  test('is measured as it stood at an earlier time', async () => {
    expect(await stats(LOG, { untilTime: NOW + 1000 })).toMatchObject({
      keys: 2,
      log: { writes: 3, timeline: { writes: [3] } },
    });
  });

  test('says so when there are too many keys and prefixes to count', async () => {
    const letters = (i) => String(i).replace(/\d/g, (digit) => 'klmnopqrst'[digit]);
    const commands = Array.from({ length: 90_000 }, (_, i) => resp(`INCR ${i > 80_000 && i % 2 ? 'hot' : letters(i)}`));
    const report = await stats(Buffer.concat(commands));
    expect(report.log.mostWritten[0]).toMatchObject({ key: 'hot', writes: 5000 });
    const text = renderStats(report, 10, 80).join(' ');
    expect(text).toMatch(/too many prefixes.*Rarely written keys were folded/);
  });
});

describeWithServer('a server that evicts', () => {
  async function statsAfter(policy, ...commands) {
    const server = await startServer({ 'maxmemory-policy': policy });
    await server.call('SET', 'plain', 'value');
    const payload = await server.call('DUMP', 'plain');
    for (const [key, ...access] of commands) await server.call('RESTORE', key, 0, payload, ...access);
    await server.call('SAVE');
    return stats(path.join(server.dir, 'dump.rdb'));
  }

  test('by frequency has hottest keys', async () => {
    const { hottest, idlest } = await statsAfter('allkeys-lfu', ['warm', 'FREQ', 50], ['hot', 'FREQ', 200]);
    expect(hottest.map(({ key }) => key)).toEqual(['hot', 'warm', 'plain']);
    expect(idlest).toEqual([]);
  });

  test('by age has idlest keys', async () => {
    const { hottest, idlest } = await statsAfter('allkeys-lru', ['old', 'IDLETIME', 600], ['older', 'IDLETIME', 9000]);
    expect(idlest.map(({ key }) => key)).toEqual(['older', 'old', 'plain']);
    expect(hottest).toEqual([]);
  });
});

describe('the command', () => {
  test('prints the report as JSON, for a target and a selection', async () => {
    const { status, stdout } = rdbkit([
      'stats',
      SNAPSHOT,
      '--json',
      '--target',
      'valkey-9.1',
      '--type',
      'hash',
      '--now',
      NOW,
    ]);
    expect(status).toBe(0);
    const options = { target: { product: 'valkey', version: 901 }, type: ['hash'], now: NOW };
    expect(JSON.parse(stdout)).toEqual(await stats(SNAPSHOT, options));
  });

  test.each(['cut.rdb', 'torn-command.aof'])('shows what it read of %s, and exits 1', (name) => {
    const page = path.join(scratchDir(), 'page.html');
    const { status, stdout } = rdbkit(['stats', fixture('cases', name), '--html', page]);
    expect(status).toBe(1);
    for (const text of [stdout, fs.readFileSync(page, 'utf8')]) expect(text).toMatch(/damaged.*Biggest keys/s);
    expect(stdout).toContain('Next: rdbkit');
  });

  test("accepts a torn tail if told to, or if the server's configuration does", () => {
    const torn = fixture('cases/torn-command.aof');
    expect(rdbkit(['stats', torn, '--allow-torn-tail']).status).toBe(0);
    expect(rdbkit(['stats', torn, '--config', scratchFile('redis.conf', 'aof-load-truncated yes\n')]).status).toBe(0);
  });

  test('has the same figure for a key as dump has in CSV', async () => {
    const [{ db, key, estimatedMemory }] = (await stats(SNAPSHOT, { key: ['zset:[0-9]'] })).biggest;
    const { stdout } = rdbkit(['dump', SNAPSHOT, '--format', 'csv', '--db', db, '--key', key]);
    const [names, row] = stdout
      .trimEnd()
      .split('\n')
      .map((line) => line.split(',').reverse());
    expect(row[names.indexOf('estimatedMemory')]).toBe(String(estimatedMemory));
  });

  test('measures a collection that is larger than the heap', () => {
    const [count, element] = [1_000_000, str('x'.repeat(63))];
    const list = [
      bytes('REDIS0004', key(1, 'big', len(count))),
      Buffer.alloc(count * element.length, element),
      bytes(0xff),
    ];
    const env = { NODE_OPTIONS: '--max-old-space-size=32' };
    const { stdout } = rdbkit(['stats', '--json', scratchFile('big.rdb', Buffer.concat(list))], { env });
    expect(JSON.parse(stdout).biggest).toMatchObject([{ key: 'big', length: count }]);
  });

  test('escapes and shortens names for the terminal', async () => {
    const report = await stats(resp(['SET', '\x1b[2Jwiped', 'v'], ['SET', `${'long'.repeat(100)}:end`, 'v']));
    const lines = renderStats(report, 10, 80);
    expect(lines.join('\n')).toContain('\\x1b[2Jwiped');
    expect(lines.join('\n')).not.toContain('\x1b');
    for (const line of lines) expect(line.length, line).toBeLessThanOrEqual(80);
  });

  test('replaces a file only if told to, and never its input', () => {
    const page = scratchFile('page.html', 'mine');
    expect(rdbkit(['stats', SNAPSHOT, '--html', page]).status).toBe(2);
    expect(fs.readFileSync(page, 'utf8')).toBe('mine');
    expect(rdbkit(['stats', SNAPSHOT, '--html', page, '--overwrite']).status).toBe(0);
    expect(fs.readFileSync(page, 'utf8')).toMatch(/^<!doctype html>/);
    const input = scratchCopy(SNAPSHOT);
    expect(rdbkit(['stats', input, '--html', input, '--overwrite']).status).toBe(2);
  });

  test.each([{ depth: 0 }, { depth: 17 }, { top: 10_001 }, { separator: '' }])('refuses %o', async (options) => {
    await expect(stats(SNAPSHOT, options)).rejects.toMatchObject({ code: 'usage' });
  });
});
