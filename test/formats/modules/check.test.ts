import fs from 'node:fs';
import path from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { openValue } from '../../../src/formats/modules/index.js';
import { depthOf } from '../../../src/formats/modules/json/syntax.js';
import { check, convert, salvage } from '../../../src/index.js';
import { Sink } from '../../../src/model/sink.js';
import { readInto } from '../../replay/support.js';
import { fixture, scratchDir } from '../../support/files.js';
import { decodedOf, double, holding, moduleKey, moduleValue } from '../../support/modules.js';
import { bytes, key, sealed, snapshot, str, u16 } from '../../support/rdb.js';
import { inChunks, recordsOf, valuesOf } from '../../support/records.js';
import { describeWithReleases, realRelease } from '../../support/releases.js';
import { loadInServer, startServer } from '../../support/server.js';

const FILES = fs.readdirSync(fixture('modules')).filter((name) => name.endsWith('.rdb'));
const HUGE = 2n ** 62n;
const d0 = double(0);
const series = (options, ...chunk) => ['k', 0, 4096, options, 0, d0, 1, 0, 0, 0, d0, 0, 0, 1, chunk];

/** Each module's value in a file, with its items. */
async function valuesIn(file) {
  const values = [];
  const sink = Object.assign(new Sink(), {
    keyStart: ({ module }) => module !== undefined && values.push({ module, items: [] }) > 0,
    item: (item) => values.at(-1).items.push(item),
  });
  await readInto(file, sink);
  return values;
}

test.each(FILES)('%s is sound, however it comes in chunks', async (name) => {
  const report = await check(inChunks(fs.readFileSync(fixture('modules', name)), 7));
  expect([report.verdict, report.findings]).toEqual(['sound', []]);
});

test.each([
  ['ReJSON-RL', 3, ['{"a":1'], 'not valid JSON'],
  ['ReJSON-RL', 3, ['1', 2], 'goes on after the last item'],
  ['ReJSON-RL', 3, [7], 'an integer where its module reads a string'],
  ['ReJSON-RL', 0, [64, HUGE, 1], 'ends before the last item'],
  ['ReJSON-RL', 4, [Buffer.from('9b00000fffffffffff01', 'hex')], 'not valid CBOR'],
  ['ReJSON-RL', 4, [Buffer.alloc(100_000, 0x81)], 'nested more than 128'],
  ['ReJSON-RL', 4, [Buffer.from('d85543000000', 'hex')], 'ends inside a number'],
  ['TSDB-TYPE', 9, series(1, 0, HUGE, 16, Buffer.alloc(16)), 'holds fewer than it says'],
  ['TSDB-TYPE', 9, series(2, 8, HUGE, 0, 0, 0, 0, 0, 0, 0, 0, Buffer.alloc(8)), 'holds fewer than it says'],
  ['vectorset', 0, [4, HUGE, 0, 0, 'e', 'short'], 'a vector takes 5 bytes instead of 16'],
  ['MBbloom--', 4, [0, 1, 5, 2, 9, d0, 7, d0, HUGE, 0, 'bits', 0], 'fewer bits'],
  ['MBbloomCF', 4, [1, 4, 0, 0, 2, 20, 1, HUGE, 'slots'], 'a filter takes 5 bytes'],
  ['CMSk-TYPE', 0, [HUGE, HUGE, 0, ''], 'counters takes 0 bytes'],
  ['TopK-TYPE', 0, [HUGE, 0, 0, d0, '', ''], 'heap takes 0 bytes'],
  ['TDIS-TYPE', 0, [d0, d0, d0, HUGE, HUGE, 0, 0, d0, d0], 'ends before the last item'],
])('%s in version %i is damaged (%#)', async (type, version, items, reason) => {
  expect(await check(holding(type, version, items))).toMatchObject({
    verdict: 'damaged',
    findings: [{ code: 'rdb-bad-value', offset: 9, message: expect.stringContaining(reason) }],
  });
});

test.each([
  ['a version that is not known', 'ReJSON-RL', 5, ['{']],
  [
    'an aggregator that is not known',
    'TSDB-TYPE',
    9,
    ['k', 0, 8, 2, 0, d0, 0, 0, 0, 0, d0, 0, 1, 'to', 9, 0, 99, 'new'],
  ],
  ['a quantization that is not known', 'vectorset', 0, [4, 1, 3, 0, 'e', 'new']],
  ["a 32-bit server's Top-K", 'TopK-TYPE', 0, [1, 1, 1, d0, Buffer.alloc(8), Buffer.alloc(16), '\0']],
  ['an old series that does not fit a layout never seen in a file', 'TSDB-TYPE', 5, ['k', 0, 8, 2, 'other']],
  ['an old filter that does not fit a layout never seen in a file', 'MBbloom--', 3, [0, 1, 5, 'other']],
  ['a layout from before the first release', 'bloomfltr', 1, [1, 2, d0, 'bits', 32, 7, 100, 3]],
])('%s stays opaque, and is no damage', async (_, type, version, items) => {
  const source = holding(type, version, items);
  expect([(await check(source)).findings, await decodedOf(source)]).toEqual([[], { k: undefined }]);
});

