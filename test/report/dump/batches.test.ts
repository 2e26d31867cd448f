/** Batches, the kernel that renders them and the threads that take them never change a byte of a dump. */
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { Fit } from '../../../src/formats/fit.js';
import { ByteWriter } from '../../../src/io/byte-writer.js';
import { usableCores } from '../../../src/io/pool/cores.js';
import { withInput } from '../../../src/load/input/open.js';
import { readDataset } from '../../../src/replay/dataset.js';
import { Batcher } from '../../../src/report/dump/batcher.js';
import { openWriter } from '../../../src/report/dump/formats.js';
import { loadBatch, render } from '../../../src/report/dump/renderer.js';
import { fixture } from '../../support/files.js';
import { bytes, f64, i64, key, len, listpack, str } from '../../support/rdb.js';
import { fileOf, recordShapes } from '../../support/record-shapes.js';
import { inChunks } from '../../support/records.js';

const UNBATCHED = { batchesFrom: Infinity };
const ON_ONE_THREAD = { batchesFrom: 0, threadsFrom: Infinity, batch: 300 };
const ON_THREADS = { batchesFrom: 0, threadsFrom: 0, batch: 2000 };

const SETUPS = [
  { format: 'json' },
  { format: 'jsonl' },
  { format: 'csv' },
  { format: 'resp' },
  { format: 'resp', target: { product: 'redis', version: 704 } },
  { format: 'resp', settings: { renamedCommands: new Map([['SET', 'PUT']]) } },
];

/** `source` may be a function of the Batcher. */
async function dumped(source, setup, sizes) {
  const chunks = [];
  const out = new ByteWriter({ write: async (chunk) => void chunks.push(chunk.toString('latin1')) });
  const writer = await openWriter(out, setup);
  let batcher: Batcher | undefined;
  return withInput(typeof source === 'function' ? source(() => batcher) : source, {}, async (input) => {
    batcher = new Batcher(out, writer, input.resources, sizes);
    const sink = setup.format === 'resp' ? new Fit(batcher, { ...setup, form: 'commands', onLoss() {} }) : batcher;
    const damage = await readDataset(input, sink, {}).then(
      () => undefined,
      (error) => error.findings[0].code,
    );
    batcher.finish();
    await out.flush();
    return { text: chunks.join(''), damage };
  });
}

async function expectSame(file, setup) {
  expect(await dumped(file, setup, ON_ONE_THREAD)).toEqual(await dumped(file, setup, UNBATCHED));
}

const LEAD = key(0, 'lead', str('v'));

test('records of every common type', async () => {
  const text = fc.string({ unit: fc.constantFrom(...'abcdefgh"\\\n\t'), maxLength: 40, size: 'max' });
  const odd = fc.constantFrom('base64:QQ==', 'é', '\x7f', '\x01', Buffer.of(0xff).toString('latin1'), -(2n ** 63n));
  const entry = fc.oneof(
    { arbitrary: text, weight: 8 },
    { arbitrary: fc.integer({ min: -300, max: 300 }), weight: 8 },
    odd,
  );
  const { record } = recordShapes(
    entry,
    fc.oneof(
      fc.double({ noNaN: true }),
      fc.integer().map((n) => n / 100),
    ),
  );
  const property = fc.property(fc.array(record, { maxLength: 3 }), fc.constantFrom(...SETUPS), (some, setup) =>
    expectSame(fileOf('REDIS0014', LEAD, some), setup),
  );
  await fc.assert(property, { seed: 16, numRuns: 400, unbiased: true });
});

