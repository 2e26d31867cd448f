/** The index only vouches: with it and without, every input gives the same opcodes and findings. */
import fs from 'node:fs';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { Counts } from '../../src/load/counts.js';
import { withInput } from '../../src/load/input/open.js';
import { inspect } from '../../src/load/inspect.js';
import { Sink } from '../../src/model/sink.js';
import { readDataset } from '../../src/replay/dataset.js';
import { compareReadings } from '../fuzz/index-trial.js';
import { fixture, scratchFile } from '../support/files.js';
import { bytes, i64, key, len, listpack, str } from '../support/rdb.js';
import { fileOf, recordShapes } from '../support/record-shapes.js';
import { inChunks } from '../support/records.js';

const MIB = 1 << 20;

/** Few values, each in several forms, so that members often repeat and scores often tie. */
const entry = fc.constantFrom('a', 'b', 'ab', '', '1', '-7', '1.5', '1e3', 'nan', 1, 2, 300, -7, 1n, 2n ** 60n);
const { types, record } = recordShapes(entry, fc.constantFrom(1, -0, Infinity, Number.NaN));
const records = fc.array(record, { maxLength: 4 });
const changes = fc.array(fc.tuple(fc.nat(), fc.constantFrom(1, 2, 0x40, 0x80, 0xff)), { maxLength: 2 });
const chunkSize = fc.constantFrom(1, 2, 7, 64, 4099, MIB);

function changed(sound, places) {
  const file = Buffer.from(sound);
  for (const [place, mask] of places) file[9 + (place % (file.length - 9))] ^= mask;
  return file;
}

test('records of every common type read the same, sound or not, in chunks of any size', async () => {
  const header = fc.constantFrom('REDIS0014', 'VALKEY080');
  const vouchedTypes = new Set();
  const property = fc.property(header, records, changes, chunkSize, async (magic, records, places, size) => {
    const file = changed(fileOf(magic, records), places);
    const { stored } = await compareReadings(() => inChunks(file, size));
    for (const { offset, record } of stored) {
      expect(record).toEqual(file.subarray(offset, offset + record.length));
      vouchedTypes.add(record[0]);
    }
  });
  await fc.assert(property, { seed: 16, numRuns: 800, unbiased: true });
  expect([...vouchedTypes]).toEqual(expect.arrayContaining(types));
});

test.each(fs.readdirSync(fixture('servers')))('what %s saved reads the same, sound, changed or cut', async (server) => {
  const sound = fs.readFileSync(fixture('servers', server, 'dump.rdb'));
  const whole = await compareReadings(() => sound);
  expect(whole.findings).toEqual([]);
  expect(whole.stored.length).toBeGreaterThan(10);
  expect((await compareReadings(() => inChunks(sound, 61))).stored).toEqual(whole.stored);
  for (const [places, cut] of await fc.sample(fc.noBias(fc.tuple(changes, fc.nat())), { seed: 16, numRuns: 3 })) {
    const file = changed(sound, places).subarray(0, places.length > 0 ? undefined : cut % sound.length);
    await compareReadings(() => inChunks(file, 4099));
  }
});

const largeHash = (name, fields, last = 'last') => {
  const value = str('v'.repeat(1000));
  const all = Array.from({ length: fields }, (_, i) => bytes(str(`f${i}`), value));
  return key(4, name, len(fields + 1), Buffer.concat(all), str(last), value);
};

test('a record of several windows is stored, and one beyond 8 MiB is streamed', async () => {
  const small = key(0, 'small', str('v'));
  const sound = fileOf('REDIS0011', largeHash('several', 5000), largeHash('beyond', 9000), small);
  const file = scratchFile('dump.rdb', sound);
  for (const wants of [() => true, () => false]) {
    const { stored, findings } = await compareReadings(() => file, wants);
    expect(findings).toEqual([]);
    expect(stored.map(({ record }) => record.toString('latin1', 2, 7))).toEqual(['sever', 'small']);
  }
  const repeating = await compareReadings(() => fileOf('REDIS0011', largeHash('several', 3000, 'f7')));
  expect(repeating.findings.map(({ code }) => code)).toEqual(['rdb-repeated-member']);
  const cut = await compareReadings(() => inChunks(sound.subarray(0, 3 * MIB), 65_536));
  expect(cut.findings.map(({ code }) => code)).toEqual(['rdb-truncated']);
});

