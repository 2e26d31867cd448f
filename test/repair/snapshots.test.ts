import { describe, expect, test } from 'vitest';
import { check } from '../../src/commands/check.js';
import { bytes, f64, i64, key, len, listpack, snapshot, str, u16, u32 } from '../support/rdb.js';
import { recordsOf, valuesOf } from '../support/records.js';
import { concat, resp } from '../support/resp.js';
import { flipped, keysOf, salvageBytes, zeroed } from './support.js';

const names = (prefix, from, to) => Array.from({ length: to - from }, (_, i) => `${prefix}:${from + i}`);
const strings = (...range) => names(...range).map((name) => key(0, name, str(`value of ${name}`)));
const database = (db, keys) => [0xfe, db, 0xfb, len(keys), 0];
/** Sixty string keys with these records in their midst. */
const around = (...records) => snapshot('REDIS0012', 0xfe, 0, strings('item', 0, 30), records, strings('item', 30, 60));
const HEADER_SIZE = 9;
const ITEMS = names('item', 0, 60);

async function kept(content, options) {
  const report = await salvageBytes('dump.rdb', content, options);
  return { ...report, values: await valuesOf(report.bytes) };
}

describe('healing', () => {
  const small = snapshot(
    'REDIS0011',
    database(0, 2),
    key(0, 'k', str('v')),
    0xfc,
    i64(4e12),
    key(20, 's', str(listpack('a', 7))),
  );

  test('undoes a flip in any byte, in the structure and the checksum too', async () => {
    for (let bit = 0; bit < 8 * small.length; bit += bit < 8 * HEADER_SIZE ? 1 : 5) {
      const healed = await salvageBytes('dump.rdb', flipped(small, [bit >> 3, 1 << (bit & 7)]));
      expect([bit, healed.bytes, healed.outcome]).toEqual([bit, small, 'repaired']);
    }
  });

  test('undoes two adjacent bytes, in a hybrid file too', async () => {
    const hybrid = concat(small, resp('SET a 1'));
    for (let at = 0; at < small.length - 1; at += 3) {
      expect([at, (await salvageBytes('log.aof', flipped(hybrid, [at, 0x5a], [at + 1, 0xc3]))).bytes]).toEqual([
        at,
        hybrid,
      ]);
    }
  });

  test('a change that cannot be located is resealed only with allowLoss', async () => {
    const file = around();
    const changed = flipped(file, [file.indexOf('value of item:3'), 1], [file.indexOf('value of item:9'), 1]);
    await expect(kept(changed)).rejects.toMatchObject({
      code: 'refused',
      remedy: expect.stringMatching(/--allow-loss/),
    });
    expect((await check(changed)).findings[0].remedy).toMatch(/--allow-loss/);
    const { keys, assumptions } = await kept(changed, { allowLoss: true });
    expect([keys, assumptions[0].message]).toEqual([60, expect.stringMatching(/any value may be wrong/)]);
  });
});

describe('a container whose members are all readable is mended', () => {
  test.each([
    ['an intset out of order', key(11, 'k', str(bytes(u32(2), u32(3), u16(3), u16(1), u16(3)))), ['1', '3']],
    ['a repeated field', key(16, 'k', str(listpack('f', 'a', 'g', 'b', 'f', 'c'))), { f: 'a', g: 'b' }],
    ['a sorted set out of order', key(17, 'k', str(listpack('b', 2, 'a', 1))), { a: 1, b: 2 }],
    ['a NaN score', key(5, 'k', len(2), str('a'), f64(1), str('b'), f64(Number.NaN)), { a: 1 }],
  ])('%s', async (_, record, value) => {
    const { values, keys, repairs } = await kept(around(record));
    expect([values.k, keys]).toEqual([value, 61]);
    expect(repairs[0].message).toMatch(/Rewrote the key "k"/);
  });
});

