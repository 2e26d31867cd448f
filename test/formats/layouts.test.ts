/** Layouts that no server in CI writes, put together from their description. */
import { expect, test } from 'vitest';
import { check } from '../../src/commands/check.js';
import { jsonLines } from '../support/cli.js';
import { bytes, f64, i64, key, len, listpack, snapshot, str, u16, u32, u64be } from '../support/rdb.js';
import { inChunks, tryDump } from '../support/records.js';

const T = 4_102_444_800_000;
const lp = (...entries) => str(listpack(...entries));
const expiringHash = { type: 'hash', value: { a: '1', b: '2' }, fieldExpireAt: { a: T } };
const plainHash = { type: 'hash', value: { a: '1', bb: 'x' } };
const expiringSet = { type: 'set', value: ['a', 'b'], memberExpireAt: { a: T } };
const template = [242, len(7), len(2), str('a'), str('bb')];
const moduleId = len(
  ([...'my-own-ty'].reduce(
    (id, letter) =>
      (id << 6n) | BigInt('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_'.indexOf(letter)),
    0n,
  ) <<
    10n) |
    3n,
);
const ziplist = bytes(
  u32(30),
  u32(22),
  u16(4),
  [0, 1, 'a'],
  [3, 0xf0, 0xff, 0xff, 0x7f],
  [5, 0x40, 1, 'b'],
  [0xfe, u32(4), 0xfe, 0x80],
  0xff,
);
const MAX = 2n ** 64n - 1n;