test('scores, as each release spells them, and those next to them', async () => {
  const short = fc
    .tuple(fc.maxSafeInteger(), fc.nat(15), fc.nat(7))
    .map(([n, cut, places]) => Math.trunc(n / 10 ** cut) / 10 ** places);
  const records = (await fc.sample(fc.noBias(short), { seed: 16, numRuns: 1500 })).flatMap((score, i) => {
    const near = [score, score * (1 + 2 ** -52), score * (1 - 2 ** -53)];
    const spellings = [
      String(score),
      score.toPrecision(16),
      score.toPrecision(19),
      ...near.map((one) => one.toPrecision(17)),
    ];
    return [
      ...spellings.map((spelling, j) => key(17, `packed:${i}:${j}`, str(listpack('m', spelling)))),
      ...near.map((one, j) => key(5, `plain:${i}:${j}`, 1, str('m'), f64(one))),
    ];
  });
  const edges = ['0', '-0', '0.0', '-0.0', '5.', '0.0000001', '9007199254740993', 2n ** 53n - 1n, 2n ** 53n + 1n];
  const file = fileOf(
    'REDIS0011',
    LEAD,
    records,
    edges.map((score, i) => key(17, `edge:${i}`, str(listpack('m', score)))),
  );
  await expectSame(file, { format: 'jsonl' });
  await expectSame(file, { format: 'resp' });
});

test.each(SETUPS)('collections of several commands, and text beyond the room for it: %o', async (setup) => {
  const sizes = [1, 63, 64, 65, 129];
  const members = (count) => Array.from({ length: count }, (_, i) => `m${i}`);
  const quotes = bytes(0, '"', Array(6000).fill([0xe0, 255, 0]));
  const file = fileOf(
    'REDIS0011',
    LEAD,
    sizes.map((n) => [252, i64(n - 1), key(4, `hash${n}`, len(n), ...members(n).map((name) => [str(name), 0xc0, 7]))]),
    sizes.map((n) => key(5, `zset${n}`, len(n), ...members(n).map((name, i) => [str(name), f64(i / 4)]))),
    sizes.map((n) => key(18, `list${n}`, 2, ...Array(2).fill([2, str(listpack(...members(n)))]))),
    ['a', 'b'].map((name) => key(0, name, 0xc3, len(quotes.length), len(1 + 6000 * 264), quotes)),
    key(0, 'n'.repeat(16_000), str('v')),
  );
  await expectSame(file, setup);
});

test('the kernel renders common keys, and stops at one that it leaves to the writer', () => {
  const common = bytes(key(0, 's', str('a"b')), key(17, 'z', str(listpack('m', '1.1000000000000001'))));
  const { length } = loadBatch(bytes(common, key(0, 'binary', 1, 0xff), LEAD));
  const out = new ByteWriter();
  expect(render(out, 0, length, 0, 3)).toBe(common.length);
  expect(out.buffer.toString('latin1', 0, out.position)).toBe(
    '{"db":3,"key":"s","type":"string","value":"a\\"b"}\n{"db":3,"key":"z","type":"zset","value":{"m":1.1}}\n',
  );
});

test.each(fs.readdirSync(fixture('servers')))('what %s saved', async (server) => {
  for (const setup of SETUPS.slice(1, 4)) await expectSame(fixture('servers', server, 'dump.rdb'), setup);
});

test.skipIf(usableCores() < 2).each(SETUPS)('with threads, up to damage: %o', async (setup) => {
  const round = (i) => [
    i % 500 === 0 ? [254, (i / 500) % 3] : [],
    key(16, `hash:${i}`, str(listpack('a', i % 7 ? 'x' : 'é'))),
    i % 300 === 0 ? key(1, `rare:${i}`, 1, str('v')) : [],
  ];
  const file = fileOf(
    'REDIS0011',
    [250, str('redis-ver'), str('6.2.1')],
    ...Array.from({ length: 6000 }, (_, i) => round(i)),
  );
  const cut = file.subarray(0, -100);
  let sent = 0;
  /** It holds back the second half until a thread has had time to start. */
  const slowly = (wait) =>
    async function* (batcher) {
      let chunks = 0;
      for await (const chunk of inChunks(cut, 8192)) {
        if (chunks++ === 10) await sleep(wait);
        yield chunk;
        sent = batcher()?.sent ?? 0;
      }
    };
  const alone = await dumped(cut, setup, UNBATCHED);
  expect(alone.damage).toBe('rdb-truncated');
  for (let wait = 100; sent < 2; wait *= 2) expect(await dumped(slowly(wait), setup, ON_THREADS)).toEqual(alone);
});