test('of a repeated key the last is kept', async () => {
  expect((await kept(around(key(0, 'item:3', str('later'))))).values['item:3']).toBe('later');
});

test('half a collection is dropped and named, unless keepPartial', async () => {
  const file = around(key(2, 'set', len(4), ['one', 'two', 'three', 'four'].map(str)));
  const cut = file.subarray(0, file.indexOf('three') + 2);
  const dropped = await kept(cut);
  expect([dropped.keys, keysOf(dropped.lostKeys)]).toEqual([30, ['set']]);
  const partial = await kept(cut, { keepPartial: true });
  expect([partial.values.set, keysOf(partial.doubtfulKeys)]).toEqual([['one', 'two'], ['set']]);
});

describe('no key is invented', () => {
  const fields = names('field', 0, 700);
  const inner = snapshot('REDIS0011', database(0, 50), strings('item', 100, 150));

  test.each([
    ['a snapshot stored in a value', key(0, 'victim', str(inner))],
    [
      'a hash whose fields read as keys',
      key(
        24,
        'victim',
        i64(4e12),
        len(700),
        fields.map((name) => [0, str(name), str('v')]),
      ),
    ],
    [
      'a hash of small integers',
      key(
        4,
        'victim',
        len(700),
        fields.map((name, i) => [str(name), 0xc0, i % 6]),
      ),
    ],
    [
      'a sorted set of zero scores',
      key(
        5,
        'victim',
        len(700),
        fields.map((name) => [str(name), f64(0)]),
      ),
    ],
  ])('from %s', async (_, victim) => {
    const file = around(victim);
    const start = file.indexOf(victim);
    for (const offset of [0, 12, 30, 500, victim.length - 530]) {
      const { values } = await kept(zeroed(file, start + offset, 512), { allowLoss: true });
      expect([offset, Object.keys(values)]).toEqual([offset, ITEMS]);
    }
    const cut = await kept(file.subarray(0, start + victim.length - 1));
    expect(Object.keys(cut.values)).toEqual(ITEMS.slice(0, 30));
  });
});

test('keys after a lost SELECTDB go to the next database, and that is said', async () => {
  const file = snapshot('REDIS0011', database(0, 40), strings('item', 0, 40), database(1, 40), strings('user', 0, 40));
  const report = await salvageBytes('dump.rdb', zeroed(file, file.indexOf(bytes(database(1, 40))) - 100, 200));
  const homes = new Set((await recordsOf(report.bytes)).map(({ key, db }) => `${key.slice(0, 4)} ${db}`));
  expect([...homes]).toEqual(['item 0', 'user 1']);
  expect(report.assumptions[0].message).toMatch(/put in database 1/);
  expect(report.missingKeys).toBeGreaterThan(0);
});

test('a lost header is rebuilt as the oldest version that has every record', async () => {
  const report = await kept(zeroed(around(key(20, 'set', str(listpack('a')))), 0, 200));
  expect(report.bytes.toString('latin1', 0, 9)).toBe('REDIS0011');
  expect(Object.keys(report.values)).toEqual(expect.arrayContaining(['set', ...ITEMS.slice(9)]));
});

test('the log of a hybrid file survives the loss of the end of its snapshot', async () => {
  const file = around();
  const log = resp('SELECT 0', 'SET a 1', 'APPEND item:59 x');
  const report = await salvageBytes('log.aof', concat(zeroed(file, file.length - 100, 100), log));
  expect(report.bytes.subarray(-log.length)).toEqual(log);
  expect([report.kind, keysOf(report.touchedKeys)]).toEqual(['hybrid', ['item:59']]);
});

test('check goes on past a fault in a snapshot', async () => {
  const file = around();
  const starts = [10, 40].map((index) => file.indexOf(strings('item', index, index + 1)[0]));
  const { findings, keys } = await check(flipped(file, ...starts.map((start) => [start, 99])));
  expect([findings.map(({ offset }) => offset), keys]).toEqual([starts, 58]);
});
