import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { parseTarget } from '../../../src/formats/releases.js';
import { diff } from '../../../src/index.js';
import { rdbkit } from '../../support/cli.js';
import { fixture, scratchDir, scratchFile } from '../../support/files.js';
import { decodedOf, double, holding } from '../../support/modules.js';
import { bytes, f64, i64, u32 } from '../../support/rdb.js';
import { recordsOf, tryDump } from '../../support/records.js';
import { describeWithReleases, realRelease } from '../../support/releases.js';
import { concat, resp } from '../../support/resp.js';
import { startServer } from '../../support/server.js';

const text = (json) => holding('ReJSON-RL', 3, json);
/** {"a":[1.0,-2],"b":"é"} */
const CBOR = holding('ReJSON-RL', 4, Buffer.from('a2616182f93c0021616262c3a9', 'hex'));

async function changes(before, after) {
  const { keys } = await diff(before, after);
  return keys
    .flatMap(({ elements }) => elements)
    .map(({ kind, name, before, after }) => `${kind} ${name}: ${before?.value ?? '-'} → ${after?.value ?? '-'}`)
    .sort();
}

test.each([
  ['text', text('{ "b": "\\u00e9", "a": [1.00, -2] }')],
  ['a tree', holding('ReJSON-RL', 0, 32, 2, [128, 'a', 64, 2, [4, double(1)], [8, -2]], [128, 'b', 2, 'é'])],
  ['a JSON.SET', resp(['JSON.SET', 'k', '$', '{"a":[1.0,-2],"b":"é"}'])],
])('a document in CBOR equals the same as %s', async (_, other) => {
  expect((await diff(CBOR, other)).equal).toBe(true);
});

test('documents differ by path, to the last digit', async () => {
  const [before, after] = [
    '{"n":9007199254740992,"f":1,"o":{},"a b":[0]}',
    '{"n":9007199254740993,"f":1.0,"o":[],"a b":[0,null]}',
  ];
  expect(await changes(text(before), text(after))).toEqual([
    'path $.f: 1 → 1.0',
    'path $.n: 9007199254740992 → 9007199254740993',
    'path $.o: {} → []',
    'path $["a b"][1]: - → null',
  ]);
});

test.each([
  ['123456789012345678901234567890', '123456789012345678901234567891', false],
  ['0.1000000000000000000001', '0.1000000000000000000002', false],
  ['1e-400', '0.0', false],
  ['1.1000000000000001', '1.1', true],
  ['100000000000000000000000000.000', '1E26', true],
  ['0.000000000000000000000015', '1.5e-23', true],
])('the numbers %s and %s are equal: %s', async (before, after, equal) => {
  expect((await diff(text(before), text(after))).equal).toBe(equal);
});

test('commands that only the module can run are compared after the document', async () => {
  const pop = resp(['JSON.ARRPOP', 'k', '$.a']);
  expect(await changes(concat(CBOR, pop), concat(text('{"a":[1.0,-2],"b":"é"}'), pop))).toEqual([]);
  expect(await changes(CBOR, concat(CBOR, pop))).toEqual(['position 0: - → JSON.ARRPOP,k,$.a']);
});

test('a value that stays opaque is compared by its items', async () => {
  const future = (item) => holding('TSDB-TYPE', 99, 1, item);
  expect(await changes(future('a'), future('b'))).toEqual(['position 1: a → b']);
});

test('series differ by sample and label, and not by how they are stored', async () => {
  const loose = (label, ...samples) =>
    holding(
      'TSDB-TYPE',
      1,
      'k',
      0,
      256,
      2,
      1,
      'room',
      label,
      0,
      samples.length,
      samples.map(([t, v]) => [t, double(v)]),
    );
  const chunk = [1, 2, 32, bytes(i64(1), f64(0.5), i64(2), f64(7))];
  const chunked = holding('TSDB-TYPE', 2, 'old name', 0, 32, 1, 2, double(7), 2, 0, 1, 'room', 'hall', 0, 1, chunk);
  expect(await changes(loose('hall', [1, 0.5], [2, 7]), chunked)).toEqual([]);
  expect(await changes(chunked, loose('attic', [2, 8], [3, 9]))).toEqual([
    'label room: hall → attic',
    'sample 1: 0.5 → -',
    'sample 2: 7 → 8',
    'sample 3: - → 9',
  ]);
  const [stored, rewritten] = ['rdb', 'aof'].map((kind) => fixture(`modules/redistimeseries-8.8.${kind}`));
  expect((await diff(stored, rewritten)).equal).toBe(true);
});

