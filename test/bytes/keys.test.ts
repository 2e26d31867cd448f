import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { FingerprintSet } from '../../src/bytes/fingerprint-set.js';
import { Glob } from '../../src/bytes/glob.js';
import { slotOf } from '../../src/bytes/hash-slot.js';
import { Slice } from '../../src/bytes/slice.js';
import { describeWithServer } from '../support/needs.js';
import { startServer } from '../support/server.js';

const textOf = (alphabet, minLength, maxLength) =>
  fc.string({ unit: fc.constantFrom(...alphabet), minLength, maxLength });

describeWithServer('beside a real server', () => {
  test('globs select what KEYS selects', async () => {
    const { call } = await startServer();
    const keys = [...new Set(await fc.sample(textOf('abc-]^\\*', 1, 4), { seed: 1, numRuns: 300 }))];
    for (const key of keys) await call('SET', key, 1);
    for (const pattern of await fc.sample(textOf('abc**?[]^-\\', 1, 6), { seed: 2, numRuns: 1500 })) {
      const glob = new Glob(Buffer.from(pattern));
      const selected = keys.filter((key) => glob.matches(Slice.of(key))).sort();
      expect(selected, pattern).toEqual((await call('KEYS', pattern)).map(String).sort());
    }
  });

  test('slots are those of CLUSTER KEYSLOT', async () => {
    const { call } = await startServer({ 'cluster-enabled': 'yes', 'cluster-port': 0, bind: '127.0.0.1' });
    for (const key of await fc.sample(textOf('ab{}é', 0, 8), { seed: 3, numRuns: 300 })) {
      expect(slotOf(Slice.of(key)), key).toBe(await call('CLUSTER', 'KEYSLOT', key));
    }
  });
});

test('a glob with many stars ends', () => {
  expect(new Glob(Buffer.from(`${'a*'.repeat(40)}b`)).matches(Slice.of('a'.repeat(500)))).toBe(false);
});

test('a fingerprint set behaves as a set, through growth and reuse', async () => {
  const set = new FingerprintSet();
  await fc.assert(
    fc.property(
      fc.array(fc.tuple(textOf('ab\0', 0, 9), fc.nat(2)), { maxLength: 300, size: 'max' }),
      fc.nat(200),
      (members, expected) => {
        const model = new Set();
        set.clear(expected);
        for (const [member, salt] of members) {
          expect(set.add(Slice.of(member), salt)).toBe(!model.has(`${salt} ${member}`));
          model.add(`${salt} ${member}`);
        }
      },
    ),
    { seed: 4 },
  );
  set.clear();
  for (let i = 0; i < 300_000; i++) set.add(Slice.of(`user:${i}`));
  expect([set.size, set.has(Slice.of('user:7')), set.has(Slice.of('user:300000'))]).toEqual([300_000, true, false]);
});

test('a fingerprint set numbers its members in order of arrival, and closes up when some are dropped', () => {
  const set = new FingerprintSet();
  const numbers = Array.from({ length: 2000 }, (_, i) => i);
  const names = numbers.map((i) => Slice.of(`user:${i}`));
  expect([...names, ...names].map((name) => set.obtain(name))).toEqual([...numbers, ...numbers]);
  set.retain((index) => index % 2 === 0);
  expect(names.map((name) => set.indexOf(name))).toEqual(numbers.map((i) => (i % 2 === 0 ? i / 2 : -1)));
  expect(set.obtain(names[1])).toBe(1000);
});
