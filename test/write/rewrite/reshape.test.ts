/** `convert` with --map-db, --add-prefix, --strip-expiry and --shift-expiry. */
import fs from 'node:fs';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { slotOf } from '../../../src/bytes/hash-slot.js';
import { Slice } from '../../../src/bytes/slice.js';
import { fromText, toText } from '../../../src/bytes/text.js';
import { convert, info } from '../../../src/index.js';
import { rdbkit } from '../../support/cli.js';
import { fixture, scratchCopy, scratchFile } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { bytes, i64, key, snapshot, str } from '../../support/rdb.js';
import { comparable, expectedRecords, inChunks, recordsOf, valuesOf } from '../../support/records.js';
import { resp } from '../../support/resp.js';
import { loadInServer, startServer } from '../../support/server.js';
import { NOW, outputPath } from './support.js';

const DAY = 86_400_000;
const logOf = (...commands) => scratchFile('in.aof', resp(...commands));

async function reshaped(source, options = {}) {
  const output = outputPath(options.format ?? 'hybrid');
  const notes = [];
  const report = await convert(source, { output, now: NOW, onNote: (note) => notes.push(note), ...options });
  return { output, report, notes, records: await recordsOf(output) };
}

const mapValues = (object, change) =>
  object && Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]));

describe.each(['redis-7.4/dump.rdb', 'redis-8.8/hybrid', 'valkey-9.1/dump.rdb'])('%s', (name) => {
  const source = fixture('servers', name);
  const original = expectedRecords(source);
  const expectChange = async (options, change) => {
    const { records } = await reshaped(source, { keepExpired: true, ...options });
    const [actual, expected] = comparable(
      records,
      original.filter(({ key }) => key !== undefined).map((record) => ({ ...record, ...change(record) })),
    );
    expect(actual).toEqual(expected);
  };

  test('gets a prefix, and has two databases exchanged', () =>
    expectChange({ addPrefix: 'base64:/zo=', mapDb: ['0:1', '1:0'] }, ({ db, key }) => ({
      db: db < 2 ? 1 - db : db,
      key: toText(bytes(0xff, ':', fromText(key))),
    })));

  test('has the expiries of keys and fields shifted', () =>
    expectChange({ shiftExpiry: '1d' }, ({ expireAt, fieldExpireAt }) => ({
      expireAt: expireAt && expireAt + DAY,
      fieldExpireAt: mapValues(fieldExpireAt, (time) => time + DAY),
    })));

  test('loses every expiry, and no key or field, however late it is', () =>
    expectChange({ stripExpiry: true, keepExpired: false, now: 2 ** 46 }, () => ({
      expireAt: undefined,
      fieldExpireAt: undefined,
    })));
});

describe('expiries', () => {
  const old = () =>
    logOf(
      `SET dead 1 PXAT ${NOW - 3 * DAY}`,
      `SET due 1 PXAT ${NOW - DAY}`,
      'SET kept 1',
      'HSET h dead 1 due 1',
      `HPEXPIREAT h ${NOW - 3 * DAY} FIELDS 1 dead`,
      `HPEXPIREAT h ${NOW - DAY} FIELDS 1 due`,
    );

  test('are shifted first, and what has expired even so is dropped', async () => {
    const { records, report } = await reshaped(old(), { shiftExpiry: '2d' });
    expect(records.toSorted((a, b) => a.key.localeCompare(b.key))).toEqual([
      { db: 0, key: 'due', type: 'string', expireAt: NOW + DAY, value: '1' },
      { db: 0, key: 'h', type: 'hash', value: { due: '1' }, fieldExpireAt: { due: NOW + DAY } },
      { db: 0, key: 'kept', type: 'string', value: '1' },
    ]);
    expect(report).toMatchObject({ expiredKeys: 1, revivedKeys: 1 });
  });

  test('are selected as they were, so that the keys which were dead at the backup can stay dead', async () => {
    const options = { stripExpiry: true, now: NOW - 2 * DAY, expiry: ['none', 'future'] };
    expect(Object.keys(await valuesOf((await reshaped(old(), options)).output)).sort()).toEqual(['due', 'h', 'kept']);
  });

  test('stop at the last instant that a server can hold', async () => {
    const source = snapshot('REDIS0010', 0xfc, i64(2n ** 63n - 2n), key(0, 'k', str('v')));
    const { output } = await reshaped(source, { shiftExpiry: '1d', format: 'rdb' });
    expect(rdbkit(['dump', output]).stdout).toContain(`"expireAt":${2n ** 63n - 1n},`);
  });
});

