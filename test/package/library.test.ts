import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { expect, test, vi } from 'vitest';
import * as rdbkit from '../../src/index.js';
import { fixture, ROOT, scratchDir, scratchFile } from '../support/files.js';
import { f64, i64, key, len, snapshot, str } from '../support/rdb.js';
import { expectedRecords } from '../support/records.js';
import { concat, resp } from '../support/resp.js';

const SNAPSHOT = fixture('servers/redis-7.4/dump.rdb');
const b = (text) => Buffer.from(text);

async function all(iterator) {
  const items = [];
  for await (const item of iterator) items.push(item);
  return items;
}

test('a path, bytes, a Node stream and a web stream give the same report', async () => {
  const { path: _, ...report } = await rdbkit.check(SNAPSHOT);
  const stream = () => fs.createReadStream(SNAPSHOT, { highWaterMark: 999 });
  for (const source of [new Uint8Array(fs.readFileSync(SNAPSHOT)), stream(), Readable.toWeb(stream())]) {
    expect(await rdbkit.check(source)).toEqual({ ...report, path: '-' });
  }
  expect(report).toMatchObject({
    verdict: 'sound',
    passed: true,
    keys: expectedRecords(SNAPSHOT).filter((r) => r.key !== undefined).length,
  });
});

test('the built library can be required', () => {
  const names = execFileSync(process.execPath, ['--print', `Object.keys(require('rdbkit')).join()`], { cwd: ROOT });
  expect(String(names).trim().split(',')).toEqual(Object.keys(rdbkit).sort());
});

test('opcodes are what the file holds, in order', async () => {
  const file = concat(
    snapshot('REDIS0009', [254, 2], 252, i64(2n ** 60n), key(5, 'z', len(1), str('m'), f64(1.5))),
    '#TS:7\r\n',
    resp('DEL z'),
  );
  expect(await all(rdbkit.opcodes(scratchFile('hybrid.aof', file)))).toEqual([
    { op: 'partStart', name: 'hybrid.aof' },
    { op: 'snapshotStart', dialect: 'redis', version: 9 },
    { op: 'selectDb', db: 2 },
    { op: 'keyStart', db: 2, key: b('z'), type: 'zset', encoding: 'skiplist', expireAt: 2n ** 60n, offset: 11 },
    { op: 'scored', member: b('m'), score: 1.5 },
    { op: 'keyEnd', size: 23, integrity: 'whole' },
    { op: 'snapshotEnd', checksum: 'valid', end: 43 },
    { op: 'annotation', text: b('TS:7'), offset: 43 },
    { op: 'command', db: 0, args: [b('DEL'), b('z')], offset: 50, size: 20 },
  ]);
});

test('keys are whole values, after a replay', async () => {
  const log = resp(
    'SET s a',
    'APPEND s b',
    'RPUSH l 1',
    'SADD t x',
    'HSET h f v',
    'ZADD z 2 m',
    'XADD x 1-1 f v',
    'XGROUP CREATE x g 0',
  );
  const found = Object.fromEntries((await all(rdbkit.keys(log))).map(({ key, value }) => [key, value]));
  expect(found).toMatchObject({
    s: b('ab'),
    l: [b('1')],
    t: [{ member: b('x') }],
    h: [{ field: b('f'), value: b('v') }],
    z: [{ member: b('m'), score: 2 }],
    x: { entries: [{ id: { ms: 1, seq: 1 }, fields: [b('f'), b('v')] }], length: 1, groups: [{ name: b('g') }] },
  });
  expect(await all(rdbkit.keys(log, { type: ['list'] }))).toHaveLength(1);
});

test('an iterator yields what precedes damage, and then throws a typed error', async () => {
  const seen = [];
  const cut = snapshot('REDIS0009', key(0, 'a', str('v')), key(1, 'list', len(2), str('x'), str('y'))).subarray(0, -10);
  const reading = async () => {
    for await (const { key } of rdbkit.keys(cut)) seen.push(String(key));
  };
  const error = await reading().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(rdbkit.RdbkitError);
  expect([seen, error.code, error.findings[0].code]).toEqual([['a'], 'damaged', 'rdb-truncated']);
});

