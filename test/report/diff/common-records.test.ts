/** Leaving out the records that two snapshots have in common changes no report. */
import fs from 'node:fs';
import { gzipSync } from 'node:zlib';

import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { diff } from '../../../src/commands/diff.js';
import { withResources } from '../../../src/io/job.js';
import { openInput } from '../../../src/load/input/open.js';
import { withoutCommonRecords } from '../../../src/report/diff/common-records.js';
import { rdbkit } from '../../support/cli.js';
import { scratchFile } from '../../support/files.js';
import { bytes, i64, key, len, listpack, str } from '../../support/rdb.js';
import { fileOf } from '../../support/record-shapes.js';

const rdb = (...records) => fileOf('REDIS0011', ...records);

/** The common keys by type; undefined if the two must be compared whole. */
const commonOf = (files, options = {}) =>
  withResources(async (resources) => {
    const inputs = await Promise.all(files.map((file) => openInput(file, resources, { repeatable: true })));
    const remainders = await withoutCommonRecords(inputs, { now: 0, ...options });
    return remainders && Object.fromEntries(remainders.common);
  });

const VALUES = [
  [0, str('1')],
  [0, [0xc0, 1]],
  [0, str('other')],
  [2, [2, str('a'), str('b')]],
  [2, [2, str('b'), str('a')]],
  [20, str(listpack('a', 'b'))],
  [16, str(listpack('a', 'b'))],
  // The index does not vouch for a plain list.
  [1, [1, str('a')]],
  [18, [1, 2, str(listpack('a'))]],
  // Values of a module that is not known, in two versions.
  ...[0, 1].flatMap((version) => ['a', 'b'].map((text) => [7, [len(2n ** 40n + BigInt(version)), 5, str(text), 0]])),
  // Empty streams with a group.
  ...[1, 2].map((delivered) => [15, [0, 0, 5, 0, 1, str('g'), delivered, 0, 0, 0]]),
];
const PREFIXES = [[], [], [248, 7], [252, i64(1000)], [252, i64(1001)], [252, i64(1000 + 2 ** 32)]];
const record = fc.tuple(fc.constantFrom(...PREFIXES), fc.constantFrom(...VALUES));
/** For one name: what each side has, if anything. */
const pair = fc.oneof(
  record.map((one) => [one, one]),
  fc.tuple(fc.option(record), fc.option(record)),
);

function fileFor(pairs, side) {
  const records = pairs.flatMap((sides, i) => {
    const [prefix, [type, value] = []] = sides[side] ?? [];
    return prefix ? [[254, i % 2, prefix, key(type, `k${i >> 1}`, value)]] : [];
  });
  return rdb(side === 0 ? records : records.toReversed());
}

test('the report is that of the whole snapshots', async () => {
  const options = fc.constantFrom(
    {},
    { ignoreExpiry: true },
    { expiryTolerance: 1 },
    { skipExpired: true, now: 1001 },
    { db: [1] },
    { type: ['set'] },
    { exclude: ['k1'] },
  );
  let commonKeys = 0;
  await fc.assert(
    fc.property(fc.array(pair, { maxLength: 12 }), options, async (pairs, chosen) => {
      const [a, b] = [fileFor(pairs, 0), fileFor(pairs, 1)];
      // Padding makes it read all of both.
      const padded = bytes(b, 0);
      expect(await commonOf([a, padded])).toBeUndefined();
      commonKeys += Object.values(await commonOf([a, b], chosen)).reduce((sum, keys) => sum + keys, 0);
      expect(await diff(a, gzipSync(b), chosen)).toEqual(await diff(a, padded, chosen));
    }),
    { seed: 16, numRuns: 80 },
  );
  expect(commonKeys).toBeGreaterThan(80);
});

test.each([0, 1, 2 ** 32 - 1, 2 ** 32, 2 ** 53 - 1])('an expiry at %d is not the same as none', async (time) => {
  const record = key(0, 'k', str('v'));
  expect((await diff(rdb(record), rdb(252, i64(time), record))).summary).toMatchObject({ changed: 1, same: 0 });
});

test('damage is reported at its place in the file, though it lies among common records', async () => {
  const [first, second] = [key(0, 'a', str('1')), key(0, 'b', str('2'))];
  const sound = rdb(first, second);
  const plainList = key(1, 'a', 1, str('x'));
  const faults = [
    [rdb(first, second, first), 'rdb-repeated-key', 19],
    [rdb(first, second, plainList), 'rdb-repeated-key', 19],
    [bytes(sound.subarray(0, -8), i64(1)), 'rdb-checksum-mismatch', 20],
    [sound.subarray(0, -10), 'rdb-truncated', 14],
  ];
  for (const [damaged, code, offset] of faults) {
    await expect(diff(sound, damaged)).rejects.toMatchObject({ findings: [{ code, offset }] });
    await expect(diff(damaged, sound)).rejects.toMatchObject({ findings: [{ code, offset }] });
  }
});

test('large snapshots are listed on threads, and a large remainder is cut anew at each reading', () => {
  const blob = (name, fill) => bytes(0, str(name), len(1 << 20), Buffer.alloc(1 << 20, fill));
  const fileWith = (fill, last) => {
    const file = scratchFile(`${fill}.rdb`, '');
    const records = Array.from({ length: 48 }, (_, i) => blob(`k${i}`, i % 4 === 0 ? 'same' : fill));
    fs.writeFileSync(file, rdb(records, key(0, 'last', str(last))));
    return file;
  };
  const { status, stdout } = rdbkit(['diff', fileWith('a', 'x'), fileWith('b', 'x'), '--json', '--limit', 0]);
  expect([status, JSON.parse(stdout).summary]).toEqual([1, { added: 0, removed: 0, changed: 36, same: 13 }]);
});