test('a large window is read in stages, between which the sink drains', async () => {
  const file = scratchFile('dump.rdb', fileOf('REDIS0011', largeHash('several', 7000), largeHash('beyond', 12_000)));
  const fieldsByStage = [0];
  const sink = Object.assign(new Sink(), {
    keyStart: () => true,
    field: () => fieldsByStage[0]++,
    drain: async () => void fieldsByStage.unshift(0),
  });
  await withInput(file, {}, (input) => readDataset(input, sink, {}));
  expect(fieldsByStage.reduce((sum, fields) => sum + fields)).toBe(19_002);
  expect(Math.max(...fieldsByStage)).toBeLessThan(2200);
});

test('stored bytes reach a sink behind a filter, and declining them skips the value', async () => {
  const value = str(listpack('a', 1));
  const kept = bytes(252, i64(4e12), key(16, 'kept', value));
  const file = fileOf('REDIS0011', key(16, 'other', value), kept, 252, i64(5), key(16, 'kept too long', value));
  const seen = [];
  const sink = Object.assign(new Sink(), {
    keyStart({ stored }) {
      seen.push([stored.header, stored.typeByte, stored.value.copy(), stored.record.copy()]);
      return false;
    },
    field: () => seen.push('a field'),
  });
  await withInput(file, {}, (input) => readDataset(input, sink, { key: ['kept*'], skipExpired: true }));
  expect(seen).toEqual([[{ dialect: 'redis', version: 11 }, 16, value, kept]]);
});

test('keys that are only counted come to the same counts and findings', async () => {
  const count = (file, isDirect) =>
    withInput(file, {}, async (input) => {
      const counts = new Counts(3e12);
      const { findings } = await inspect(input, counts, { isUnindexed: !isDirect });
      return [findings, counts.keys, counts.databases, counts.types];
    });
  const property = fc.property(fc.array(record, { maxLength: 12 }), async (some) => {
    const file = fileOf('REDIS0014', some);
    expect(await count(file, true)).toEqual(await count(file, false));
  });
  await fc.assert(property, { seed: 16, numRuns: 100, unbiased: true });
});

test('a key comes once, in a table or as opcodes, whichever keys are withdrawn', async () => {
  let taken = 0;
  const keysOf = (file, takes) =>
    withInput(file, {}, async (input) => {
      const keys = [];
      const note = ({ db, name, type, encoding, expireAt, idleSeconds, frequency, offset, size }) =>
        keys.push({ db, name: name.latin1(), type, encoding, expireAt, idleSeconds, frequency, offset, size });
      const sink = Object.assign(new Sink(), { keyEnd: note });
      if (takes) {
        sink.takeKeys = (table) => {
          const rows = table.rows.subarray(0, table.length).filter((row) => takes[row % takes.length]);
          for (const row of rows) note(table.key(row));
          table.rows.set(rows);
          table.length = rows.length;
          taken += rows.length;
          return true;
        };
      }
      const { findings } = await inspect(input, sink, {});
      return [findings, keys.sort((a, b) => a.offset - b.offset)];
    });
  const takes = fc.array(fc.boolean(), { minLength: 1, maxLength: 3 });
  const property = fc.property(fc.array(record, { maxLength: 12 }), takes, async (some, takes) => {
    const file = fileOf('REDIS0014', some);
    expect(await keysOf(file, takes)).toEqual(await keysOf(file));
  });
  await fc.assert(property, { seed: 16, numRuns: 100, unbiased: true });
  expect(taken).toBeGreaterThan(50);
});
