/** The policy flags of `backup`: a run that fails prunes nothing, and leaves the next one to fail too. */
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { backup } from '../../../src/index.js';
import { rdbkit } from '../../support/cli.js';
import { fixture, scratchDir, scratchFile } from '../../support/files.js';
import { concat, resp } from '../../support/resp.js';
import { backups, codesOf, exists, HOUR, NOON, nameOf, sets } from './support.js';

const SHRUNK = ['error policy-shrunk'];

test.each([
  ['--min-keys 11', 'policy-too-few-keys', sets(10)],
  ['--min-keys 10 --skip-expired', 'policy-too-few-keys', concat(sets(10), resp('PEXPIREAT key:0 1'))],
  ['--require-key user:*', 'policy-missing-key', sets(10)],
  ['--require-checksum', 'policy-no-checksum', sets(10)],
  ['--max-age 1h', 'policy-too-old', concat('#TS:1\r\n', sets(10))],
  ['--target redis-6.2', 'target-cannot-load', concat('#TS:1\r\n', sets(10))],
  ['--max-shrink 5', 'policy-shrunk', sets(9)],
  ['--max-shrink 5 --skip-expired', 'policy-shrunk', concat(sets(10), resp('PEXPIREAT key:0 1'))],
  ['--max-shrink 5', 'policy-cannot-judge', concat(sets(10), resp('EVAL x 0'))],
  [`--max-shrink 5 --baseline ${fixture('cases/backup.rdb.gz')}`, 'policy-shrunk', sets(10)],
  ['--strict', 'policy-shrunk', sets(1)],
])('%s fails with %s, prunes nothing, and sets its copy aside', async (flags, code, content) => {
  const { take, source, dir, names } = backups();
  const earlier = [await take(-2, 10), await take(-1, 10)].map(nameOf);
  fs.writeFileSync(source, content);
  const args = ['backup', source, dir, '--keep-hourly', 0, '--keep-daily', 0, '--json', ...flags.split(' ')];
  for (const now of [NOON, NOON + HOUR]) {
    const { status, stdout } = rdbkit([...args, '--now', now]);
    const report = JSON.parse(stdout);
    expect([status, report]).toMatchObject([1, { passed: false, findings: [{ code }], pruned: [] }]);
    expect(fs.readFileSync(report.copy.path)).toEqual(content);
  }
  expect(names()).toEqual([...earlier, expect.stringMatching(/^rejected-/), expect.stringMatching(/^rejected-/)]);
});

describe('--max-shrink', () => {
  test('passes on the first run and at the limit, and then prunes', async () => {
    const { take } = backups({ maxShrink: 20, keepHourly: 0, keepDaily: 0 });
    const first = await take(0, 100);
    expect([first.passed, await take(1, 80)]).toMatchObject([true, { passed: true, pruned: [nameOf(first)] }]);
  });

  test('passes again after one run without it, and the rejected copy goes when the period is over', async () => {
    const { take } = backups({ maxShrink: 20, keepHourly: 1, keepDaily: 2 });
    await take(0, 100);
    const rejected = await take(1, 70);
    await take(2, 70, { maxShrink: undefined });
    for (const hours of [3, 24, 48]) expect((await take(hours, 70)).passed).toBe(true);
    expect([rejected.passed, exists(rejected)]).toEqual([false, true]);
    expect((await take(72, 70)).pruned).toContain(nameOf(rejected));
  });

  test('passes over a previous copy that has changed', async () => {
    const { take } = backups({ maxShrink: 20 });
    await take(0, 100);
    const rotten = await take(1, 100);
    fs.truncateSync(rotten.copy.path, 0);
    const report = await take(2, 10);
    expect([codesOf(report), report.altered]).toEqual([SHRUNK, [nameOf(rotten)]]);
  });

  test('fails a dry run, which writes nothing', async () => {
    const { take, names } = backups({ maxShrink: 20 });
    const good = await take(0, 100);
    expect([codesOf(await take(1, 0, { dryRun: true })), names()]).toEqual([SHRUNK, [nameOf(good)]]);
  });

  test('lets runs at the same time all pass', async () => {
    const { take } = backups({ maxShrink: 0, keepHourly: 0, keepDaily: 0 });
    await take(0, 10);
    const reports = await Promise.all([1, 2, 3, 4, 5, 6, 7, 8].map((hours) => take(hours, sets(10))));
    expect(reports.flatMap(codesOf)).toEqual([]);
  });
});

test('the library takes the policy, and refuses one that makes no sense', async () => {
  const source = scratchFile('appendonly.aof', sets(2));
  const policy = { minKeys: 2, requireKey: ['key:*'], maxShrink: 0, target: 'redis-7.2', strict: true };
  expect((await backup(source, scratchDir(), policy)).passed).toBe(true);
  for (const options of [{ baseline: source }, { maxShrink: 101 }]) {
    await expect(backup(source, scratchDir(), options)).rejects.toMatchObject({ code: 'usage' });
  }
});
