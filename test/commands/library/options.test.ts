import fs from 'node:fs';
import { expect, test } from 'vitest';
import * as rdbkit from '../../../src/index.js';
import { fixture, scratchCopy, scratchFile } from '../../support/files.js';
import { resp } from '../../support/resp.js';

const TORN = fixture('cases/torn-command.aof');

test("another job's option is refused, so a dry run is never taken for a real one", async () => {
  const copy = scratchCopy(TORN);
  await expect(rdbkit.truncate(copy, { inPlace: true, dryRun: true })).rejects.toMatchObject({
    code: 'usage',
    message: 'There is no option dryRun.',
  });
  expect(fs.readFileSync(copy)).toEqual(fs.readFileSync(TORN));
});

test('a gate is refused by a job that would not apply it', async () => {
  await expect(rdbkit.info(TORN, { minKeys: 1 })).rejects.toMatchObject({ code: 'usage' });
});

test('a misspelt rule for conflicts does not pick a winner', async () => {
  const snapshot = fixture('servers/redis-7.4/dump.rdb');
  await expect(rdbkit.convert([snapshot, snapshot], { dryRun: true, onConflict: 'fial' })).rejects.toMatchObject({
    code: 'usage',
    message: 'The option onConflict must be one of fail, first, last.',
  });
});

test.each([rdbkit.salvage, rdbkit.compact, rdbkit.convert])('%o without an output is a usage error', async (job) => {
  for (const options of [undefined, {}]) {
    await expect(job(TORN, options)).rejects.toMatchObject({ code: 'usage' });
  }
});

test("compact takes the server's rewrite rule, where no option overrides it", async () => {
  const config = scratchFile('redis.conf', 'auto-aof-rewrite-min-size 1000\nauto-aof-rewrite-percentage 50\n');
  const options = { config, ifNeeded: true, dryRun: true };
  const log = resp('SET k v');
  expect(await rdbkit.compact(log, options)).toMatchObject({ outcome: 'not-needed', minSize: 1000, percentage: 50 });
  expect(await rdbkit.compact(log, { ...options, minSize: 1 })).toMatchObject({ outcome: 'planned' });
});
