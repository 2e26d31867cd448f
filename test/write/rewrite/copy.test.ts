import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { compact } from '../../../src/commands/compact.js';
import { convert } from '../../../src/commands/convert.js';
import { parseTarget, releaseOf } from '../../../src/formats/releases.js';
import { withInput } from '../../../src/load/input/open.js';
import { digestOutput } from '../../../src/write/rewrite/verifier.js';
import { scratchFile } from '../../support/files.js';
import { bytes, f64, i64, key, len, listpack, str, u16, u32, u64be } from '../../support/rdb.js';
import { fileOf, ziplist } from '../../support/record-shapes.js';
import { recordsOf } from '../../support/records.js';
import { describeEachRelease } from '../../support/releases.js';
import { resp } from '../../support/resp.js';
import { digestOf } from '../../support/server.js';
import { contentOf, NOW, outputPath, rewritten } from './support.js';

const EXPIRY = [252, i64(4e12)];
const stream = (...rest) => [
  1,
  str(bytes(u64be(5), u64be(0))),
  str(listpack(1, 0, 1, 'f', 0, 2, 0, 0, 'v', 4)),
  1,
  5,
  0,
  rest,
];
const COUNTERS = [5, 0, 0, 0, 1];
const NO_PRODUCERS = [len(100), len(100), 0, 0, 0];

/** Each type byte that a reader gives as stored, with the first RDB version that loads it. */
const VALUES = [
  [0, 6, str('text')],
  [2, 6, 2, str('a'), str('b')],
  [4, 6, 1, str('f'), str('v')],
  [5, 8, 1, str('m'), f64(1.5)],
  [11, 6, str(bytes(u32(2), u32(2), u16(1), u16(7)))],
  [12, 6, str(ziplist('m', 3, 'n', '4.5'))],
  [13, 6, str(ziplist('f', 'v'))],
  [14, 7, 1, str(ziplist('a', 300))],
  [15, 9, stream(0)],
  [16, 10, str(listpack('f', 'v'))],
  [17, 10, str(listpack('m', 3, 'n', '4.5'))],
  [18, 10, 1, 2, str(listpack('a', 300))],
  [19, 10, stream(COUNTERS, 0)],
  [20, 11, str(listpack('a', 'b'))],
  [21, 11, stream(COUNTERS, 0)],
  [26, 13, stream(COUNTERS, 0, NO_PRODUCERS)],
  [27, 14, stream(COUNTERS, 0, NO_PRODUCERS)],
];

/** No writer gives a short name a 64-bit length, so this record is in an output only if it was copied. */
const marked = (type, name, ...value) => bytes(type, 0x81, u64be(name.length), name, value);
const RECORDS = VALUES.map(([type, since, ...value]) => ({ type, since, record: marked(type, `key:${type}`, value) }));
const EVERY_TYPE = fileOf('REDIS0014', 254, 3, ...RECORDS.map(({ type, record }) => [type % 2 ? EXPIRY : [], record]));

async function converted(source, options) {
  const output = outputPath(options.format ?? 'rdb');
  const report = await convert(source, { output, now: NOW, ...options });
  return { report, output };
}

const copiedTypes = (output) =>
  RECORDS.filter(({ record }) => fs.readFileSync(output).includes(record)).map(({ type }) => type);

describeEachRelease('copied records', (release) => {
  test('are those that it loads, and it finds in them what commands build', async () => {
    const target = parseTarget(release.name);
    const { output } = await converted(EVERY_TYPE, { target });
    const newest = release.product === 'valkey' ? 11 : releaseOf(release).header.version;
    expect(copiedTypes(output)).toEqual(RECORDS.filter(({ since }) => since <= newest).map(({ type }) => type));
    const commands = await converted(EVERY_TYPE, { target, format: 'aof' });
    expect(await digestOf(output, {}, release.binary)).toBe(await digestOf(commands.output, {}, release.binary));
  });
});

describe('a record is encoded anew', () => {
  test('for a server that knows no 64-bit length', async () => {
    const { output } = await converted(EVERY_TYPE, { target: parseTarget('redis-3.2'), allowLoss: true });
    expect(copiedTypes(output)).toEqual([]);
  });

  test('if the target cannot hold its idle time', async () => {
    const [idle, plain] = [marked(0, 'idle', str('v')), marked(0, 'plain', str('v'))];
    const { output, report } = await converted(fileOf('REDIS0009', 248, 7, idle, plain), {
      target: parseTarget('redis-4.0'),
    });
    expect([idle, plain].map((record) => fs.readFileSync(output).includes(record))).toEqual([false, true]);
    expect(report.losses.map(({ kind }) => kind)).toEqual(['eviction-data']);
  });
});

