/** The WebAssembly kernels, against the plain definitions of what they compute. */
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { Slice } from '../../src/bytes/slice.js';
import { check } from '../../src/commands/check.js';
import { crc64, joinChecksums } from '../../src/formats/rdb/crc64.js';
import { compress } from '../../src/formats/rdb/write/lzf.js';
import { bytes, i64, key, len, listpack, slowCrc64, str } from '../support/rdb.js';
import { valuesOf } from '../support/records.js';

const seeded = { seed: 1 };
const unsealed = (...records) => bytes('REDIS0011', records, 0xff, i64(0));
const codesOf = async (...records) => (await check(unsealed(...records))).findings.map(({ code }) => code);

function noise(size) {
  let state = size + 1;
  return Buffer.alloc(size).map(() => {
    state = Math.imul(state, 1103515245) + 12345;
    return state >>> 16;
  });
}

function compressed(plain) {
  const packed = compress(Slice.of(plain));
  return bytes(0xc3, len(packed.length), len(plain.length), packed.copy());
}

test('CRC64 agrees with its definition, however the bytes are split', async () => {
  expect(crc64(Buffer.from('123456789'))).toBe(0xe9c6d914c4b8d9can);
  await fc.assert(
    fc.property(fc.uint8Array({ maxLength: 200, size: 'max' }), fc.nat(200), (data, at) => {
      const [head, tail] = [data.subarray(0, at), data.subarray(at)];
      expect(crc64(tail, crc64(head))).toBe(slowCrc64(data));
      expect(joinChecksums(crc64(head), crc64(tail), tail.length)).toBe(slowCrc64(data));
    }),
    seeded,
  );
});

test.each([29_120, 29_121, 29_135, 29_136, 100_003, 524_288, 1_200_001])(
  'CRC64 of %i bytes at once is that of the same bytes in small pieces',
  (size) => {
    const data = noise(size);
    let piecewise = 7n;
    for (let at = 0; at < size; at += 199) piecewise = crc64(data.subarray(at, at + 199), piecewise);
    expect(crc64(data, 7n)).toBe(piecewise);
  },
);

test('compressed strings expand exactly, with repeats at every distance', async () => {
  const run = fc.tuple(fc.stringMatching(/^[a-c]{1,20}$/), fc.integer({ min: 1, max: 40 }));
  await fc.assert(
    fc.property(fc.array(run, { minLength: 1 }), async (runs) => {
      const text = runs.map(([unit, times]) => unit.repeat(times)).join('');
      const stored = compressed(Buffer.from(text));
      const hash = bytes(
        4,
        compressed(Buffer.from(`key ${text}`)),
        len(1),
        stored,
        compressed(Buffer.from(`${text}!`)),
      );
      expect(await valuesOf(unsealed(hash))).toEqual({ [`key ${text}`]: { [text]: `${text}!` } });
    }),
    seeded,
  );
});

test.each([1, 2, 3, 31, 32, 33, 8191, 8192, 8193, 262_143, 262_144, 300_001])(
  'noise of %i bytes, twice over, is compressed alike whatever came before, and expands exactly',
  async (size) => {
    const plain = Buffer.concat([noise(size), noise(size)]);
    const stored = compressed(plain);
    compressed(plain.subarray(1));
    expect(compressed(plain).equals(stored)).toBe(true);
    const { k: value } = await valuesOf(unsealed(key(0, 'k', stored)));
    expect(value === (await valuesOf(unsealed(key(0, 'k', str(plain))))).k).toBe(true);
  },
);

test('a compressed string larger than the shared memory expands too', async () => {
  const text = 'twenty megabytes... '.repeat(1 << 20);
  const values = await valuesOf(unsealed(key(0, 'big', compressed(Buffer.from(text))), key(0, 'next', str('v'))));
  expect([values.big === text, values.next]).toEqual([true, 'v']);
});

