/** One thing broken at a time: the code, the place, and what a real server makes of the same bytes. */
import fs from 'node:fs';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { check } from '../../src/commands/check.js';
import { fixture, scratchFile } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { bytes, f64, i64, key, len, listpack, snapshot, str, u32, u64be } from '../support/rdb.js';
import { inChunks } from '../support/records.js';
import { concat, resp } from '../support/resp.js';
import { loadInServer } from '../support/server.js';

const lp = (...entries) => str(listpack(...entries));
const patched = (buffer, at, byte) => Buffer.from(buffer).fill(byte, at, at + 1);
const pair = listpack('a', 'b');
const id = (ms) => bytes(u64be(ms), u64be(0));
const node = (...entries) => [str(id(1)), lp(1, 0, 1, 'f', 0, ...entries)];
const stream = (...groups) => key(15, 'k', 1, node(2, 0, 0, 'v', 4), 1, 1, 0, groups.length, groups);
const group = (pending, owned) => [
  str('g'),
  1,
  0,
  pending.length,
  pending.map((ms) => [id(ms), i64(0), 1]),
  1,
  str('c'),
  i64(0),
  owned.length,
  owned.map(id),
];

/** The last column says whether a server with deep sanitizing refuses it; where it does not, it gives wrong answers. */
const snapshotFaults = [
  ['an unknown type', key(8, 'k'), 'rdb-bad-record', true],
  ['an impossible length', key(0, 'k', 0x85), 'rdb-bad-record', true],
  ['a count larger than any file', key(1, 'k', len(2n ** 62n), str('a')), 'rdb-bad-record', true],
  ['a size larger than any file', key(0, 'k', len(2n ** 62n)), 'rdb-truncated', true],
  ['LZF that expands too little', key(0, 'k', 0xc3, 2, 9, 0, 'a'), 'rdb-bad-compression', true],
  ['LZF that claims a terabyte', key(0, 'k', 0xc3, 2, len(2 ** 40), 0, 'a'), 'rdb-bad-compression', true],
  ['a listpack of the wrong size', key(16, 'k', str(patched(pair, 0, 99))), 'rdb-bad-container', true],
  ['a listpack with the wrong count', key(16, 'k', str(patched(pair, 4, 4))), 'rdb-bad-container', true],
  ['a listpack entry that overruns', key(16, 'k', str(patched(pair, 6, 0xbf))), 'rdb-bad-container', true],
  ['a wrong backlen', key(16, 'k', str(patched(pair, 8, 3))), 'rdb-bad-container', true],
  ['a field without a value', key(16, 'k', lp('a', 'b', 'c')), 'rdb-bad-container', true],
  ['a field repeated as text and as an integer', key(16, 'k', lp('7', 'a', 7, 'b')), 'rdb-repeated-member', true],
  ['a repeated member', key(2, 'k', 2, str('a'), str('a')), 'rdb-repeated-member', true],
  ['an intset of width 3', key(11, 'k', str(bytes(u32(3), u32(1), 1, 2, 3))), 'rdb-bad-container', true],
  ['an intset out of order', key(11, 'k', str(bytes(u32(4), u32(2), u32(5), u32(1)))), 'rdb-disorder', true],
  ['a sorted set out of order', key(17, 'k', lp('b', 1, 'a', 1)), 'rdb-disorder', false],
  ['a packed NaN', key(17, 'k', lp('a', 'nan')), 'rdb-nan-score', false],
  ['a NaN', key(5, 'k', 1, str('a'), f64(Number.NaN)), 'rdb-nan-score', true],
  ['an unknown kind of list node', key(18, 'k', 1, 3, lp('a')), 'rdb-bad-record', true],
  ['a stream entry of the wrong size', key(15, 'k', 1, node(2, 0, 0, 'v', 5), 1, 1, 0, 0), 'rdb-bad-container', true],
  ['a stream entry beyond the last id', key(15, 'k', 1, node(2, 5, 0, 'v', 4), 1, 1, 0, 0), 'rdb-disorder', false],
  ['a repeated group', stream(group([], []), group([], [])), 'rdb-bad-value', true],
  ['a pending id without an owner', stream(group([1], [])), 'rdb-bad-value', true],
  ['an owned id that is not pending', stream(group([], [1])), 'rdb-bad-value', true],
  ['a repeated key', key(0, 'first', str('again')), 'rdb-repeated-key', true],
  ['a library without its first line', [245, str('return 1')], 'rdb-bad-library', true],
];

const FIRST = key(0, 'first', str('x'.repeat(5000)));
const around = (record) => snapshot('REDIS0010', FIRST, record);
const errorsOf = async (source) =>
  (await check(source)).findings
    .filter(({ severity }) => severity === 'error')
    .map(({ code, offset }) => [code, offset]);

test.each(snapshotFaults)('finds %s', async (_, record, code) => {
  for (const size of [1, 1 << 20])
    expect((await errorsOf(inChunks(around(record), size)))[0]).toEqual([code, 9 + FIRST.length]);
});

const SOUND = resp(['SET', 'first', 'x'.repeat(5000)]);
const DEL = resp('DEL k');

