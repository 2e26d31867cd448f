/** A worker thread that indexes ahead changes no opcode and no finding, wherever it joins and leaves. */
import * as fc from 'fast-check';
import { afterEach, beforeEach, expect, type MockInstance, test, vi } from 'vitest';
import { TableQueue } from '../../dist/formats/rdb/table-queue.js';
import { usableCores } from '../../dist/io/pool/cores.js';
import { hasSpareCore, hasSpareMemory } from '../../dist/io/pool/pool.js';
import { IndexAhead } from '../../dist/load/index-ahead.js';
import { withInput } from '../../dist/load/input/open.js';
import { EndScan, scan } from '../../dist/load/scan.js';
import { Sink } from '../../dist/model/sink.js';
import { compareReadings } from '../fuzz/index-trial.js';
import { describeIf } from '../support/needs.js';
import { bytes, key, len, listpack, str } from '../support/rdb.js';
import { fileOf, recordShapes } from '../support/record-shapes.js';
import { resp } from '../support/resp.js';

const MIB = 1 << 20;
const AT_ONCE = { aheadLimits: { left: 0, window: 0, vouched: 0, inspected: 0 } };

const keys = (prefix, count, size = 40) =>
  Buffer.concat(
    Array.from({ length: count }, (_, i) =>
      i % 2 ? key(0, `${prefix}${i}`, str('v'.repeat(size))) : key(16, `${prefix}${i}`, str(listpack('f', i % 99))),
    ),
  );

let ahead: IndexAhead | undefined;
let taken: MockInstance;
beforeEach(() => {
  taken = vi.spyOn(TableQueue.prototype, 'take');
  const { chunks } = IndexAhead.prototype;
  vi.spyOn(IndexAhead.prototype, 'chunks').mockImplementation(function () {
    ahead = this;
    return chunks.call(this);
  });
});
afterEach(() => vi.restoreAllMocks());

/** The offsets at which the reader found a table from the thread. */
const tableOffsets = () => taken.mock.calls.filter((_, i) => taken.mock.results[i].value).map(([offset]) => offset);

/** A reader never waits for a thread to start, so this does. */
async function* slowly(file, size, error) {
  for (let at = 0; at < file.length; at += size) {
    await ahead?.starting;
    yield file.subarray(at, at + size);
  }
  if (error) throw error;
}

const compare = (file, size) => compareReadings(() => slowly(file, size), undefined, AT_ONCE);