test.each([
  ['nested more than 128', 3, [`${'['.repeat(100_000)}${']'.repeat(100_000)}`]],
  ['nested more than 128', 0, [Array(10_000).fill([64, 1]), 1]],
  ['not valid UTF-8', 3, [Buffer.from('"\xff"', 'latin1')]],
])('a document that is %s in version %i is carried as it is, with a warning', async (reason, version, items) => {
  const source = holding('ReJSON-RL', version, items);
  expect(await check(source)).toMatchObject({
    verdict: 'sound',
    findings: [{ code: 'rdb-opaque-value', severity: 'warning', message: expect.stringContaining(reason) }],
  });
  const output = path.join(scratchDir(), 'out.rdb');
  await convert(source, { output, target: 'valkey-9.0' });
  expect([await valuesOf(output), await decodedOf(output)]).toEqual([await valuesOf(source), { k: undefined }]);
});

test.each([false, true])('salvage gives up only the damaged value (keepPartial: %s)', async (keepPartial) => {
  const records = [key(0, 'a', str('1')), moduleKey('bad', 'ReJSON-RL', 3, '{'), moduleKey('doc', 'ReJSON-RL', 3, '2')];
  const output = path.join(scratchDir(), 'out.rdb');
  const report = await salvage(snapshot('REDIS0009', records), { output, keepPartial });
  expect((await recordsOf(output)).map(({ key }) => key)).toEqual(['a', 'doc']);
  expect(JSON.stringify(report)).toContain('"bad"');
});

test('text is JSON just if JSON.parse takes it', async () => {
  const pieces = '[ ] { } , : " \\ "a" "a": \\u00e9 \\u0 \\n - + . e E 0 1 09 true tru null false x'.split(' ');
  const soup = fc.array(fc.constantFrom(...pieces, ' ', '\n', '\0')).map((parts) => parts.join(''));
  const edited = fc
    .tuple(fc.json(), fc.nat(), fc.nat(2), fc.constantFrom('', ...pieces))
    .map(([text, at, cut, piece]) => [...text].toSpliced(at % text.length, cut, piece).join(''));
  const parses = (text) =>
    Promise.try(JSON.parse, text).then(
      () => true,
      () => false,
    );
  const property = fc.property(fc.oneof(soup, edited, fc.json()), async (text) => {
    expect(depthOf(Buffer.from(text)) !== undefined).toBe(await parses(text));
  });
  await fc.assert(property, { seed: 17, numRuns: 5000 });
});

test('whatever one item is changed to, checking and decoding agree, and neither throws', async () => {
  const values = (await Promise.all(FILES.map((name) => valuesIn(fixture('modules', name))))).flat();
  const item = fc.oneof(
    fc.constantFrom(0, 1, 2, 64, 2 ** 31, 2 ** 53 - 1, 2n ** 64n - 1n).map((value) => ({ kind: 'unsigned', value })),
    fc.double().map((value) => ({ kind: 'double', value })),
    fc.uint8Array({ maxLength: 200, size: 'max' }).map((value) => ({ kind: 'string', value: Buffer.from(value) })),
  );
  const known = values.filter(({ module }) => openValue(module));
  const property = fc.property(fc.constantFrom(...known), fc.nat(), item, async ({ module, items }, at, other) => {
    const changed = items.with(at % items.length, other);
    const [checking, decoding] = [openValue(module, false), openValue(module)];
    checking.run(changed);
    const parts = [...(decoding.run(changed)?.parts() ?? [])];
    expect(decoding.damage).toEqual(checking.damage);
    if (decoding.damage) expect(parts).toEqual([]);
  });
  await fc.assert(property, { seed: 17, numRuns: 3000 });
});

describeWithReleases('redis-8.8')('a vector set', () => {
  const { binary } = realRelease('redis-8.8');

  test("with any one of its elements' numbers changed is damaged just if Redis refuses it", async () => {
    const server = await startServer({}, binary);
    const [{ items }] = await valuesIn(fixture('modules/vectorset-8.8.rdb'));
    const saved = items.map(({ value }) => value);
    const verdicts = { own: [], server: [] };
    for (let at = saved.findLastIndex((value, index) => index < 7 && Buffer.isBuffer(value)); at < saved.length; at++) {
      if (Buffer.isBuffer(saved[at])) continue;
      const changed = saved.with(at, BigInt(saved[at]) + 1n);
      const reply = await server.send(
        'RESTORE',
        'k',
        0,
        sealed(bytes(7, moduleValue('vectorset', 0, changed), u16(9))),
        'REPLACE',
      );
      verdicts.server.push(`${at} ${reply === 'OK' ? 'sound' : 'damaged'}`);
      verdicts.own.push(`${at} ${(await check(holding('vectorset', 0, changed))).verdict}`);
    }
    expect(verdicts.own).toEqual(verdicts.server);
    expect(new Set(verdicts.own.map((verdict) => verdict.split(' ')[1])).size).toBe(2);
  });

  test('that stops a server no longer does once it is salvaged', async () => {
    const dir = scratchDir();
    const [source, output] = [path.join(dir, 'dump.rdb'), path.join(dir, 'out.rdb')];
    const bad = moduleKey('v', 'vectorset', 0, 4, 1, 0, 0, 'e', 'short');
    fs.writeFileSync(source, snapshot('REDIS0012', bad, key(0, 'a', str('1'))));
    await expect(loadInServer(source, {}, binary)).rejects.toThrow('refused to start');
    await salvage(source, { output });
    expect(await (await loadInServer(output, {}, binary)).call('DBSIZE')).toBe(1);
  });
});
