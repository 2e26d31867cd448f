/** The filters that look at a key's state: --expiry and --larger-than. */
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { fromText } from '../../src/bytes/text.js';
import { convert, diff, stats } from '../../src/index.js';
import { rdbkit } from '../support/cli.js';
import { fixture, scratchFile } from '../support/files.js';
import { comparable, recordsOf, tryDump, valuesOf } from '../support/records.js';
import { resp } from '../support/resp.js';
import { outputPath } from '../write/rewrite/support.js';

const sum = (items, sizeOf) => items.reduce((total, item) => total + sizeOf(item), 0);
const bytesIn = (texts) => sum(texts, (text) => fromText(text).length);

function sizeOf({ type, value }) {
  if (type === 'string') return bytesIn([value]);
  if (type === 'zset') return bytesIn(Object.keys(value)) + 8 * Object.keys(value).length;
  if (type === 'stream') return sum(value.entries, ({ fields }) => 16 + bytesIn(fields));
  return bytesIn(type === 'hash' ? Object.entries(value).flat() : Object.values(value));
}

describe.each(['redis-6.2/dump.rdb', 'redis-8.8/dump.rdb', 'valkey-9.1/hybrid'])('%s', (name) => {
  const source = fixture('servers', name);
  const keysOf = async (options) =>
    (await recordsOf(source, { now: 0, ...options })).filter(({ key, type }) => key !== undefined && type !== 'module');

  test.each([0, 9, 150, 2000])('gives whole the keys with more than %i bytes of data', async (largerThan) => {
    const expected = (await keysOf()).filter((record) => sizeOf(record) > largerThan);
    expect(expected).not.toEqual([]);
    expect(await keysOf({ largerThan })).toEqual(expected);

    const output = outputPath('hybrid');
    const type = [...new Set(expected.map((record) => record.type))];
    const { after } = await convert(source, { largerThan, type, output, keepExpired: true, format: 'hybrid' });
    const [written, wanted] = comparable(await recordsOf(output), expected);
    expect([written, after.keys]).toEqual([wanted, expected.length]);
    expect((await stats(source, { largerThan, type })).keys).toBe(expected.length);
  });

  test('falls into three parts by expiry', async () => {
    const times = (await keysOf()).flatMap(({ expireAt }) => expireAt ?? []).sort();
    const now = times[times.length >> 1];
    const all = await keysOf({ now });
    expect(await keysOf({ now, expiry: ['none'] })).toEqual(all.filter(({ expireAt }) => expireAt === undefined));
    expect(await keysOf({ now, expiry: ['past'] })).toEqual(all.filter(({ expireAt }) => expireAt < now));
    expect(await keysOf({ now, expiry: ['future'] })).toEqual(all.filter(({ expireAt }) => expireAt >= now));
    expect(await keysOf({ now, expiry: ['none', 'past', 'future'] })).toEqual(all);
  });
});

test("a module's value is given whole, with its commands", async () => {
  const source = fixture('modules/redistimeseries-8.8.rdb');
  expect(await recordsOf(source, { largerThan: 50 })).toEqual(await recordsOf(source));
  const log = scratchFile('a.aof', resp('BF.ADD f 123', 'BF.ADD f 456', 'BF.ADD g 123'));
  expect(await recordsOf(log, { largerThan: 5 })).toEqual(await recordsOf(log, { key: ['f'] }));
});

test('fields that are left out as expired do not count', async () => {
  const log = scratchFile('a.aof', resp('HSET h a 1 old 12345', 'HPEXPIREAT h 1000 FIELDS 1 old'));
  expect(Object.keys(await valuesOf(log, { largerThan: 5 }))).toEqual(['h']);
  expect(await valuesOf(log, { largerThan: 5, skipExpired: true })).toEqual({});
});

test('stored records that are dumped in batches keep their places among those that are dropped', async () => {
  const commands = Array.from({ length: 6000 }, (_, i) => [
    'HSET',
    `k${i}`,
    'f',
    String(i).repeat(i % 3 ? 15 : 2),
    'g',
    Math.sqrt(i),
  ]);
  const output = outputPath('rdb');
  await convert(resp(...commands), { output, format: 'rdb', target: 'redis-7.0' });
  const expected = (await recordsOf(output)).filter((record) => sizeOf(record) > 40);
  expect(await recordsOf(output, { largerThan: 40 })).toEqual(expected);
  expect((await tryDump(output, { largerThan: 40, format: 'resp' })).text.match(/SET\r/g)).toHaveLength(
    expected.length,
  );
});

describe('diff compares a key that either side selects', () => {
  const snapshotOf = async (...commands) =>
    (await convert(resp(...commands), { output: outputPath('rdb'), format: 'rdb', target: 'redis-7.0' })).output;
  const common = ['SET small 1', 'SET large 1234567890', 'SET timed 1 PXAT 99999999999999'];

  test.each([
    [{ largerThan: 5 }, 'SET k 1234567890', 1],
    [{ expiry: ['future'] }, 'SET k 1 PXAT 99999999999999', 1],
  ])('%j', async (options, selected, same) => {
    const sides = [
      await snapshotOf(...common, selected, 'SET other 1'),
      await snapshotOf(...common, 'SET k 1', 'SET other 2'),
    ];
    for (const [before, after] of [sides, sides.toReversed()]) {
      const patch = new PassThrough();
      const patched = buffer(patch);
      const { summary } = await diff(before, after, { ...options, patch });
      patch.end();
      expect(summary).toEqual({ added: 0, removed: 0, changed: 1, same });
      expect(String(await patched)).not.toContain('other');
    }
  });
});

test('a state that does not exist is refused', async () => {
  expect(rdbkit(['dump', '-', '--expiry', 'soon']).stderr).toContain('is not one of none, future, past');
  await expect(stats(resp('SET k 1'), { expiry: ['soon'] })).rejects.toThrow('none, future, past');
});
