/** KeyDB's snapshots and logs, and above all the expiry of members. */
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { check, convert, diff, info, salvage } from '../../../src/index.js';
import { aux } from '../../commands/check/support.js';
import { scratchDir, scratchFile } from '../../support/files.js';
import { bytes, f64, i64, key, len, snapshot, str } from '../../support/rdb.js';
import { inChunks, recordsOf, tryDump } from '../../support/records.js';
import { describeWithReleases, realRelease } from '../../support/releases.js';
import { resp } from '../../support/resp.js';
import { loadInServer } from '../../support/server.js';
import { memberExpiry } from './support.js';

const TIME = 4_102_444_800_000;
const saved = (version, ...records) => snapshot('REDIS0009', aux('redis-ver', version), 0xfe, 0, records);
const hash = (name) => key(4, name, 2, str('f'), str('1'), str('g'), str('2'));
const HASH = [hash('h'), memberExpiry('f', TIME)];
const SET = [key(2, 's', 2, str('m'), str('n')), memberExpiry('n', TIME), memberExpiry('removed', TIME)];
const ZSET = [key(5, 'z', 1, str('m'), f64(1)), memberExpiry('m', TIME)];
const CRON = key(64, 'job', str('return 1'), i64(TIME), i64(1000), 1, str('k'), 0);

const expiriesOf = async (source) =>
  Object.fromEntries((await recordsOf(source)).map((one) => [one.key, one.fieldExpireAt ?? one.memberExpireAt]));

describe('a snapshot', () => {
  test.each(['6.3.4', '6.0.16'])(
    'of KeyDB %s gives its members their expiries, however it comes in chunks',
    async (version) => {
      const stamp = aux('mvcc-tstamp', 1);
      const file = saved(version, hash('before'), HASH, 0xfc, i64(TIME), stamp, hash('after'), 0xfe, 1, SET);
      for (const size of [1, 7, 31, 1000]) {
        expect(await expiriesOf(inChunks(file, size))).toEqual({
          before: undefined,
          h: { f: TIME },
          after: undefined,
          s: { n: TIME },
        });
      }
      expect((await recordsOf(file)).map(({ db, expireAt }) => [db, expireAt])).toEqual([
        [0, undefined],
        [0, undefined],
        [0, TIME],
        [1, undefined],
      ]);
      expect((await info(file)).writer).toEqual({ product: 'keydb', version });
    },
  );

  test('that may be of either is read as Redis wrote it, even where a key is too large to hold back', async () => {
    const members = Array.from({ length: 200_000 }, (_, i) => str(`m${i}`));
    const records = [key(2, 'large', len(members.length), Buffer.concat(members)), aux('lua', 'return 1'), hash('h')];
    const [either, redis] = ['6.0.16', '6.2.14'].map((version) =>
      bytes('REDIS0009', aux('redis-ver', version), records, 0xff, i64(0)),
    );
    expect((await tryDump(either)).text).toBe((await tryDump(redis)).text);
    expect((await info(either)).writer.product).toBe('redis');
  });

  test('differs from one without the expiries', async () => {
    for (const [record, ...expiries] of [HASH, SET, ZSET]) {
      expect((await diff(saved('6.3.4', record, expiries), saved('6.3.4', record))).equal).toBe(false);
    }
  });

  test('has what no target holds listed by key', async () => {
    const options = { output: path.join(scratchDir(), 'out.rdb'), target: 'redis-8.8' };
    const { losses } = await convert(saved('6.3.4', HASH, SET, ZSET, CRON), options).catch((error) => error);
    expect(losses.map(({ kind, subjects }) => [kind, subjects.map(({ name }) => name)])).toEqual([
      ['member-expiry', ['s', 'z']],
      ['fork-value', ['job']],
    ]);
  });

  test('fails check --target, since the server would drop the expiries or refuse a cron job', async () => {
    for (const records of [HASH, CRON]) {
      expect(await check(saved('6.3.4', records), { target: 'redis-8.8' })).toMatchObject({
        verdict: 'sound',
        passed: false,
      });
    }
  });

  test('gives its last whole key to dump if it is cut short', async () => {
    expect((await tryDump(saved('6.3.4', HASH).subarray(0, -9))).text).toContain(`"fieldExpireAt":{"f":${TIME}}`);
  });

  test('never hands the expiries of a key that salvage has lost to the key before it', async () => {
    const tail = Array.from({ length: 20 }, (_, i) => [hash(`later:${i}`), memberExpiry('g', TIME)]);
    const file = saved('6.3.4', hash('first'), hash('second'), hash('lost'), memberExpiry('f', TIME), tail);
    const at = file.indexOf(hash('lost'));
    const output = path.join(scratchDir(), 'out.rdb');
    await salvage(scratchFile('dump.rdb', Buffer.from(file).fill(0xee, at, at + 12)), { output, allowLoss: true });
    const { second, ...others } = await expiriesOf(output);
    expect([second, others['later:0'], others['later:19']]).toEqual([undefined, { g: TIME }, { g: TIME }]);
  });
});

describe('a log', () => {
  const expire = (key, member) => `PEXPIREMEMBERAT ${key} ${member} ${TIME}`;

  test('gives members their expiries, which outlast a write but not PERSIST', async () => {
    const log = resp(
      'HSET h f 1 g 2',
      expire('h', 'f'),
      expire('h', 'absent'),
      'HSET h f 3',
      'SADD s m',
      expire('s', 'm'),
      'HSET p f 1',
      expire('p', 'f'),
      'PERSIST p',
    );
    expect(await expiriesOf(log)).toEqual({ h: { f: TIME }, s: { m: TIME }, p: undefined });
    expect(await check(log)).toMatchObject({ verdict: 'sound', findings: [] });
    expect((await info(log)).writer.product).toBe('keydb');
    const hybrid = scratchFile('appendonly.aof', bytes(saved('6.0.16', HASH), resp('HSET h f 3')));
    expect(await expiriesOf(hybrid)).toEqual({ h: { f: TIME } });
  });

  test.each([expire('z', 'm'), 'KEYDB.HRENAME h f g', 'KEYDB.CRON job repeat 1000 script'])(
    'has no known dataset after %s',
    async (line) => {
      const log = resp('ZADD z 1 m', 'HSET h f 1', line);
      expect((await tryDump(log)).error).toMatchObject({
        code: 'unsupported',
        message: expect.stringContaining(line.split(' ')[0]),
      });
      expect((await check(log, { target: 'valkey-9.0' })).findings[0].message).toContain("cannot load KeyDB's command");
    },
  );
});

describeWithReleases('redis-7.4', 'valkey-9.0')('once converted', () => {
  test.each(['redis-7.4', 'valkey-9.0'])('%s expires the fields of a snapshot and of a log', async (target) => {
    const log = resp('HSET h f 1 g 2', `PEXPIREMEMBERAT h f ${TIME}`);
    for (const [source, name] of [
      [saved('6.3.4', HASH), 'out.rdb'],
      [log, 'out.aof'],
    ]) {
      const output = path.join(scratchDir(), name);
      await convert(source, { output, target });
      expect(fs.readFileSync(output, 'latin1')).not.toMatch(/keydb|MEMBERAT/);
      const server = await loadInServer(output, {}, realRelease(target).binary);
      expect(await server.call('HPEXPIRETIME', 'h', 'FIELDS', 2, 'f', 'g')).toEqual([TIME, -1]);
    }
  });
});