describeIf(usableCores() > 1 && hasSpareMemory({}), 'a second core')('with a thread', () => {
  test('any records read the same, sound, changed or cut, in chunks of any size', async () => {
    const entry = fc.constantFrom('a', 'b', 'ab', '', '1', '1.5', 1, 2, 300);
    const { record } = recordShapes(entry, fc.constantFrom(1, -0, Infinity));
    const changes = fc.array(fc.tuple(fc.nat(), fc.constantFrom(1, 0x40, 0xff)), { maxLength: 2 });
    const sizes = fc.constantFrom(61, 509, 4099);
    const lead = keys('lead', 400);
    let withTables = 0;
    const property = fc.property(
      fc.array(record, { maxLength: 30 }),
      changes,
      sizes,
      fc.nat(3),
      async (some, places, size, cut) => {
        const file = fileOf('REDIS0014', lead, some, keys('later', 200), [254, 2], keys('lead', 100));
        for (const [place, mask] of places) file[lead.length + (place % (file.length - lead.length))] ^= mask;
        taken.mockClear();
        await compare(file.subarray(0, cut === 0 ? -1000 : undefined), size);
        if (tableOffsets().length > 0) withTables++;
      },
    );
    await fc.assert(property, { seed: 16, numRuns: 40, unbiased: true });
    expect(withTables).toBeGreaterThan(30);
  });

  test('a key that repeats one from before the thread joined is found, in its own database alone', async () => {
    const file = fileOf('REDIS0011', keys('a', 900), [254, 1], keys('a', 900), [254, 0], keys('b', 90), keys('a', 1));
    const { findings } = await compare(file, 4099);
    expect(findings.map(({ code, message }) => [code, message.includes('"a0" in database 0')])).toEqual([
      ['rdb-repeated-key', true],
    ]);
    expect(tableOffsets().length).toBeGreaterThan(5);
  });

  test('it stays for a record of several windows, and leaves at a huge one', async () => {
    const fields = Array.from({ length: 3000 }, (_, i) => bytes(str(`f${i}`), str('v'.repeat(1000))));
    const head = bytes(
      keys('a', 6000, 1000),
      key(4, 'several', len(3000), Buffer.concat(fields)),
      keys('b', 4000, 1000),
    );
    const huge = bytes(0, str('huge'), str(Buffer.alloc(11 * MIB, 'h')));
    const { findings } = await compare(fileOf('REDIS0011', head, huge, keys('c', 6000, 1000)), MIB);
    expect(findings).toEqual([]);
    expect(Math.max(...tableOffsets())).toBeGreaterThan(head.length - MIB);
    expect(Math.max(...tableOffsets())).toBeLessThan(head.length);
  });

  test('it is started only for records that suit it, and leaves when they no longer do', async () => {
    const many = (make) => Buffer.concat(Array.from({ length: 2000 }, (_, i) => bytes(make(i))));
    const packed = many((i) => key(16, `packed${i}`, str(listpack('field', i % 99))));
    const plain = many((i) => key(0, `plain${i}`, str('a value')));
    // The index does not vouch for the oldest layout of a list.
    const doubted = many((i) => key(1, `doubted${i}`, len(1), str('an element')));
    const lastTable = async (...records) => {
      const file = fileOf('REDIS0011', records);
      const aheadLimits = { ...AT_ONCE.aheadLimits, vouched: 0.9, inspected: 0.25 };
      taken.mockClear();
      await compareReadings(() => slowly(file, 4099), undefined, { aheadLimits });
      return tableOffsets().at(-1);
    };
    expect(await lastTable(plain)).toBeUndefined();
    expect(await lastTable(doubted, packed)).toBeUndefined();
    const last = await lastTable(packed, doubted, plain);
    expect([last > 0, last < packed.length + doubted.length]).toEqual([true, true]);
  });

  test('the commands after a snapshot are all read, though the thread has held them', async () => {
    const file = bytes(fileOf('REDIS0011', keys('a', 900)), resp(...Array(2000).fill('INCR n')));
    const { vouched } = await compare(file, 4099);
    expect(vouched.length).toBeGreaterThan(1900);
    expect(tableOffsets().length).toBeGreaterThan(0);
  });

  test("the source's error comes after the keys before it, and the thread has ended by then", async () => {
    const error = new Error('The disk is gone.');
    let count = 0;
    const sink = Object.assign(new Sink(), { keyEnd: () => count++ });
    const source = slowly(bytes('REDIS0011', keys('a', 900)), 4099, error);
    await expect(withInput(source, {}, (input) => scan(input, sink, AT_ONCE))).rejects.toThrow('The disk is gone.');
    expect([count, tableOffsets().length > 0, hasSpareCore()]).toEqual([900, true, true]);
  });

  test('a scan that ends early leaves no thread behind', async () => {
    const sink = Object.assign(new Sink(), {
      keyEnd() {
        if (tableOffsets().length > 0) throw new EndScan();
      },
    });
    const source = slowly(fileOf('REDIS0011', keys('a', 2000)), 4099);
    const { endedEarly } = await withInput(source, {}, (input) => scan(input, sink, AT_ONCE));
    expect([endedEarly, hasSpareCore()]).toEqual([true, true]);
  });
});

test('no thread is started under a limit on memory', async () => {
  const file = fileOf('REDIS0011', keys('a', 2000));
  await compareReadings(() => slowly(file, 4099), undefined, { ...AT_ONCE, maxMemory: 8 * 2 ** 30 });
  expect([taken.mock.calls.length > 0, tableOffsets()]).toEqual([true, []]);
});

test('chunks that are larger than a slot come whole, in pieces', async () => {
  const large = Buffer.alloc(2 * MIB + 5, 'a pattern of odd length');
  const pieces = await Array.fromAsync(new IndexAhead({ chunks: () => slowly(large, Infinity) }, {}).chunks());
  expect(pieces.map(({ length }) => length)).toEqual([MIB, MIB, 5]);
  expect(Buffer.concat(pieces).equals(large)).toBe(true);
});

test('a table is found by its offset and database, beyond 4 GiB too, however its bytes were divided', () => {
  const [made, used] = [new TableQueue(), new TableQueue()];
  const offsets = [9, 2 ** 31 + 1, 2 ** 32 + 9, 2 ** 40];
  for (const [i, offset] of offsets.entries()) made.add(offset, 3, 2).set([i, -i - 1]);
  const all = made.takeAll();
  for (let at = 0; at < all.length; at += 20) used.addAll(all.subarray(at, at + 20));
  expect(used.take(8, 3)).toBeUndefined();
  expect(used.take(offsets[1], 3)).toEqual(Int32Array.of(1, -2));
  expect(used.take(offsets[2], 4)).toBeUndefined();
  expect(used.take(offsets[3], 3)).toEqual(Int32Array.of(3, -4));
  expect(made.takeAll().length).toBe(0);
});
