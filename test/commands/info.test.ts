import { execFileSync } from 'node:child_process';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { info } from '../../src/commands/info.js';
import { codes, flipped } from '../load/input/support.js';
import { rdbkit } from '../support/cli.js';
import { fixture, scratchFile } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { bytes } from '../support/rdb.js';
import { resp } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { aux, backupOf, expiring, HOUR, NOW, stamp } from './check/support.js';

const LIBRARY = "#!lua name=sample\nredis.register_function('one', function() return 1 end)";

describe('info', () => {
  test.each([
    ['redis-2.8', 'REDIS0006', undefined],
    ['redis-6.2', 'REDIS0009', 'redis'],
    ['redis-8.8', 'REDIS0014', 'redis'],
    ['valkey-9.1', 'VALKEY080', 'valkey'],
  ])('names the format and the writer of a snapshot of %s', async (name, format, product) => {
    const report = await info(fixture('servers', name, 'dump.rdb'));
    expect([report.header, report.writer?.product, report.checksum]).toEqual([format, product, 'valid']);
  });

  test("gives a log's commands, databases and time span", async () => {
    const base = backupOf(2, 3 * HOUR);
    const log = bytes(stamp(2 * HOUR), resp('SET a 1'), resp('SELECT 5'), stamp(HOUR), resp('set b 2'), resp('DEL a'));
    expect(await info(scratchFile('appendonly.aof', bytes(base, log)))).toMatchObject({
      kind: 'hybrid',
      parts: [{ name: 'appendonly.aof', size: base.length + log.length, snapshotSize: base.length, commands: 4 }],
      commandsByName: { SET: 2, SELECT: 1, DEL: 1 },
      databases: [
        { db: 0, keys: 2, commands: 1 },
        { db: 5, keys: 0, commands: 2 },
      ],
      createdAt: NOW - 3 * HOUR,
      firstTime: NOW - 2 * HOUR,
      lastTime: NOW - HOUR,
    });
  });

  test('lists the modules that a file needs', async () => {
    expect((await info(fixture('cases/vector-set.rdb'))).modules).toEqual(['vectorset']);
  });

  test('describes a damaged file as far as it goes, and exits 1', async () => {
    const file = scratchFile('dump.rdb', flipped(backupOf(3), -1));
    const report = await info(file);
    expect([report.keys, report.checksum, codes(report)]).toEqual([3, 'wrong', ['rdb-checksum-mismatch']]);
    expect(rdbkit(['info', file])).toMatchObject({ status: 1, stdout: expect.stringMatching(/checksum +WRONG/) });
  });

  test("prints a table, in which the file's own text stays text", () => {
    const records = [aux('redis-ver', '7.0.15'), aux('note', '\x1b[2Jhi'), expiring(1, 'a'), expiring(NOW + 1, 'b')];
    expect(rdbkit(['info', '-', '--now', NOW], { input: backupOf(1, HOUR, records) }).stdout.split('\n')).toEqual([
      '-: sound',
      '',
      '  kind      snapshot (RDB)',
      '  size      105 B',
      '  format    REDIS0010 (RDB version 10)',
      '  writer    Redis 7.0.15',
      '  created   2026-02-28T23:00:00Z (1h ago)',
      '  checksum  valid',
      '  keys      3: string 3',
      '  note      \\x1b[2Jhi',
      '',
      '  db  keys  expiring  expired',
      '   0     3         2        1',
      '',
    ]);
  });
});

describeWithServer('info, beside the real programs', () => {
  test('shows all that redis-check-rdb does, and what the server holds', async () => {
    const server = await startServer();
    const lines = ['DEBUG SET-ACTIVE-EXPIRE 0', 'RPUSH l a', 'SET live 1 EX 9999', 'SELECT 7', 'SET gone 1 PX 1'];
    for (const line of [...lines, 'HSET h f v', 'XADD x * f v']) await server.call(...line.split(' '));
    await server.call('FUNCTION', 'LOAD', LIBRARY);
    await server.call('SAVE');
    await sleep(5);
    const file = path.join(server.dir, 'dump.rdb');
    const theirs = execFileSync('redis-check-rdb', [file], { encoding: 'utf8' });
    const count = (what) => Number(new RegExp(`(\\d+) ${what}`).exec(theirs)[1]);
    const report = await info(file);
    const total = (member) => report.databases.reduce((sum, database) => sum + database[member], 0);

    expect(report.aux).toEqual(
      Object.fromEntries([...theirs.matchAll(/AUX FIELD (\S+) = '(.*)'/g)].map((m) => m.slice(1))),
    );
    expect(report.databases.map(({ db }) => db)).toEqual([...theirs.matchAll(/DB ID (\d+)/g)].map((m) => Number(m[1])));
    expect([report.keys, total('expiring'), total('expired')]).toEqual(
      ['keys read', 'expires', 'already expired'].map(count),
    );
    expect(report).toMatchObject({
      types: { string: 2, list: 1, hash: 1, stream: 1 },
      functions: ['sample'],
      createdAt: 1000 * Number(report.aux.ctime),
      writer: { version: /redis_version:(\S+)/.exec(await server.call('INFO', 'server'))[1] },
    });
  });
});
