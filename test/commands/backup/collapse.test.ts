/** With no policy at all, the last copy before a collapse outlives its hour and its day. */
import fs from 'node:fs';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { stampOf } from '../../../src/commands/backup/names.js';
import { planPruning } from '../../../src/commands/backup/prune.js';
import { fixture } from '../../support/files.js';
import { concat, resp } from '../../support/resp.js';
import { backups, codesOf, exists, HOUR, NOON, nameOf, sets } from './support.js';

const WARNING = ['warning policy-shrunk'];
const SCRIPT = resp(['EVAL', 'return 1', 0]);

/** Copies that are only their weights, so that many histories can be tried. */
function seriesOf(copies, own) {
  return {
    dir: fixture('absent'),
    own,
    earlier: async () => copies,
    pathOf: ({ name }) => name,
    isIntact: async () => true,
    weightOf: async ({ weight }) => weight,
    weightOfSource: async () => own.weight,
    previous: async () => copies.map((copy) => ({ copy, weight: copy.weight })).at(-1),
  };
}

describe('a collapse', () => {
  test.each([
    ['under half of the keys', sets(100), sets(49)],
    ['a flush, which makes the log longer', sets(100), concat(sets(100), resp('FLUSHALL'))],
    ['deletes, which do too', sets(3), concat(sets(3), resp('DEL key:0 key:1'))],
    ['under half of the bytes of a log that cannot be replayed', concat(SCRIPT, sets(100)), concat(SCRIPT, sets(40))],
    ['FLUSHALL in such a log', concat(SCRIPT, sets(100)), concat(SCRIPT, sets(100), resp('FLUSHALL'), SCRIPT)],
    ['FLUSHDB of its only database', concat(SCRIPT, sets(100)), concat(SCRIPT, sets(100), resp('FLUSHDB'), SCRIPT)],
  ])('is %s', async (_, before, after) => {
    const { take } = backups();
    const good = await take(0, before, { compress: 'gzip' });
    const report = await take(0.1, after);
    expect([report.passed, codesOf(report), report.held]).toEqual([true, WARNING, [nameOf(good)]]);
    expect(codesOf(await take(1, after))).toEqual([]);
    expect(exists(good)).toBe(true);
  });

  test.each([
    ['half of the keys', sets(100), sets(50)],
    ['a rewrite', concat(...Array(20).fill(sets(10))), sets(10)],
    ['compression', concat(SCRIPT, sets(1000)), concat(SCRIPT, sets(1000))],
    ['FLUSHDB of a small database', concat(SCRIPT, sets(100)), concat(SCRIPT, sets(100), resp('SELECT 1', 'FLUSHDB'))],
  ])('is not %s', async (_, before, after) => {
    const { take } = backups();
    const first = await take(0, before);
    expect(codesOf(await take(0.1, after, { compress: 'gzip' }))).toEqual([]);
    await take(1, after);
    expect(exists(first)).toBe(false);
  });

  test('is seen within one second, and by a dry run', async () => {
    const { take, names } = backups();
    const good = await take(0, 100);
    const plan = await take(0.1, 0, { dryRun: true });
    expect([codesOf(plan), plan.pruned, plan.held, names()]).toEqual([WARNING, [], [nameOf(good)], [nameOf(good)]]);
    expect(codesOf(await take(0, 0))).toEqual(WARNING);
    expect((await take(0.1, 0)).held).toEqual([nameOf(good)]);
  });

  test('may come in steps', async () => {
    const { take } = backups();
    const full = await take(0, 100);
    const warned = [];
    for (const [at, keys] of [80, 60, 45, 40].entries()) warned.push(codesOf(await take((at + 1) / 10, keys)));
    expect(warned).toEqual([[], [], WARNING, []]);
    expect((await take(30, 40)).held).toEqual([nameOf(full)]);
  });

  test('may come in steps over the hours of a day', async () => {
    const { take } = backups();
    const full = await take(0, 100);
    for (const [at, keys] of [70, 55, 40].entries()) await take(at + 1, keys);
    await take(24, 40, { keepHourly: 4 });
    expect(exists(full)).toBe(true);
  });
});

describe('the copy from before a collapse', () => {
  test.each([
    [3, 3],
    [1, 1],
    [0, 1],
  ])('with --keep-daily %i is held for %i days after its own, and then pruned', async (keepDaily, days) => {
    const { take, names } = backups({ keepDaily, keepHourly: 0 });
    const good = await take(0, 100);
    await take(0.1, 0);
    for (let hours = 6; hours < 12 + 24 * days; hours += 6) await take(hours, 200);
    expect(exists(good)).toBe(true);
    await take(12 + 24 * days, 200);
    expect([exists(good), names().length]).toEqual([false, Math.max(keepDaily, 1)]);
  });

  test('is only the last, and keeps no more than one of the empty ones with it', async () => {
    const { take, names } = backups();
    const reports = [];
    for (const [at, keys] of [100, 100, 0, 0, 0, 100].entries()) reports.push(await take(at / 10, keys));
    expect(names()).toEqual([1, 4, 5].map((at) => nameOf(reports[at])));
  });

  test('is held although the one that shows the collapse has rotted', async () => {
    const { take } = backups();
    const good = await take(0, 100);
    const empty = await take(0.1, 1);
    fs.writeFileSync(empty.copy.path, sets(100));
    expect(await take(0.2, 1)).toMatchObject({ held: [nameOf(good)], altered: [nameOf(empty)] });
  });

  test('is held by runs at the same time, which all succeed', async () => {
    const { take } = backups({ keepHourly: 1 });
    const good = await take(0, 100);
    await Promise.all([1, 2, 3, 3, 4, 5, 6, 7].map((hours) => take(hours, sets(1))));
    expect(exists(good)).toBe(true);
  });

  test('survives whatever follows: refills, slides, further collapses and gaps', async () => {
    const step = fc.tuple(fc.constantFrom(0.1, 0.1, 0.4, 1, 1, 5, 13), fc.constantFrom(0, 1, 4, 9, 12, 19, 20, 40));
    const history = fc.array(step, { minLength: 2, maxLength: 40, size: 'max' });
    const retention = fc.record({ keepHourly: fc.nat(8), keepDaily: fc.nat(3) });
    const property = fc.property(history, retention, async (steps, retention) => {
      const owed = [];
      let copies = [];
      let hours = 0;
      for (const [gap, keys] of steps) {
        hours += gap;
        const stamp = stampOf(NOON + Math.round(hours * HOUR));
        const own = { name: stamp, stamp, hours, weight: { keys } };
        const { doomed, collapse } = await planPruning(seriesOf(copies, own), retention);
        const last = copies.at(-1);
        if (last && 2 * keys < last.weight.keys) {
          owed.push(last);
          expect(collapse?.file).toBe(last.name);
        }
        copies = [...copies.filter(({ name }) => !doomed.includes(name)), own];
        const period = 24 * Math.max(retention.keepDaily, 1);
        expect(owed.filter((copy) => hours - copy.hours < period && !copies.includes(copy))).toEqual([]);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  });

  test('costs a run the reading of a few copies, however many there are', async () => {
    const { take } = backups({ keepHourly: 20 });
    for (let hours = 0; hours < 50; hours++) await take(hours, 10);
    const counted = new Set();
    await take(50, 10, { onProgress: ({ activity, file }) => activity === 'counting keys' && counted.add(file) });
    expect([...counted].filter((file) => file.startsWith('backup-'))).toHaveLength(5);
  });
});