describeWithServer('on a real server', () => {
  test("a server keeps an old backup's keys, and takes it for other data", async () => {
    const server = await startServer({ 'repl-backlog-size': '1mb' });
    await server.call('SET', 'session', 'x', 'PX', 300);
    await server.call('SAVE');
    const source = `${server.dir}/dump.rdb`;
    const { output } = await reshaped(source, {
      shiftExpiry: '1h',
      addPrefix: 'old:',
      mapDb: ['0:2'],
      now: Date.now() + 1000,
      format: 'rdb',
    });
    const loaded = await loadInServer(output);
    await loaded.call('SELECT', 2);
    expect(await loaded.call('TTL', 'old:session')).toBeGreaterThan(3000);
  });
});

test('a reshaped snapshot has no place in a replication stream', async () => {
  const source = snapshot('REDIS0010', 0xfa, str('repl-id'), str('abc'), key(0, 'k', str('v')));
  const auxOf = async (options) => (await info((await reshaped(source, { format: 'rdb', ...options })).output)).aux;
  expect(await auxOf({})).toHaveProperty('repl-id');
  expect(await auxOf({ mapDb: [[0, 1]] })).not.toHaveProperty('repl-id');
});

describe('databases that are brought together', () => {
  test('conflict over equal names, and nothing is written', async () => {
    const output = outputPath('aof');
    const run = rdbkit(['convert', logOf('SET k 0', 'SELECT 1', 'SET k 1'), '--map-db', '1:0', '-o', output]);
    expect(run).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/databases conflict over 1 name:\s+db 0 "k"/),
    });
    expect(fs.existsSync(output)).toBe(false);
  });

  test('are ranked by their numbers, in whatever order a piped snapshot has them', async () => {
    const databases = fc.uniqueArray(fc.tuple(fc.nat(3), fc.constantFrom('a', 'b')), {
      selector: String,
      minLength: 1,
    });
    const mapping = fc.uniqueArray(fc.tuple(fc.nat(3), fc.nat(3)), { selector: ([from]) => from });
    const property = fc.asyncProperty(databases, mapping, fc.boolean(), async (keys, mapDb, isFirst) => {
      const source = snapshot(
        'REDIS0010',
        keys.map(([db, name]) => [0xfe, db, key(0, name, str(`from ${db}`))]),
      );
      const options = { mapDb, onConflict: isFirst ? 'first' : 'last', format: 'rdb', target: 'redis-7.0' };
      const { records, report } = await reshaped(inChunks(source, 7), options);
      const winnersLast = keys.toSorted(([a], [b]) => (isFirst ? b - a : a - b));
      const expected = new Map(
        winnersLast.map(([db, name]) => [`${new Map(mapDb).get(db) ?? db} ${name}`, `from ${db}`]),
      );
      expect(new Map(records.map(({ db, key, value }) => [`${db} ${key}`, value]))).toEqual(expected);
      expect([records.length, report.conflicts]).toEqual([expected.size, keys.length - expected.size]);
    });
    await fc.assert(property, { seed: 18, numRuns: 25 });
  });

  test('do not let an expired key win', async () => {
    const source = logOf('SET k dead PXAT 1000', 'SELECT 1', 'SET k live');
    expect(await valuesOf((await reshaped(source, { mapDb: ['1:0'], onConflict: 'first' })).output)).toEqual({
      k: 'live',
    });
  });
});

