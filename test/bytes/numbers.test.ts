import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { addUnsigned, toInt64 } from '../../src/bytes/int64.js';
import { formatDouble, parseDouble, parseInteger, spellDouble } from '../../src/bytes/numbers.js';
import { Slice } from '../../src/bytes/slice.js';
import { describeWithServer } from '../support/needs.js';
import { startServer } from '../support/server.js';

const seeded = { seed: 1, numRuns: 5000 };
const integerOf = (text) => parseInteger(Buffer.from(text), 0, text.length);
const doubleOf = (text) => parseDouble(Buffer.from(text), 0, text.length);
const int64 = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).chain((n) => fc.nat(63).map((shift) => n >> BigInt(shift)));

test('every 64-bit integer goes to text and back exactly', async () => {
  await fc.assert(
    fc.property(int64, (value) => {
      expect(new Slice().setInteger(toInt64(value)).latin1()).toBe(String(value));
      expect(integerOf(String(value))).toBe(toInt64(value));
    }),
    seeded,
  );
});

test.each(['', '-', '-0', '+1', '01', ' 1', '1 ', '1.0', '9223372036854775808', '-9223372036854775809'])(
  '"%s" is not a canonical integer',
  (text) => expect(integerOf(text)).toBeUndefined(),
);

test('unsigned addition wraps at 2^64', () => {
  expect(addUnsigned(0, -1)).toBe(2n ** 64n - 1n);
  expect(addUnsigned(2n ** 64n - 1n, 3)).toBe(2);
});

test('every double goes to text and back exactly', async () => {
  await fc.assert(
    fc.property(fc.double({ noNaN: true }), (value) => {
      expect(doubleOf(formatDouble(value))).toBe(value);
    }),
    seeded,
  );
});

test('a double is spelled alike with and without making a string', async () => {
  const decimal = fc.tuple(int64, fc.nat(8)).map(([digits, places]) => Number(`${digits}e-${places}`));
  const round = fc
    .tuple(fc.integer({ min: -99, max: 99 }), fc.integer({ min: -9, max: 18 }))
    .map(([n, e]) => Number(`${n}e${e}`));
  await fc.assert(
    fc.property(fc.oneof(fc.double(), decimal, round), (value) => {
      expect(spellDouble(value, new Slice()).latin1()).toBe(formatDouble(value));
    }),
    { ...seeded, numRuns: 20_000 },
  );
});

test('decimals of any length are rounded correctly', async () => {
  const digits = (minLength) => fc.string({ unit: fc.constantFrom(...'0123456789'), minLength, maxLength: 20 });
  const decimal = fc
    .tuple(fc.constantFrom('', '-'), digits(1), digits(0))
    .map(([sign, whole, part]) => `${sign}${whole}.${part}`);
  const printed = fc.double({ min: 1e-5, max: 1e16, noNaN: true }).map((value) => value.toPrecision(17));
  const halfway = fc
    .bigInt(2n ** 52n, 2n ** 53n)
    .chain((n) => fc.constantFrom(`${n}.5`, `${2n * n + 1n}`, `${n}.499`, `${n}.501`));
  await fc.assert(
    fc.property(fc.oneof(decimal, printed, halfway), (text) => doubleOf(text) === Number(text)),
    { ...seeded, numRuns: 50_000 },
  );
});

describeWithServer('scores as text', () => {
  test('are accepted and refused as by the server', async () => {
    const { send } = await startServer();
    for (const text of [
      '1e3',
      '.5',
      '5.',
      '+2',
      '-inf',
      'Infinity',
      '0x1.8p1',
      '0x',
      '',
      ' 1',
      '1 ',
      '.',
      '1e',
      'nan',
      '1.2.3',
    ]) {
      const isRefused = (await send('ZADD', 'z', text, 'm')) instanceof Error;
      const score = isRefused ? Number.NaN : Number(String(await send('ZSCORE', 'z', 'm')).replace('inf', 'Infinity'));
      expect(doubleOf(text), text).toBe(score);
    }
  });
});
