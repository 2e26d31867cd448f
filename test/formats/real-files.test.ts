/** Files written by real servers, against what those servers held after loading them. */
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { check } from '../../src/commands/check.js';
import { fixture } from '../support/files.js';
import { comparable, expectedRecords, inChunks, recordsOf, tryDump } from '../support/records.js';

const SUFFIX = '.expected.jsonl.gz';

const filesBelow = (dir) =>
  fs
    .readdirSync(dir, { recursive: true })
    .filter((name) => name.endsWith(SUFFIX))
    .map((name) => name.slice(0, -SUFFIX.length));

async function expectServersDataset(file) {
  const [actual, expected] = comparable(await recordsOf(file, { skipExpired: true }), expectedRecords(file));
  expect(actual).toEqual(expected);
}

describe.each(filesBelow(fixture('servers')))('%s', (name) => {
  const file = fixture('servers', name);

  test('is sound, and holds what the server held', async () => {
    expect(await check(file)).toMatchObject({ verdict: 'sound', findings: [] });
    await expectServersDataset(file);
  });

  if (fs.statSync(file).isFile()) {
    test.each([1, 7, 4096])('reads the same in chunks of %i', async (size) => {
      const bytes = fs.readFileSync(file);
      expect(await check(inChunks(bytes, size))).toEqual(await check(bytes));
      if (name.endsWith('.rdb')) expect(await tryDump(inChunks(bytes, size))).toEqual(await tryDump(bytes));
    });
  }
});

test.each(filesBelow(fixture('releases')))('%s is sound, and holds what the server held', async (name) => {
  expect(await check(fixture('releases', name))).toMatchObject({ verdict: 'sound', findings: [] });
  await expectServersDataset(fixture('releases', name));
});