/** The last column says whether a server with `aof-load-truncated no` refuses it. */
const logFaults = [
  ['a torn command', DEL.subarray(0, 11), 'aof-torn-command', true],
  ['a torn line end', DEL.subarray(0, -1), 'aof-torn-command', true],
  [
    'a value that holds a command, torn after it',
    resp(['SET', 'k', DEL, 'NX']).subarray(0, -3),
    'aof-torn-command',
    true,
  ],
  [
    'a value that holds a command, torn in its line end',
    resp(['SET', 'k', DEL]).subarray(0, -1),
    'aof-torn-command',
    true,
  ],
  ['a torn command and zeros', concat(DEL.subarray(0, 17), Buffer.alloc(600)), 'aof-torn-command', true],
  ['a tear inside a transaction', concat(resp('MULTI', 'DEL k'), '*1\r\n$4\r\nEX'), 'aof-torn-command', true],
  ['an open transaction', resp('MULTI', 'DEL k'), 'aof-open-transaction', true],
  ['a torn annotation', '#TS:17', 'aof-torn-annotation', false],
  ['zeros', Buffer.alloc(100), 'aof-zero-tail', true],
  ['junk', 'FLUSHALL\r\n', 'aof-junk-tail', true],
  ['a command of no arguments', '*0\r\n', 'aof-junk-tail', true],
  ['junk before a command', concat('oops\r\n', DEL), 'aof-damaged-middle', true],
  [
    'a size past the end, before a command',
    concat('*2\r\n$3\r\nDEL\r\n$99999999999\r\nk\r\n', DEL),
    'aof-damaged-middle',
    true,
  ],
  [
    'a count past the end, before a command',
    concat('*99999999999\r\n$3\r\nDEL\r\n$1\r\nk\r\n', DEL),
    'aof-damaged-middle',
    true,
  ],
  ['commands added with LF line ends', '*2\n$3\nDEL\n$1\nk\n', 'aof-line-ends', true],
  ['an unknown command', resp('SQT k v'), 'aof-unknown-command', true],
  ['an unknown subcommand', resp('XGROUP MAKE k g 0'), 'aof-unknown-command', true],
  ['a built-in name with a dot in it', resp('in.rby k 1'), 'aof-unknown-command', true],
  ['too many arguments', resp('INCR k 1'), 'aof-wrong-arity', false],
];

test.each(logFaults)('finds %s', async (_, tail, code) => {
  for (const size of [1, 7, 1 << 20])
    expect(await errorsOf(inChunks(concat(SOUND, tail), size))).toEqual([[code, SOUND.length]]);
});

const oddLogs = [
  ['header lines that end in LF', '*2\n$+3 \r\nDEL\r\n$1\nk\r\n', ['aof-irregular']],
  ['EXEC without MULTI', resp('EXEC'), ['aof-irregular']],
  ['a database beyond the default', resp('SELECT 16'), ['database-out-of-range']],
  ['reads, and any case', resp('get k', 'Ping'), []],
];

test.each([0, 1, 62, 63, 64, 65, 127])('an odd line after %i sound commands is reported where it is', async (count) => {
  const before = resp(['SET', 'large', 'x'.repeat(5000)], ...new Array(count).fill('INCR n'));
  const { findings } = await check(concat(before, '*2\n$4\nINCR\r\n$1\nn\r\n', resp('INCR n')));
  expect(findings.map(({ code, offset }) => [code, offset])).toEqual([['aof-irregular', before.length]]);
});

test.each(oddLogs)('accepts %s', async (_, tail, codes) => {
  const { verdict, findings } = await check(concat(SOUND, tail));
  expect([verdict, findings.map(({ code }) => code)]).toEqual(['sound', codes]);
});

describeWithServer('a real server', () => {
  const refuses = (name, content) =>
    loadInServer(scratchFile(name, content)).then(
      () => false,
      () => true,
    );

  test('loads the sound snapshot that the faults are made from', async () => {
    const sound = around(stream(group([1], [1])));
    expect([await errorsOf(sound), await refuses('a.rdb', sound)]).toEqual([[], false]);
  });

  test.each(snapshotFaults)('does as stated with %s', async (_, record, _code, isRefused) => {
    expect(await refuses('a.rdb', around(record))).toBe(isRefused);
  });

  test.each([...logFaults, ...oddLogs])('does as stated with %s', async (...row) => {
    expect(await refuses('a.aof', concat(SOUND, row[1]))).toBe(row[3] === true);
  });
});

describe('the bundled cases', () => {
  test.each(JSON.parse(fs.readFileSync(fixture('cases/cases.json'))))('$path: $about', async (item) => {
    const { verdict, findings } = await check(fixture('cases', item.path));
    expect(item.check).toContain({ sound: 0, damaged: 1, unsupported: 2 }[verdict]);
    if (item.offset !== undefined)
      expect(findings.find(({ severity }) => severity === 'error').offset).toBe(item.offset);
    if (item.says) expect(findings.map(({ message }) => message).join()).toMatch(new RegExp(item.says, 'i'));
    for (const { remedy } of findings) expect(remedy).not.toBe('');
  });
});

test('a snapshot cut anywhere, or with any bit flipped, is never called sound', async () => {
  const file = fs.readFileSync(fixture('servers/redis-8.8/dump.rdb'));
  const place = fc.integer({ min: 1, max: file.length - 1 });
  await fc.assert(
    fc.property(place, fc.nat(7), async (at, bit) => {
      expect((await check(file.subarray(0, at))).verdict).toBe('damaged');
      expect((await check(patched(file, at, file[at] ^ (1 << bit)))).verdict).toBe('damaged');
    }),
    { seed: 1, numRuns: 100 },
  );
});
