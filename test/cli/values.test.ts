/** Values as people type them, in flags and in the library. */
import fs from 'node:fs';
import path from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseTime } from '../../src/bytes/times.js';
import { formatDuration, formatSize, parseDuration, parseSize } from '../../src/bytes/units.js';
import { acceptOptions } from '../../src/commands/options.js';
import { rdbkit } from '../support/cli.js';
import { fixture, ROOT, scratchDir, scratchFile } from '../support/files.js';
import { resp } from '../support/resp.js';

const FLUSHED = fixture('cases/flushed-by-mistake');
const NOW = Date.parse('2026-12-23T18:21:00Z');
const AT = NOW - 600_000;
const redis = (version) => ({ product: 'redis', version });
const accept = async (name, value) =>
  acceptOptions(name in { maxAge: 1, minKeys: 1 } ? 'check' : 'dump', { now: NOW, [name]: value });

test.each([
  ['untilTime', '10 minutes ago', AT],
  ['untilTime', '10m ago', AT],
  ['untilTime', 'an hour ago', NOW - 3.6e6],
  ['untilTime', 'now', NOW],
  ['untilTime', '2026-12-23 18:11 UTC', AT],
  ['untilTime', '2026-12-23 19:11:00+01', AT],
  ['untilTime', '2026-12-23 9:11 GMT-09:00', AT],
  ['untilTime', '2026-12-23 13:11 America/New_York', AT],
  ['untilTime', '2026-12-23 UTC', Date.parse('2026-12-23')],
  ['untilTime', '4242:M 23 Dec 2026 18:11:00.123 UTC', AT + 123],
  ['untilTime', `${AT / 1000}.123456`, AT + 123],
  ['untilTime', String(AT / 1000), AT],
  ['untilTime', new Date(AT), AT],
  ['untilTime', 17, 17],
  ['maxMemory', '1GiB', 2 ** 30],
  ['maxMemory', '512Mi', 2 ** 29],
  ['maxMemory', '1.5 GiB', 1.5 * 2 ** 30],
  ['maxMemory', '1G', 1e9],
  ['maxMemory', '1GB', 2 ** 30],
  ['maxMemory', '1,024', 1024],
  ['maxAge', '24H', 864e5],
  ['maxAge', '1H30M', 54e5],
  ['maxAge', '1 day, 2 hours', 26 * 36e5],
  ['maxAge', '5 milliseconds', 5],
  ['minKeys', '1,000', 1000],
  ['target', '7.2.4', redis(702)],
  ['target', 'v6.2', redis(602)],
  ['target', 'redis-7', redis(700)],
  ['target', 'redis:7.2-alpine', redis(702)],
  ['target', 'docker.io/bitnami/redis:7.4.1-debian-12-r2', redis(704)],
  ['target', 'valkey/valkey:8.0.2@sha256:0a1b', { product: 'valkey', version: 800 }],
  ['target', '8.1.3', { product: 'valkey', version: 801 }],
  [
    'slots',
    ['0-5', [7, 8]],
    [
      [0, 5],
      [7, 8],
    ],
  ],
  ['untilOffset', 'a.aof:9,120', { part: 'a.aof', offset: 9120 }],
  ['format', 'CSV', 'csv'],
])('%s: %j', async (name, value, meaning) => {
  expect((await accept(name, value))[name]).toEqual(meaning);
});

test.each([
  ['untilTime', '2026-12-23 18:11 CST', 'abbreviates its zone'],
  ['untilTime', '03/04/2026', 'its day or its month first'],
  ['untilTime', '18:11', 'has no date'],
  ['untilTime', '23 Dec 18:11:02.123', 'has no year'],
  ['untilTime', '2026-12-23 6:11 PM', '24-hour clock'],
  ['untilTime', 'yesterday', "'24 hours ago'"],
  ['untilTime', '10m', "'10m ago'"],
  ['untilTime', '1 month ago', 'in days'],
  ['untilTime', '25 Oct 2026 02:30:00 Europe/Berlin', '2026-10-25T00:30:00Z or 2026-10-25T01:30:00Z'],
  ['untilTime', '29 Mar 2026 02:30:00 Europe/Berlin', 'is not a time'],
  ['untilTime', '31 Feb 2026 02:30:00', 'is not a time'],
  ['untilTime', '23 Dez 2026 02:30:00', 'is not a time'],
  ['untilTime', '2026-12-23-18', 'is not a time'],
  ['untilTime', '2026-12-23 18:11 Mars/Olympus', 'is not a time'],
  ['untilTime', '', 'is not a time'],
  ['maxAge', '1M', 'minutes or months'],
  ['maxAge', '1 mile', 'is not a duration'],
  ['maxMemory', '1,500mb', 'is not a size'],
  ['minKeys', '1,00', 'is not a whole number'],
  ['minKeys', '1.000', 'is not a whole number'],
  ['target', '8.0.2', 'redis-8.0, valkey-8.0'],
  ['target', 'redis:7-alpine', 'redis-7.0, redis-7.2, redis-7.4'],
  ['target', 'redis:latest', 'names no version'],
  ['target', 'memcached:7.2', 'is not a known server'],
  ['target', 'redis:8.1', 'is not a known server'],
])('%s: %j is refused', (name, value, message) =>
  expect(accept(name, value)).rejects.toMatchObject({ code: 'usage', message: expect.stringContaining(message) }),
);

