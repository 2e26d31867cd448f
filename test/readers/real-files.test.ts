/** Files written by real servers, against what those servers held after loading them. */
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { check } from '../../src/jobs/check.js';
import { fixture } from '../support/files.js';
import { CORPUS, describeWithCorpus } from '../support/needs.js';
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

describeWithCorpus('the outside corpus', () => {
  test('files from ten server versions hold what the servers held', async () => {
    const names = filesBelow(path.join(CORPUS, 'generated'));
    expect(names.length).toBeGreaterThan(30);
    for (const name of names) await expectServersDataset(path.join(CORPUS, 'generated', name));
  });

  test("other projects' files, with every old encoding, get the right verdict in any chunks", async () => {
    for (const { path: name, check: exits } of JSON.parse(fs.readFileSync(path.join(CORPUS, 'public/cases.json')))) {
      const file = path.join(CORPUS, 'public', name);
      const { verdict } = await check(inChunks(fs.readFileSync(file), 13));
      expect(exits, name).toContain(verdict === 'sound' ? 0 : 1);
      if (verdict === 'sound' && fs.existsSync(file + SUFFIX)) await expectServersDataset(file);
    }
  });
});
