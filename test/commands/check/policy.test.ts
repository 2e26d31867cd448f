import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { check } from '../../../src/commands/check.js';
import { parseTarget } from '../../../src/formats/releases.js';
import { codes, directoryOf, piped, run } from '../../load/input/support.js';
import { rdbkit } from '../../support/cli.js';
import { fixture, scratchCopy } from '../../support/files.js';
import { describeWithProgram, describeWithServer } from '../../support/needs.js';
import { bytes, snapshot } from '../../support/rdb.js';
import { resp } from '../../support/resp.js';
import { startServer } from '../../support/server.js';
import { backupOf, expiring, HOUR, NOW, stamp } from './support.js';

const judge = (source, options) => check(source, { now: NOW, ...options });
const withoutChecksum = (file) => bytes(file.subarray(0, -8), Buffer.alloc(8));
const log = (...lines) => bytes(lines.map((line) => (line.startsWith('#') ? line : resp(line))));
const SCRIPT = bytes(resp('SET a 1'), resp(['EVAL', 'redis.call("del", "a")', '0']));

describe('each gate, at its limit and past it', () => {
  const REDIS_7 = parseTarget('redis-7.0');
  test.each([
    ['the age of a snapshot', { maxAge: HOUR }, backupOf(1, HOUR), backupOf(1, HOUR + 1000), 'policy-too-old'],
    [
      'the age of a log, by its last timestamp',
      { maxAge: HOUR },
      log(stamp(9 * HOUR), 'SET a 1', stamp(HOUR), 'SET b 1'),
      log(stamp(2 * HOUR), 'SET a 1'),
      'policy-too-old',
    ],
    [
      'the age of a log behind an old snapshot',
      { maxAge: HOUR },
      bytes(backupOf(1, 99 * HOUR), log(stamp(0), 'SET a 1')),
      bytes(backupOf(1, 99 * HOUR), log(stamp(2 * HOUR), 'SET a 1')),
      'policy-too-old',
    ],
    ['the keys of a snapshot', { minKeys: 3 }, backupOf(3), backupOf(2), 'policy-too-few-keys'],
    ['the keys of a log', { minKeys: 2 }, log('MSET a 1 b 2'), log('MSET a 1 b 2', 'DEL b'), 'policy-too-few-keys'],
    [
      'the keys left after a flush',
      { minKeys: 3 },
      bytes(backupOf(2), log('SET a 1')),
      bytes(backupOf(9), log('FLUSHALL')),
      'policy-too-few-keys',
    ],
    [
      'keys that have not expired',
      { minKeys: 2, skipExpired: true },
      backupOf(1, HOUR, expiring(NOW + 1, 'session')),
      backupOf(1, HOUR, expiring(NOW - 1, 'session')),
      'policy-too-few-keys',
    ],
    ['every required key', { requireKey: ['user:*', 'user:[2-9]'] }, backupOf(3), backupOf(2), 'policy-missing-key'],
    [
      'a required key in a log',
      { requireKey: ['a'] },
      log('SELECT 3', 'SET b 1', 'RENAME b a'),
      log('SET a 1', 'RENAME a b'),
      'policy-missing-key',
    ],
    ['a checksum', { requireChecksum: true }, backupOf(1), withoutChecksum(backupOf(1)), 'policy-no-checksum'],
    [
      'a checksum in a log',
      { requireChecksum: true },
      bytes(backupOf(1), log('SET a 1')),
      log('SET a 1'),
      'policy-no-checksum',
    ],
    ['shrinkage', { baseline: backupOf(10), maxShrink: 20 }, backupOf(8), backupOf(7), 'policy-shrunk'],
    [
      'shrinkage from a compressed log',
      { baseline: gzipSync(log('MSET a 1 b 2 c 3', 'DEL c')), maxShrink: 0 },
      backupOf(2),
      backupOf(0),
      'policy-shrunk',
    ],
    ["a target's formats", { target: REDIS_7 }, snapshot('REDIS0010'), snapshot('REDIS0011'), 'target-cannot-load'],
    [
      "a target's commands",
      { target: REDIS_7 },
      log('HSET h f 1'),
      log('HPEXPIREAT h 1 FIELDS 1 f'),
      'target-cannot-load',
    ],
    ['no warnings', { strict: true }, backupOf(1), bytes(backupOf(1), 0, 0), 'rdb-trailing-bytes'],
  ])('%s', async (_, policy, good, bad, code) => {
    for (const deliver of [(file) => file, (file) => piped(gzipSync(file), 7)]) {
      expect(await judge(deliver(good), policy)).toMatchObject({ verdict: 'sound', passed: true });
      const report = await judge(deliver(bad), policy);
      expect(report).toMatchObject({ verdict: 'sound', passed: false });
      expect(codes(report).at(-1)).toBe(code);
    }
    expect((await judge(bad)).passed).toBe(true);
  });
});