test("Top-K's addresses are not compared, and its counts and counters are", async () => {
  const sketch = (address, count, counter = 0) =>
    holding('TopK-TYPE', 0, 1, 1, 1, double(0.9), i64(counter), bytes(u32(1), u32(1), i64(address), i64(count)), 'a\0');
  expect(await changes(sketch(0x7f00, 3), sketch(0x5500, 3))).toEqual([]);
  expect(await changes(sketch(0x7f00, 3), sketch(0x7f00, 4, 1))).toEqual([
    'element a: 3 → 4',
    expect.stringMatching(/^property counters: 8 bytes/),
  ]);
});

test('a long value is shown from near where it differs', () => {
  const [before, after] = ['x', 'y'].map((end) => scratchFile('a.rdb', text(`{"t":"${'a'.repeat(500)}${end}"}`)));
  expect(rdbkit(['diff', before, after]).stdout).toContain('~ path $.t: …aaaaaax" → …aaaaaay"');
});

test('commands for a target have a document in the encoding that it loads', async () => {
  const patch = path.join(scratchDir(), 'patch.aof');
  await diff(text('1'), CBOR, { patch, target: 'valkey-9.0' });
  const chunks = [
    fs.readFileSync(patch),
    Buffer.from((await tryDump(CBOR, { format: 'resp', target: parseTarget('valkey-9.0') })).text),
  ];
  for (const chunk of chunks) expect(String(chunk)).toContain('{"a":[1.0,-2],"b":"é"}');
  expect(await recordsOf(concat(text('1'), chunks[0]))).toMatchObject([{ value: { version: 3 } }]);
});

test('a series that a rule fills is not decoded if the log may have added to it', async () => {
  const stored = fs.readFileSync(fixture('modules/redistimeseries-8.8.rdb'));
  const known = async (command) => {
    const decoded = await decodedOf(concat(stored, resp(command)));
    return ['src', 'by:sum', 'ts'].filter((key) => decoded[key]);
  };
  expect(await known('SET other 1')).toEqual(['src', 'by:sum', 'ts']);
  expect(await known('TS.ADD src 9000 1')).toEqual(['ts']);
});

describeWithReleases('redis-8.8')('vector sets', () => {
  async function holdingVectors(order) {
    const server = await startServer({}, realRelease('redis-8.8').binary);
    for (const n of order) await server.call('VADD', 'v', 'VALUES', 3, n, n % 7, 1, `e${n}`, 'NOQUANT', 'M', 4);
    return server;
  }
  async function saved(server) {
    await server.call('SAVE');
    return fs.readFileSync(path.join(server.dir, 'dump.rdb'));
  }

  test('differ by element and not by graph, and a patch brings a server from one to the other', async () => {
    const order = Array.from({ length: 50 }, (_, n) => n);
    const [first, second] = [await holdingVectors(order), await holdingVectors(order.toReversed())];
    const before = await saved(first);
    expect(await changes(before, await saved(second))).toEqual([]);

    await second.call('VREM', 'v', 'e0');
    await second.call('VSETATTR', 'v', 'e7', '{}');
    const after = await saved(second);
    expect(await changes(before, after)).toEqual([
      'element e0: [0,0,1] → -',
      expect.stringMatching(/^element e7: .* \{\}$/),
    ]);

    const patch = path.join(scratchDir(), 'patch.aof');
    await diff(before, after, { patch });
    execFileSync(realRelease('redis-8.8').program('cli'), ['-s', first.socket, '--pipe'], {
      input: fs.readFileSync(patch),
    });
    expect([await first.call('VCARD', 'v'), String(await first.call('VGETATTR', 'v', 'e7'))]).toEqual([49, '{}']);
    expect(await changes(await saved(first), after)).toEqual([]);
  });
});
