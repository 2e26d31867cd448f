/** The index only vouches: with it and without, every input gives the same opcodes and findings. */
import fs from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { crc64 } from '../../src/formats/rdb/crc64.js';
import { withInput } from '../../src/load/input/open.js';
import { Sink } from '../../src/model/sink.js';
import { readDataset } from '../../src/replay/dataset.js';
import { compareReadings } from '../fuzz/index-trial.js';
import { fixture, scratchFile } from '../support/files.js';
import { bytes, f64, i64, key, len, listpack, str, u16, u32, u64be } from '../support/rdb.js';
import { inChunks } from '../support/records.js';

const MIB = 1 << 20;

function fileOf(header, ...records) {
  const body = bytes(header, records, 0xff);
  return bytes(body, i64(crc64(body)));
}

function ziplist(...entries) {
  const stored = [];
  for (const entry of entries) {
    const small = entry >= 0 && entry <= 12 ? 0xf1 + Number(entry) : [0xc0, u16(Number(entry) & 0xffff)];
    const content = typeof entry === 'string' ? str(entry) : typeof entry === 'bigint' ? [0xe0, i64(entry)] : small;
    stored.push(bytes(stored.at(-1)?.length ?? 0, content));
  }
  const size = bytes(stored).length;
  return bytes(u32(size + 11), u32(size + 10 - (stored.at(-1)?.length ?? 0)), u16(entries.length), stored, 0xff);
}

/** As LZF that is all literals. */
function compressed(plain) {
  const runs = Array.from({ length: Math.ceil(plain.length / 32) }, (_, i) => plain.subarray(32 * i, 32 * i + 32));
  const packed = bytes(runs.map((run) => [run.length - 1, run]));
  return bytes(0xc3, len(packed.length), len(plain.length), packed);
}

/** Few values, each in several forms, so that members often repeat and scores often tie. */
const entry = fc.constantFrom('a', 'b', 'ab', '', '1', '-7', '1.5', '1e3', 'nan', 1, 2, 300, -7, 1n, 2n ** 60n);
const few = (element) => fc.array(element, { maxLength: 4 });
const blob = (content) => fc.tuple(content, fc.boolean()).map(([one, packs]) => (packs ? compressed(one) : str(one)));
const string = fc.oneof(
  blob(entry.map((one) => bytes(String(one)))),
  fc.constantFrom([0xc0, 1], [0xc0, 0xf9], [0xc1, u16(300)], [0xc2, u32(1)], [0xc2, u32(2 ** 31)]),
);
const counted = (element) => few(element).map((elements) => [len(elements.length), elements]);
const pairs = few(fc.tuple(entry, entry)).map((all) => all.flat());
const packed = (pack, entries) => blob(entries.map((all) => pack(...all)));
const intset = fc
  .tuple(fc.constantFrom(2, 4, 8), few(fc.integer({ min: -2, max: 9 })))
  .map(([width, all]) => bytes(u32(width), u32(all.length), ...all.map((one) => i64(one).subarray(0, width))));

const node = fc.tuple(fc.nat(9), few(fc.tuple(fc.constantFrom(0, 2, 2, 3), fc.nat(1)))).map(([ms, entries]) => {
  const live = entries.filter(([flags]) => flags !== 3).length;
  const body = entries.flatMap(([flags, lag], i) => [flags, 0, i + lag, ...(flags ? ['v', 4] : [1, 'g', 'v', 6])]);
  return {
    live,
    stored: [str(bytes(u64be(ms), u64be(0))), str(listpack(live, entries.length - live, 1, 'f', 0, ...body))],
  };
});
const stream = (rest) =>
  fc.tuple(fc.array(node, { maxLength: 2 }), fc.constantFrom(5, 10)).map(([nodes, lastMs]) => {
    const length = nodes.reduce((sum, { live }) => sum + live, 0);
    return [nodes.length, nodes.map(({ stored }) => stored), length, lastMs, 2, rest];
  });

const VALUES = [
  [0, string],
  [2, counted(string)],
  [4, counted(fc.tuple(string, string))],
  [5, counted(fc.tuple(string, fc.constantFrom(1, -0, Infinity, Number.NaN).map(f64)))],
  [11, blob(intset)],
  [12, packed(ziplist, pairs)],
  [13, packed(ziplist, pairs)],
  [14, counted(packed(ziplist, few(entry)))],
  [15, stream([0])],
  [16, packed(listpack, pairs)],
  [17, packed(listpack, pairs)],
  [18, counted(fc.tuple(fc.constantFrom(2, 2, 2, 1), packed(listpack, few(entry))))],
  [20, packed(listpack, few(entry))],
  [21, stream([0, 0, 0, 0, 9, 0])],
  [27, stream([0, 0, 0, 0, 9, 0, 50, 50, 0, 0, 0])],
];
const prefix = fc.constantFrom([], [], [252, i64(2e12)], [252, i64(-1)], [252, i64(0), 248, 7], [249, 3], [254, 1]);
const name = fc.oneof(
  string,
  fc.nat(99).map((n) => str(`key:${n}`)),
);
const record = fc.oneof(...VALUES.map(([type, value]) => fc.tuple(prefix, fc.constant(type), name, value)));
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
  const property = fc.asyncProperty(header, few(record), changes, chunkSize, async (magic, records, places, size) => {
    const file = changed(fileOf(magic, records), places);
    const { stored } = await compareReadings(() => inChunks(file, size));
    for (const { offset, record } of stored) {
      expect(record).toEqual(file.subarray(offset, offset + record.length));
      vouchedTypes.add(record[0]);
    }
  });
  await fc.assert(property, { seed: 16, numRuns: 800, unbiased: true });
  expect([...vouchedTypes]).toEqual(expect.arrayContaining(VALUES.map(([type]) => type)));
});

test.each(fs.readdirSync(fixture('servers')))('what %s saved reads the same, sound, changed or cut', async (server) => {
  const sound = fs.readFileSync(fixture('servers', server, 'dump.rdb'));
  const whole = await compareReadings(() => sound);
  expect(whole.findings).toEqual([]);
  expect(whole.stored.length).toBeGreaterThan(10);
  expect((await compareReadings(() => inChunks(sound, 61))).stored).toEqual(whole.stored);
  for (const [places, cut] of fc.sample(fc.noBias(fc.tuple(changes, fc.nat())), { seed: 16, numRuns: 3 })) {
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