const layouts = [
  [
    'zipmap, with free bytes',
    'REDIS0006',
    key(9, 'k', str(bytes(2, 1, 'a', 1, 2, '1', '??', 2, 'bb', 1, 0, 'x', 0xff))),
    plainHash,
  ],
  ['ziplist', 'REDIS0006', key(10, 'k', str(ziplist)), { type: 'list', value: ['a', '8388607', 'b', '-128'] }],
  [
    'text scores',
    'REDIS0006',
    key(3, 'k', 3, str('a'), 3, '1.5', str('b'), 254, str('c'), 255),
    { value: { a: 1.5, b: 'inf', c: '-inf' } },
  ],
  [
    'expiry in seconds',
    'REDIS0006',
    [253, u32(2e9), key(0, 'k', 0xc1, u16(0x8000))],
    { expireAt: 2e12, value: '-32768' },
  ],
  ['a plain list node', 'REDIS0010', key(18, 'k', 3, 1, str('big'), 2, lp(), 2, lp(-5n)), { value: ['big', '-5'] }],
  [
    'field expiry of the 7.4 candidates',
    'REDIS0012',
    key(22, 'k', 2, len(T), str('a'), str('1'), 0, str('b'), str('2')),
    expiringHash,
  ],
  ['packed field expiry of the 7.4 candidates', 'REDIS0012', key(23, 'k', lp('a', 1, T, 'b', 2, 0)), expiringHash],
  [
    'field expiry',
    'REDIS0012',
    key(24, 'k', i64(T - 4), 2, 5, str('a'), str('1'), 0, str('b'), str('2')),
    expiringHash,
  ],
  [
    'field expiry in Valkey',
    'VALKEY080',
    key(22, 'k', 2, str('a'), str('1'), i64(T), str('b'), str('2'), i64(-1)),
    expiringHash,
  ],
  ['a slot import', 'VALKEY080', [243, str('j'.repeat(40)), 1, 0, 9, key(0, 'k', str('v'))], { value: 'v' }],
  [
    'slot info, idle time and key metadata',
    'REDIS0014',
    [244, 1, 1, 0, 248, 9, 243, 1, u32(0x101), 2, 7, 0, key(0, 'k', str('v'))],
    { idleSeconds: 9 },
  ],
  [
    'an array',
    'REDIS0014',
    key(28, 'k', 4, 1, 9, [0, 0, str('text')], [1, 1, i64(-7)], [2, 2, f64(3)], [len(MAX - 1n), 3, str('s')]),
    { value: { 0: 'text', 1: '-7', 2: '3.0', [MAX - 1n]: 's' }, insertIndex: '9' },
  ],
  [
    'a module value',
    'REDIS0009',
    [247, moduleId, 2, 1, 0, key(7, 'k', moduleId, 1, len(MAX), 2, len(MAX), 4, f64(0.5), 5, str('s'), 0)],
    { value: { module: 'my-own-ty', version: 3, items: ['-1', String(MAX), '0.5', 's'] } },
  ],
  [
    'a stream whose sequence wraps',
    'REDIS0009',
    key(
      15,
      'k',
      1,
      str(bytes(u64be(5), u64be(MAX))),
      lp(2, 0, 1, 'f', 0, ...[2, 0, 0, 'x', 4], ...[0, 1, 1, 1, 'g', 'y', 6]),
      2,
      6,
      0,
      0,
    ),
    {
      value: {
        entries: [
          { id: `5-${MAX}`, fields: ['f', 'x'] },
          { id: '6-0', fields: ['g', 'y'] },
        ],
        lastId: '6-0',
        entriesAdded: 2,
      },
    },
  ],
  [
    'stream layout 4',
    'REDIS0013',
    key(26, 'k', 0, 0, [1, 1], [0, 0], [1, 1], 1, 0, [60, 10, 1, str('p'), 1, str('i'), 1, 1, 1, 0]),
    { value: { entries: [], idmp: { durationSeconds: 60, producers: { p: [{ iid: 'i', id: '1-1' }] } } } },
  ],
  ['a self-contained packed template hash', 'REDIS0015', key(29, 'k', 0, lp('a', 'bb'), lp(0, 1, 'x')), plainHash],
  ['a packed template hash', 'REDIS0015', [template, key(30, 'k', lp(7, 1, 'x'))], plainHash],
  [
    'a self-contained template hash',
    'REDIS0015',
    key(31, 'k', 1, 2, str('a'), str('bb'), str('1'), str('x')),
    plainHash,
  ],
  ['a template hash', 'REDIS0015', [template, key(32, 'k', 7, str('1'), str('x'))], plainHash],
  ['a bitmap', 'REDIS0017', [241, key(33, 'k', 9, str('roar'))], { type: 'bitmap', value: { items: ['9', 'roar'] } }],
  ['a packed expiring set', 'REDIS0017', key(34, 'k', i64(T), lp('a', T, 'b', 0)), expiringSet],
  ['an expiring set', 'REDIS0017', key(35, 'k', i64(T), 2, 1, str('a'), 0, str('b')), expiringSet],
  ...[
    [14, 29],
    [15, 33],
    [17, 36],
  ].map(([version, type]) => [
    `a rate limiter in ${version}`,
    `REDIS00${version}`,
    key(type, 'k', 5),
    { type: 'gcra' },
  ]),
  [
    'a path hash',
    'VALKEY081',
    key(23, 'k', 1, str('/p'), 1, str('f'), str('v')),
    { type: 'pathhash', value: { items: ['/p', 'f', 'v'] } },
  ],
];

/** Past the first bytes, which are read at once to tell the kind. */
const padding = [250, str('padding'), str('x'.repeat(5000))];

test.each(layouts)('reads %s, whole and byte by byte', async (_, header, records, expected) => {
  const file = snapshot(header, padding, records);
  const whole = await tryDump(file);
  expect(whole.error).toBeUndefined();
  expect(jsonLines(whole.text)).toMatchObject([{ key: 'k', ...expected }]);
  expect(await tryDump(inChunks(file, 1))).toEqual(whole);
});

test('expiries and scores are written exactly', async () => {
  const { text } = await tryDump(
    snapshot('REDIS0011', 252, i64(2n ** 63n - 1n), key(5, 'k', 2, str('a'), f64(-0), str('b'), f64(0.1 + 0.2))),
  );
  expect(text).toContain('"expireAt":9223372036854775807,"value":{"a":-0.0,"b":0.30000000000000004}');
});

test('versions before 5 have no checksum', async () => {
  expect(await check(bytes('REDIS0001', key(0, 'k', str('v')), 0xff))).toMatchObject({
    verdict: 'sound',
    findings: [],
    keys: 1,
  });
});

test('the modules that a file needs are listed', async () => {
  expect((await check(snapshot('REDIS0009', 247, moduleId, 2, 1, 0))).modules).toEqual(['my-own-ty']);
});