test('what rdbkit or a server prints can be typed back', async () => {
  const property = fc.property(fc.integer({ min: 0, max: 2 ** 31 }), fc.integer({ min: 1, max: 59 }), (seconds, n) => {
    expect(parseTime(new Date(1000 * seconds).toUTCString().slice(5))).toBe(1000 * seconds);
    expect(parseSize(formatSize(n << 20))).toBe(n << 20);
    expect(parseDuration(formatDuration(3.6e6 + 6e4 * n))).toBe(3.6e6 + 6e4 * n);
  });
  await fc.assert(property, { seed: 1 });
});

test('the instant that was understood is printed, unless it is beyond doubt or -q is given', () => {
  const notes = (time, ...flags) =>
    rdbkit([...flags, 'dump', FLUSHED, '--now', time], { env: { TZ: 'Asia/Tokyo' } }).stderr;
  const inLog = '21 Dec 2026 20:50:47.250';
  expect(notes(inLog)).toBe(`note: Taking --now "${inLog}" as 2026-12-21T11:50:47.250Z.\n`);
  expect(notes('20261221')).toContain('as 1970-08-23');
  expect([notes('2026-12-21T11:50:47Z'), notes('1797853847'), notes(inLog, '-q')]).toEqual(['', '', '']);
});

test('-q keeps errors and the exit code', () => {
  const { status, stderr } = rdbkit(['dump', fixture('cases/cut.rdb'), '--quiet']);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^rdbkit: cut.rdb/)]);
});

test('-q keeps every note on a loss, and no routine one', () => {
  const stream = ['XADD s 1-1 a b', 'XGROUP CREATE s g 1-1', 'XCLAIM s g c 0 1-1 FORCE JUSTID', 'XDEL s 1-1'];
  const dir = path.dirname(scratchFile('appendonly.aof', `${resp(...stream, 'SET old 1 PXAT 5', 'INCR s')}*2`));
  const notes = (...flags) => rdbkit(['dump', dir, '--format=resp', '--existing=keep', '--allow-torn-tail', ...flags]);
  const [routine, ...losses] = notes().stderr.split('\n');
  expect([routine, losses.join('\n')]).toEqual([expect.stringMatching(/^note: Reading/), notes('-q').stderr]);
  for (const words of ['has expired', 'pending', 'failed on replay', 'appendonly.aof'])
    expect(losses).toContainEqual(expect.stringContaining(words));

  for (const command of ['dump', 'log']) {
    expect(rdbkit([command, FLUSHED, '--key', 'absent', '-q']).stderr).toBe('');
  }
});

test('-q may come before the command', () => {
  expect(rdbkit(['-q', 'convert', FLUSHED]).stderr).toContain('Next: rdbkit convert --help');
});

test('-v prints the version', () => {
  const { version } = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json')));
  expect(rdbkit(['-v'])).toMatchObject({ status: 0, stdout: `${version}\n` });
});

test.each([
  ['x.csv', [], 'add --format csv'],
  ['x.CSV.gz', [], 'add --format csv'],
  ['x.rdb', [], 'rdbkit convert'],
  ['x.csv', ['--json'], undefined],
  ['x.json', [], undefined],
])('dump -o %s %j says if the name misleads', (name, flags, advice) => {
  const { status, stderr } = rdbkit(['dump', FLUSHED, '-o', name, ...flags], { cwd: scratchDir() });
  expect([status, stderr]).toEqual([0, advice ? expect.stringContaining(advice) : '']);
});