test('a listpack longer than one batch of rows is read whole', async () => {
  const elements = Array.from({ length: 5000 }, (_, i) => (i % 3 ? `e${i}` : i));
  const list = key(18, 'list', len(1), len(2), str(listpack(...elements)));
  expect(await valuesOf(unsealed(list))).toEqual({ list: elements.map(String) });
  expect(await codesOf(key(20, 'set', str(listpack(...elements, 'e1'))))).toEqual(['rdb-repeated-member']);
});

const member = fc.oneof(
  fc.constantFrom(0, 1, 12, 200, -5, '0', '12', '200', '-5', '', '-', '012'),
  fc.stringMatching(/^(abcdefgh)?[ab]{0,2}$/),
);

test('a packed set is flawed exactly if two members are the same text', async () => {
  await fc.assert(
    fc.property(fc.array(member, { minLength: 1, maxLength: 6 }), async (members) => {
      const repeats = new Set(members.map(String)).size < members.length;
      expect(await codesOf(key(20, 'set', str(listpack(...members))))).toEqual(repeats ? ['rdb-repeated-member'] : []);
    }),
    { ...seeded, numRuns: 400 },
  );
});

test('a packed sorted set is flawed exactly if it does not ascend', async () => {
  const near = ['0.1', '0.10000000000000001', '0.10000000000000002', '0.099999999999999992'];
  const score = fc.constantFrom(
    0,
    '-0',
    '0.0',
    1,
    '1.0',
    '1e0',
    -1,
    '-1.5',
    'inf',
    '9007199254740993',
    2n ** 53n,
    ...near,
  );
  const numberOf = (text) => (text === 'inf' ? Infinity : Number(text));
  const pairs = fc.uniqueArray(fc.tuple(member, score), {
    minLength: 2,
    maxLength: 3,
    selector: ([name]) => `${name}`,
  });
  await fc.assert(
    fc.property(pairs, async (entries) => {
      const ascends = entries.slice(1).every(([name, text], i) => {
        const [before, now] = [numberOf(entries[i][1]), numberOf(text)];
        return before < now || (before === now && `${entries[i][0]}` < `${name}`);
      });
      expect(await codesOf(key(17, 'zset', str(listpack(...entries.flat()))))).toEqual(ascends ? [] : ['rdb-disorder']);
    }),
    { ...seeded, numRuns: 1000 },
  );
});

test('a repeat is found among many keys, and among the members of a large set', async () => {
  const names = Array.from({ length: 30_000 }, (_, i) => `${i}`.padEnd(i % 1000 ? i % 19 : 17_000, '.'));
  const keys = names.map((name) => key(0, name, str('v')));
  const set = (...more) => key(2, 'set', len(names.length + more.length), [...names, ...more].map(str));
  expect(await codesOf(keys, set())).toEqual([]);
  for (const name of [names[0], names[1], names.at(-1)]) {
    expect(await codesOf(set(name))).toEqual(['rdb-repeated-member']);
    const { findings } = await check(unsealed(keys, key(0, name, str('v')), key(2, 'empty', len(0))));
    expect(findings.map(({ code }) => code)).toEqual(['rdb-repeated-key', 'rdb-empty-key']);
    expect(findings[0].offset).toBe(9 + bytes(keys).length);
  }
});

test('names repeat only within a database, and only if every byte and the length are the same', async () => {
  const names = ['', '\0', '\0\0', 'abcdefgh', 'abcdefgh\0', 'abcdefgi', 'x'.repeat(16_384), 'x'.repeat(16_385)];
  const inDb = (db, ...chosen) => [0xfe, len(db), chosen.map((name) => key(0, name, str('v')))];
  expect(await codesOf(inDb(0, ...names), inDb(1, ...names))).toEqual([]);
  for (const name of names) {
    expect(await codesOf(inDb(0, ...names), inDb(1, 'other'), inDb(0, name))).toEqual(['rdb-repeated-key']);
  }
});
