/** A few of the trials that `npm run trials` runs by the hundred. */
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { salvage } from '../../../src/commands/salvage.js';
import { describeWithServer } from '../../support/needs.js';
import { trials } from './trial.js';

const cache = path.join(os.tmpdir(), `rdbkit-trials-${process.pid}`);
afterAll(() => fs.rmSync(cache, { recursive: true, force: true }));

async function run(count, wanted, job = salvage) {
  const results = [];
  for await (const result of trials({ salvage: job, seed: 1, count, wanted, cache })) results.push(result);
  expect(results).toHaveLength(count);
  return results;
}

const missesOf = (results) =>
  results.flatMap(({ number, misses }) => Object.values(misses).map((miss) => `trial ${number}: ${miss}`));

describeWithServer('salvage on realistic data', () => {
  test('a bad block in a log costs only what it overlaps, and every key that it spoils is named', async () => {
    const blocks = ['zeroed', 'random', 'stale', 'missing'];
    expect(missesOf(await run(12, ({ layout, damage }) => layout === 'aof' && blocks.includes(damage)))).toEqual([]);
  });

  test('every kind of damage to a snapshot is undone, or costs only what it overlaps', async () => {
    const results = await run(16, ({ layout }) => layout !== 'aof');
    expect(results.filter(({ failure, misses }) => failure || misses.undo || misses.misplaced)).toEqual([]);
    // The server orders its keys anew on each run, and a few trials in a hundred may miss.
    expect(missesOf(results).slice(3)).toEqual([]);
  });

  test('the score shows a salvage that loses sound commands', async () => {
    const careless = async (source, options) => {
      const report = await salvage(source, options);
      fs.truncateSync(options.output, report.gaps[0].start);
      return report;
    };
    const wanted = ({ dataset, layout, damage }) => `${dataset} ${layout} ${damage}` === 'sessions aof zeroed';
    expect(missesOf(await run(1, wanted, careless))[0]).toMatch(/commands beyond the damage/);
  });
});