describe('a policy that cannot be judged fails, and says why', () => {
  test.each([
    ['a snapshot without a date', { maxAge: HOUR }, snapshot('REDIS0006'), 'does not record when'],
    ['a log without timestamps', { maxAge: HOUR }, log('SET a 1'), 'no timestamps'],
    [
      'such a log behind an old snapshot',
      { maxAge: HOUR },
      bytes(backupOf(1, 48 * HOUR), log('SET a 1')),
      'base is 2d',
    ],
    ['a date in the future', { maxAge: HOUR }, backupOf(1, -2 * HOUR), 'in the future'],
    ['a log that needs a script run', { minKeys: 0 }, SCRIPT, 'EVAL'],
    ['a baseline that is absent', { baseline: fixture('absent.rdb'), maxShrink: 99 }, backupOf(1), 'no such file'],
    ['a baseline that is damaged', { baseline: backupOf(9).subarray(0, 60), maxShrink: 99 }, backupOf(1), 'ends at'],
  ])('%s', async (_, policy, file, reason) => {
    const { passed, findings } = await judge(file, policy);
    expect(passed).toBe(false);
    expect(findings.at(-1)).toMatchObject({ code: 'policy-cannot-judge', message: expect.stringContaining(reason) });
  });
});

describe('gates', () => {
  test('all are reported at once', async () => {
    const policy = { maxAge: 1, minKeys: 2, requireKey: ['a', 'b'], baseline: backupOf(5), maxShrink: 10 };
    expect(
      codes(await judge(backupOf(1), policy))
        .join(' ')
        .replaceAll('policy-', ''),
    ).toBe('too-old too-few-keys missing-key missing-key shrunk');
  });

  test('none is judged on damaged data, unless the damage is an allowed torn tail', async () => {
    const torn = bytes(log('SET a 1'), '*3\r\n');
    expect(codes(await judge(torn, { minKeys: 2 }))).toEqual(['aof-torn-command']);
    expect((await judge(torn, { minKeys: 1, allowTornTail: true })).passed).toBe(true);
    expect(codes(await judge(torn, { minKeys: 2, allowTornTail: true })).at(-1)).toBe('policy-too-few-keys');
    expect((await judge(torn, { allowTornTail: true, strict: true })).passed).toBe(false);
  });

  test('an archive that is cut before any data is damaged, whatever the policy', async () => {
    const cut = fs.readFileSync(fixture('cases/data.tar.gz')).subarray(0, 150);
    const report = await judge(cut, { minKeys: 1, maxAge: 1, requireChecksum: true, target: parseTarget('redis-7.0') });
    expect([report.verdict, codes(report)[0]]).toEqual(['damaged', 'archive-truncated']);
  });

  test('a manifest that lists no part has no keys', async () => {
    const dir = directoryOf({ 'appendonly.aof.manifest': '# nothing\n' });
    expect((await judge(dir, { minKeys: 1 })).passed).toBe(false);
  });

  test.each([
    ['--max-age 2h', '--max-age 30m'],
    ['--min-keys 4', '--min-keys 4 --skip-expired'],
    ['--require-key user:1', '--require-key user:1 --require-key order:*'],
    ['--target valkey-8.0', '--target redis-6.2'],
    ['--baseline older.rdb --max-shrink 50%', '--baseline older.rdb --max-shrink 49.9'],
    ['--allow-torn-tail', '--require-checksum'],
  ])('the command exits 0 with %s, and 1 with %s', (...lines) => {
    const file = withoutChecksum(backupOf(3, HOUR, expiring(1, 'session')));
    const cwd = directoryOf({ 'dump.rdb': file, 'older.rdb': backupOf(8) });
    const runs = lines.map((line) => rdbkit(['check', 'dump.rdb', '--now', NOW, ...line.split(' ')], { cwd }));
    expect(runs.map(({ status }) => status)).toEqual([0, 1]);
    expect(runs[1].stdout).toContain('dump.rdb: failed (the data is sound)');
  });

  test.each([{ maxShrink: 1 }, { baseline: 'older.rdb' }, { baseline: 'older.rdb', maxShrink: 101 }])(
    '%j is a usage error',
    async (policy) => {
      await expect(judge(backupOf(1), policy)).rejects.toMatchObject({ code: 'usage' });
    },
  );
});

describeWithProgram('lz4')("in Valkey's wrapper", () => {
  test("the frame's checksum stands in for the snapshot's", async () => {
    const passes = async (program) => {
      const file = bytes('VCS', 1, 1, 0, 1, run(program, withoutChecksum(backupOf(1))));
      return (await judge(file, { requireChecksum: true })).passed;
    };
    expect([await passes('lz4 -c'), await passes('lz4 -c --no-frame-crc')]).toEqual([true, false]);
  });
});

describeWithServer('beside a real server', () => {
  test('a baseline catches the backup that was taken just after a flush', async () => {
    const server = await startServer();
    const save = async () => (await server.call('SAVE')) && scratchCopy(`${server.dir}/dump.rdb`);
    await server.call('DEBUG', 'POPULATE', 100);
    const policy = { baseline: await save(), maxShrink: 20, maxAge: HOUR, requireChecksum: true, strict: true };
    expect((await check(await save(), policy)).passed).toBe(true);
    await server.call('FLUSHALL');
    expect((await check(await save(), policy)).findings).toMatchObject([
      { message: expect.stringContaining('100% fewer') },
    ]);
  });
});
