/** A few of the trials that `npm run trials` runs by the hundred. */
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { salvage } from '../../../src/commands/salvage.js';
import { scratchDir } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { trials } from './trial.js';

async function run(count, wanted, job = salvage) {
  const results = [];
  for await (const result of trials({ salvage: job, seed: 1, count, wanted, cache: scratchDir() }))
    results.push(result);
  expect(results).toHaveLength(count);
  return results;
}

const missesOf = (results) =>
  results.flatMap(({ number, misses }) => Object.values(misses).map((miss) => `trial ${number}: ${miss}`));

describeWithServer('salvage on realistic data', () => {
  test('a bad block in a log costs only what it overlaps, and every key that it spoils is named', async () => {
    const blocks = ['zeroed', 'random', 'stale', 'missing'];
    expect(missesOf(await run(16, ({ layout, damage }) => layout === 'aof' && blocks.includes(damage)))).toEqual([]);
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
