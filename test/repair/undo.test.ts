import fs from 'node:fs';
import path from 'node:path';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { check } from '../../src/commands/check.js';
import { fixture, scratchCopy, scratchFile } from '../support/files.js';
import { bytes, key, len, sealed, str } from '../support/rdb.js';
import { concat, resp } from '../support/resp.js';
import { flipped, keysOf, salvageBytes, salvagePath, zeroed } from './support.js';
import { seeded } from './trials/random.js';
import {
  doubled,
  expectRestored,
  missing,
  saved,
  someLog,
  someRecords,
  text,
  throughTerminal,
  unix2dos,
} from './undo-support.js';

const SNAPSHOT = saved(someRecords(1));
const LOG = someLog(1);
const FILES = [
  ['dump.rdb', SNAPSHOT],
  ['log.aof', LOG],
  ['hybrid.aof', concat(SNAPSHOT, LOG)],
];
const UNSEALED = zeroed(SNAPSHOT, SNAPSHOT.length - 8, 8);
const MOTD =
  '*** Authorised use only ***\n\x1b[1mWelcome to db-7 ✓\x1b[0m, REDIS0011 host\nLast login: Tue Mar  3 02:11:09\n';
const HTTP = 'HTTP/1.1 200 OK\r\nContent-Type: application/octet-stream\r\n\r\n';
const CLOSED = 'Connection to db-7 closed.\n';

describe.each(FILES)('%s comes back byte for byte, and check names the cause once', (name, original) => {
  test.each([
    ['an HTTP header', (file) => concat(HTTP, file), /text .* before/],
    ['text on both sides', (file) => concat(MOTD, file, CLOSED), /before.*after/],
    ['a terminal', throughTerminal, /line ends/],
    ['two terminals', (file) => throughTerminal(throughTerminal(file)), /line ends/],
    ['a terminal session', (file) => throughTerminal(concat(MOTD, file, CLOSED)), /before.*line ends.*after/],
    ['unix2dos', unix2dos, /line ends/],
    ['a doubled page', (file) => doubled(file, 20_480), /4,096 bytes at offset 24,576/],
    ['two doubled blocks', (file) => doubled(doubled(file, 40_001, 777), 3001, 9000), /9,000 bytes.*777 bytes/],
    ['a doubled block in a download', (file) => concat(HTTP, doubled(file, 8192)), /before.*twice/],
  ])('after %s', async (_, spoil, cause) => {
    const damaged = spoil(original);
    expect(await expectRestored(name, damaged, original)).toMatch(/checksum/);
    expect((await check(scratchFile(name, damaged))).findings).toMatchObject([
      { message: expect.stringMatching(cause), remedy: expect.stringMatching(/restores the original exactly/) },
    ]);
  });

  test('text after it is removed', () => expectRestored(name, concat(original, CLOSED), original));
});

test.each(
  fs.readdirSync(fixture('servers')).filter((release) => fs.existsSync(fixture('servers', release, 'dump.rdb'))),
)('the snapshot of %s survives unix2dos', async (release) => {
  const original = fs.readFileSync(fixture('servers', release, 'dump.rdb'));
  await expectRestored('dump.rdb', unix2dos(original), original);
});

test('every part of a multi-part log is named and restored', async () => {
  const source = fixture('servers', 'redis-7.0', 'hybrid');
  const dir = scratchCopy(source);
  const names = fs.readdirSync(dir);
  for (const name of names) {
    fs.chmodSync(path.join(dir, name), 0o600);
    fs.writeFileSync(path.join(dir, name), throughTerminal(fs.readFileSync(path.join(dir, name))));
  }
  const parts = names.filter((name) => !name.endsWith('manifest')).sort();
  expect((await check(dir)).findings.map(({ file }) => file).sort()).toEqual(parts);
  const { output, outcome } = await salvagePath(dir);
  expect(outcome).toBe('repaired');
  for (const name of parts) {
    expect(fs.readFileSync(path.join(output, name)).equals(fs.readFileSync(path.join(source, name)))).toBe(true);
  }
});

test('check names the accident in a compressed file and in a pipe', async () => {
  const damaged = throughTerminal(SNAPSHOT);
  for (const source of [gzipSync(damaged), Readable.from([damaged])]) {
    expect((await check(source)).findings).toMatchObject([{ message: expect.stringMatching(/line ends/) }]);
  }
});

test('a changed byte is restored beneath changed line ends', () =>
  expectRestored('dump.rdb', throughTerminal(flipped(SNAPSHOT, [30_000, 0x80])), SNAPSHOT));

test('line ends are restored even if other damage remains', async () => {
  const damaged = throughTerminal(zeroed(SNAPSHOT, 4096, 512));
  const { outcome, keys } = await salvageBytes('dump.rdb', damaged);
  expect([outcome, keys > 485]).toEqual(['salvaged', true]);
  expect((await check(damaged)).findings).toMatchObject([{ remedy: expect.not.stringMatching(/exactly/) }]);
});

test.each([
  ['a terminal', throughTerminal],
  ['a doubled block', (file) => doubled(file, 8192)],
])('without a checksum, the records are the proof after %s', async (_, spoil) => {
  expect(await expectRestored('dump.rdb', spoil(UNSEALED), UNSEALED)).toMatch(/without a checksum/);
});