/** Strings, which Redis 6.2 takes as they are, and among them hashes that it does not, and keys that have expired. */
function mixedKeys(count, size) {
  return Array.from({ length: count }, (_, i) => {
    if (i % 1000 > 900 && i % 3 === 0) return key(16, `hash:${i}`, str(listpack('f', i % 100)));
    const select = i % 700 === 0 ? [254, (i / 700) % 3] : [];
    return bytes(select, i % 400 === 7 ? [252, i64(1)] : [], key(0, `text:${i}`, str(`value:${i}:`.padEnd(size, '.'))));
  });
}

// An output that fills a block is decoded on another thread, if there is a core for one.
describe.each([
  ['small', 10],
  ['large', 1500],
])('a %s output', (_, size) => {
  const keys = mixedKeys(2000, size);
  const source = fileOf('REDIS0011', ...keys);
  const target = parseTarget('redis-6.2');
  const spoiling = (change) => (file) => fs.writeFileSync(file, change(fs.readFileSync(file)));
  const withWrongByte = (file) => file.fill('V', file.indexOf('value:1500:'), file.indexOf('value:1500:') + 1);
  const data = async (input) =>
    (await recordsOf(input, { skipExpired: true })).map(({ db, key, value }) => JSON.stringify([db, key, value]));

  test('holds the keys of its input, however that comes in chunks', async () => {
    async function* chunks() {
      for (let at = 0; at < source.length; at += 7001) yield source.subarray(at, at + 7001);
    }
    const [whole, piped] = [await converted(source, { target }), await converted(chunks(), { target })];
    expect(await data(whole.output)).toEqual(await data(source));
    expect(contentOf(piped.output) === contentOf(whole.output)).toBe(true);
  });

  test.each([
    ['a wrong byte in a copied stretch', withWrongByte],
    ['that byte under a checksum that fits it', (file) => fileOf(withWrongByte(file).subarray(0, -9))],
    ['that byte and no checksum', (file) => withWrongByte(file).fill(0, file.length - 8)],
    ['its end cut off', (file) => file.subarray(0, -1)],
  ])('is discarded if it has %s', async (_, change) => {
    const output = outputPath('rdb');
    const attempt = rewritten(source, { format: 'rdb', target, output, spoil: spoiling(change) });
    await expect(attempt).rejects.toThrow('did not read back');
    expect(fs.readdirSync(path.dirname(output))).toEqual([]);
  });

  test("is refused for its input's damage, and not for what that does to the read-back", async () => {
    const repeating = fileOf('REDIS0011', keys[1], keys[1], ...keys.slice(2));
    await expect(converted(repeating, { target })).rejects.toMatchObject({ code: 'damaged' });
  });

  const log = () => scratchFile('log.aof', bytes(source, resp('SET text:1 new', 'EVAL return 0', 'SET after tail')));

  test.each(['aof', 'hybrid', 'multipart'])('reads back as %s with commands after its base', async (format) => {
    const report = await compact(log(), { output: outputPath(format), format, now: NOW });
    expect([report.outcome, report.after.keys, report.copiedCommands]).toEqual(['written', 2000, 2]);
  });

  test('is discarded if its increment has changed', async () => {
    const change = spoiling((file) => file.toString().replace('tail', 'fail'));
    const spoil = (dir) => change(path.join(dir, 'appendonly.aof.1.incr.aof'));
    await expect(rewritten(log(), { format: 'multipart', spoil })).rejects.toThrow('its copied commands differ');
  });
});

test('the read-back leaves copied values to the checksum, and looks into the first encoded one after them', async () => {
  const set = (name, ...members) => key(20, name, str(listpack(...members)));
  const legend = { isSnapshot: true, coverage: {}, turns: [0, 2], baseCommands: 0 };
  const readBack = (flawed) => {
    const file = fileOf('REDIS0011', ...[0, 1, 2, 3].map((i) => set(`k${i}`, 'a', i === flawed ? 'a' : 'b')));
    return withInput(file, {}, (output) => digestOutput(output, legend, {}));
  };
  const sound = await readBack(-1);
  expect((await readBack(1)).checksum).not.toBe(sound.checksum);
  await expect(readBack(2)).rejects.toThrow('repeats the member');
});