test('--key and --db select by the old name and place, and --slots by the new', async () => {
  const slot = slotOf(Slice.of('p:b'));
  const source = logOf('SET b 0', 'SELECT 1', 'MSET a 1 b 1 c 1 {p:b}x 1');
  const options = { addPrefix: 'p:', mapDb: ['1:0'], db: [1], key: ['[ab]', '{*'], slots: [[slot, slot]] };
  expect(await valuesOf((await reshaped(source, options)).output)).toEqual({ 'p:b': '1', 'p:{p:b}x': '1' });
});

describe('modules', () => {
  test('have their commands follow the key, and the expiry after them', async () => {
    const source = logOf('BF.ADD f f', `PEXPIREAT f ${NOW + DAY}`);
    const { output } = await reshaped(source, { addPrefix: 'p:', mapDb: ['0:3'], shiftExpiry: '1d', format: 'hybrid' });
    expect(rdbkit(['log', output]).stdout).toMatch(
      new RegExp(`db3  BF.ADD p:f f\n.*db3  PEXPIREAT p:f ${NOW + 2 * DAY}\n$`),
    );
  });

  test('have the names inside time series changed too', async () => {
    const source = fixture('modules/redistimeseries-8.8.rdb');
    const before = await recordsOf(source);
    const { records } = await reshaped(source, { addPrefix: 'p:', keepExpired: true, format: 'rdb' });
    expect(before.some(({ decoded }) => decoded.sourceKey)).toBe(true);
    expect(records.map(({ decoded }) => decoded)).toEqual(
      before.map(({ decoded }) => ({
        ...decoded,
        sourceKey: decoded.sourceKey && `p:${decoded.sourceKey}`,
        rules: decoded.rules.map((rule) => ({ ...rule, destination: `p:${rule.destination}` })),
      })),
    );
    for (const { key, value } of records) expect(JSON.stringify(value.items[0])).toContain(key);
  });

  test.each([{ addPrefix: 'p:' }, { mapDb: ['0:1'] }])('are not left with an empty index by %j', async (options) => {
    const source = logOf('FT.CREATE i PREFIX 1 doc: SCHEMA t TEXT', 'HSET doc:1 t x');
    await expect(reshaped(source, options)).rejects.toMatchObject({ code: 'refused', remedy: /--drop-module search/ });
    const { report } = await reshaped(source, { ...options, dropModule: ['search'] });
    expect(report.droppedIndexes).toMatchObject([{ name: 'i' }]);
    expect((await reshaped(source, { stripExpiry: true })).report.droppedIndexes).toBeUndefined();
  });
});

test.each([['--add-prefix', 'p:'], ['--map-db', '0:1'], ['--strip-expiry'], ['--shift-expiry', '1d']])(
  'a script, which may name any key, is not copied under %s',
  (...flags) => {
    const source = scratchCopy(logOf('SET k 1', "EVAL redis.call('incr','k') 0"));
    const run = rdbkit(['convert', source, ...flags, '--in-place']);
    expect(run).toMatchObject({ status: 2, stderr: expect.stringContaining('EVAL cannot be replayed') });
  },
);

test.each([
  ['--map-db 1:0 --map-db 1:2', 'cannot go to both 0 and 2'],
  ['--map-db 1', 'two databases, such as 1:0'],
  ['--map-db 0:9999999999', 'No server has'],
  ['--strip-expiry --shift-expiry 1d', 'Give one of them'],
])('%s is refused', (flags, words) => {
  const run = rdbkit(['convert', logOf('SET k 1'), ...flags.split(' '), '--dry-run']);
  expect(run).toMatchObject({ status: 2, stderr: expect.stringContaining(words) });
});

test('a mapping that moves nothing, or beyond the usual databases, is pointed out', async () => {
  const { notes, report } = await reshaped(logOf('SET k 1'), { mapDb: ['5:0', '0:16'] });
  expect([notes, report.unjudged]).toMatchObject(
    [[/Nothing was moved from database 5/], [/has database 16/]].map(([r]) => [expect.stringMatching(r)]),
  );
});