describe('unix2dos leaves a CRLF alone', () => {
  const mixed = (count) => Array.from({ length: count }, (_, i) => text(`mixed:${i}`, `a\nb\n${i}\r\nc\nd`));

  test('so lengths and the checksum choose', async () => {
    const members = Array.from({ length: 300 }, (_, i) => str(i % 7 === 0 ? `line ${i}\r\n` : `member:${i}`));
    const original = saved([
      ...someRecords(2),
      text('mail', 'To: a\r\n\r\nHello\r\n'.repeat(20)),
      text('\nlength is CR', 'ends in CR\r'),
      text('k\r', '10 bytes..'),
      text('twice', '\r\r\n'),
      key(2, 'set', len(members.length), ...members),
      ...mixed(12),
    ]);
    await expectRestored('dump.rdb', unix2dos(original), original);
  });

  test('and where they cannot, each key in doubt is named', async () => {
    const damaged = unix2dos(saved([...someRecords(2), ...mixed(40)]));
    const { outcome, doubtfulKeys, keys } = await salvageBytes('dump.rdb', damaged, { allowLoss: true });
    expect([outcome, keys]).toEqual(['salvaged', 541]);
    expect(keysOf(doubtfulKeys)).toEqual(expect.arrayContaining(Array.from({ length: 40 }, (_, i) => `mixed:${i}`)));
  });

  test("and in a log, a payload's own checksum chooses", () => {
    const log = concat(LOG, resp(['RESTORE', 'k', 0, sealed(bytes(0, str('a\nb\r\nc\nd'), 9, 0)), 'REPLACE']));
    return expectRestored('log.aof', unix2dos(log), log);
  });

  test('and in a log, a value that had both is not guessed at', async () => {
    const [before, after] = [resp('SELECT 0', ['SET', 'a', '1\n2']), resp(['SET', 'c', '1\r\n2'], ['SET', 'd', '\n'])];
    const report = await salvageBytes('log.aof', unix2dos(concat(before, resp(['SET', 'b', '1\n2\r\n3']), after)));
    expect([String(report.bytes), keysOf(report.lostKeys)]).toEqual([`${before}${after}`, ['b']]);
  });
});

describe('a doubled block', () => {
  test('of any size and alignment is found in a snapshot', async () => {
    const random = seeded('sizes');
    for (const size of [24, 100, 512, 1460, 30_000]) {
      await expectRestored('dump.rdb', doubled(SNAPSHOT, random.between(9, SNAPSHOT.length - size), size), SNAPSHOT);
    }
  });

  test('is found far apart, and within filler', async () => {
    const large = saved([key(0, 'blob', len(400_000), seeded('blob').bytes(400_000))]);
    await expectRestored('dump.rdb', doubled(large, 1000, 300_000), large);
    const log = resp('SELECT 0', ['SET', 'filler', 'x'.repeat(20_000)], 'SET z 1');
    await expectRestored('log.aof', doubled(log, 4096), log);
  });

  describe('in a value that also has filler, of which any page would mend the framing', () => {
    const [zeros, varied] = ['\0'.repeat(30_000), seeded('varied').hex(20_000)];
    const logOf = (...value) => resp('SELECT 0', ['SET', 'bitmap', value.join('')], 'SET z 1');

    test.each([
      ['before', logOf(zeros, varied), 36_864],
      ['after', logOf(varied, zeros), 4096],
      ['around', logOf(zeros.slice(20_000), varied, zeros), 16_384],
    ])('is told from the filler %s it', (_, log, offset) => expectRestored('log.aof', doubled(log, offset), log));

    test('is not guessed at if it lies in one of two stretches of filler', async () => {
      const { outcome, bytes, repairs } = await salvageBytes('log.aof', doubled(logOf(zeros, varied, zeros), 8192));
      expect([outcome, bytes.includes('bitmap'), bytes.includes(resp('SET z 1'))]).toEqual(['salvaged', false, true]);
      expect(repairs).toEqual([]);
    });
  });

  /** Commands of 64 bytes each, so that the framing survives any doubled page. */
  const deposits = (from, count) =>
    resp(
      ...Array.from({ length: count }, (_, i) => `INCRBY account:${String(from + i).padStart(22, '0')} ${10_000 + i}`),
    );

  test.each([
    [8192, /4 KiB pages/],
    [23 + 64 * 100 + 55, /inside commands/],
  ])('is removed from a log whose framing survives it, at %i', async (offset, proof) => {
    const log = concat(resp('SELECT 0'), deposits(0, 400));
    expect(deposits(0, 1)).toHaveLength(64);
    expect(await expectRestored('log.aof', doubled(log, offset), log)).toMatch(proof);
  });

  test.each([
    ['one command many times', concat(...Array(500).fill(deposits(0, 1)))],
    ['a batch twice', concat(deposits(0, 50), deposits(0, 50))],
    ['a batch of 4 KiB twice', concat(deposits(0, 64), deposits(0, 64))],
    ['a batch of 4 KiB three times', concat(...Array(3).fill(deposits(0, 64)))],
  ])('is not what a client makes by sending %s', async (_, commands) => {
    const log = concat(LOG, commands, resp('SET z 1'));
    const { outcome, bytes } = await salvageBytes('log.aof', log);
    expect([outcome, bytes.equals(log)]).toEqual(['sound', true]);
  });

  test('is not what a missing block among equal values is taken for', async () => {
    const value = seeded('value').hex(900);
    const log = resp('SELECT 0', ...Array.from({ length: 40 }, (_, i) => ['SET', `k:${10 + i}`, value]));
    for (const start of [4096, 8192, 12_288]) {
      expect((await salvageBytes('log.aof', missing(log, start))).outcome).toBe('salvaged');
    }
  });
});

test('the remains of commands are not taken for text', async () => {
  for (const damaged of [LOG.subarray(30), concat(LOG, bytes('et\r\n$1\r\nk\r\n')), concat(LOG, '*3\r\n$3\r\nSE')]) {
    expect((await salvageBytes('log.aof', damaged)).outcome).toBe('salvaged');
  }
});