test('leaving an iterator early releases its stream', async () => {
  const stream = Readable.from(Array(100).fill(resp(...Array(100).fill('INCR n'))));
  for await (const { op } of rdbkit.opcodes(stream)) if (op === 'command') break;
  expect(stream.destroyed).toBe(true);
});

test('an abort rejects with its reason and leaves no output, even while a stream stalls', async () => {
  const dir = scratchDir();
  const stalled = new PassThrough();
  stalled.write(fs.readFileSync(SNAPSHOT).subarray(0, 30_000));
  const controller = new AbortController();
  const onProgress = () => setTimeout(() => controller.abort(new Error('enough')), 20);
  await expect(
    rdbkit.dump(stalled, path.join(dir, 'out.json'), { signal: controller.signal, onProgress }),
  ).rejects.toThrow('enough');
  expect(fs.readdirSync(dir)).toEqual([]);
});

test.each([
  [{ minkeys: 5 }, 'There is no option minkeys.'],
  [{ maxAge: -1 }, 'The option maxAge must be a number that is not negative.'],
  [{ maxAge: '26' }, 'The option maxAge: "26" has no unit. Write 26s, 26m, 26h or 26d.'],
  [{ now: new Date(Number.NaN) }, 'The option now must be Unix milliseconds, a Date or a text.'],
  [{ requireKey: 'user:*' }, 'The option requireKey must be an array of strings.'],
  [{ target: 'memcached' }, expect.stringContaining('not a known server')],
])('%j is refused', async (options, message) => {
  await expect(rdbkit.check(SNAPSHOT, options)).rejects.toMatchObject({ code: 'usage', message });
});

test.each([undefined, 7, {}])('%j is not a source', async (source) => {
  await expect(rdbkit.check(source)).rejects.toMatchObject({ code: 'usage' });
});

test('a target is named as on the command line, and a loss is a typed refusal', async () => {
  const converting = rdbkit.convert(SNAPSHOT, { target: 'redis-7.2', dryRun: true, keepExpired: true });
  const error = await converting.catch((thrown) => thrown);
  expect(error).toBeInstanceOf(rdbkit.LossError);
  expect([error.code, error.losses.some(({ isData }) => isData)]).toEqual(['refused', true]);
});

test("a server's configuration is followed", async () => {
  const config = scratchFile('redis.conf', 'appendonly yes\nrename-command SET PUT\n');
  const log = concat(resp('PUT k v'), '*2\r\n$3\r\nDE');
  expect(await all(rdbkit.keys(log, { config }))).toMatchObject([{ key: b('k') }]);
  await expect(all(rdbkit.keys(log, { config, allowTornTail: false }))).rejects.toMatchObject({ code: 'damaged' });
});

test('every job runs without printing', async () => {
  const writes = [vi.spyOn(process.stdout, 'write'), vi.spyOn(process.stderr, 'write')];
  const [torn, dir] = [fixture('cases/torn-command.aof'), scratchDir()];
  const to = (name) => ({ output: path.join(dir, name) });
  const sound = to('cut.aof').output;
  await rdbkit.truncate(torn, to('cut.aof'));
  await rdbkit.salvage(torn, to('salvaged.aof'));
  await rdbkit.compact(sound, { ...to('small.aof'), keepExpired: true });
  await rdbkit.convert(sound, { ...to('dump.rdb'), format: 'rdb', keepExpired: true });
  await rdbkit.backup(sound, path.join(dir, 'backups'));
  const { keys } = await rdbkit.dump(sound, to('keys.json').output);
  expect((await rdbkit.stats(to('dump.rdb').output)).keys).toBe(keys);
  expect(await all(rdbkit.log(sound))).toHaveLength((await rdbkit.info(sound)).commands);
  expect(await rdbkit.diff(to('salvaged.aof').output, to('small.aof').output)).toMatchObject({ equal: true });
  for (const write of writes) expect(write).not.toHaveBeenCalled();
  vi.restoreAllMocks();
});
