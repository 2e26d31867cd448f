/** Runs seeded trials of `salvage` from the last build, and prints each miss and a table by kind of damage. */
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import Table from 'cli-table3';
import { salvage } from '../../../dist/index.js';
import { DAMAGE } from './damage.js';
import { DATASETS } from './datasets.js';
import { LAYOUTS } from './originals.js';
import { trials } from './trial.js';

const CHOICES = { dataset: Object.keys(DATASETS), layout: LAYOUTS, damage: Object.keys(DAMAGE) };
const USAGE = `npm run trials -- [options]

  --seed N       1 by default
  --count N      500 by default
  --trial N      only this one
${Object.entries(CHOICES)
  .map(([name, choices]) => `  ${`--${name} A,B`.padEnd(15)}${choices.join(', ')}`)
  .join('\n')}
  --keep DIR     keep the files of each miss, or of the one --trial, here
  --cache DIR    where the files that the server wrote for a seed stay, so that its trials can be repeated

RDBKIT_SERVER names the server that writes and judges.`;

const names = ['seed', 'count', 'trial', 'keep', 'cache', ...Object.keys(CHOICES)];
const options = { help: { type: 'boolean' }, ...Object.fromEntries(names.map((name) => [name, { type: 'string' }])) };
const { values } = parseArgs({ options });
const { seed = '1', count = 500, trial, keep, cache = path.join(os.tmpdir(), 'rdbkit-trials') } = values;
const filters = Object.entries(CHOICES).map(([name, all]) => [name, values[name]?.split(',') ?? all]);
if (values.help || filters.some(([name, chosen]) => chosen.some((one) => !CHOICES[name].includes(one)))) {
  console.log(USAGE);
  process.exit(values.help ? 0 : 2);
}

const results = [];
const wanted = (plan) => filters.every(([name, chosen]) => chosen.includes(plan[name]));
const range = trial ? { first: Number(trial), count: 1 } : { count: Number(count) };
for await (const result of trials({ salvage, seed, wanted, cache, keep, ...range })) {
  results.push(result);
  const { number, dataset, layout, damage, file, extents, misses } = result;
  if (Object.keys(misses).length === 0) continue;
  const where = extents.length > 0 ? ` at ${extents[0].start}-${extents[0].end}` : '';
  console.log(`--seed ${seed} --trial ${number}: ${dataset}, ${layout}, ${damage} in ${path.basename(file)}${where}`);
  console.log(`    ${Object.values(misses).join('; ')}`);
}

function row(title, some) {
  const sum = (measure) => some.reduce((total, result) => total + Number(measure(result) ?? 0), 0);
  const unnamed = (kind) => sum((result) => result.unnamed?.filter((key) => key.kind === kind).length);
  const listed = (name) => sum(({ lists }) => lists?.[name]);
  return [
    title,
    `${sum(({ misses }) => !misses.cost)}/${some.length}`,
    `${sum(({ isReversible, isExact }) => isReversible && isExact)}/${sum(({ isReversible }) => isReversible)}`,
    sum(({ isInvisible }) => isInvisible),
    ['misplaced', 'invented', 'wrong', 'member'].map(unnamed).join('/'),
    `${listed('lostNamed')}/${listed('lost')}`,
    listed('falselyLost'),
    `${listed('doubtfulWrong')}/${listed('doubtful')}`,
    `${listed('touchedWrong')}/${listed('touched')}`,
  ];
}

const head = [
  'Damage',
  'Cost only\nthe damage',
  'Undone\nexactly',
  'Inside\na value',
  'Unnamed: misplaced/\ninvented/wrong/member',
  'Lost keys\nnamed',
  'Falsely\n"lost"',
  'Doubtful:\nwrong/listed',
  'Touched:\nwrong/listed',
];
const table = new Table({ head, style: { head: [], border: [], compact: true } });
for (const kind of CHOICES.damage) {
  const some = results.filter(({ damage }) => damage === kind);
  if (some.length > 0) table.push(row(kind, some));
}
table.push(row('all', results));
console.log(table.toString());

const missing = (promise) => results.filter(({ misses }) => misses[promise]).length;
const isBroken = ['undo', 'misplaced', 'invented'].some(missing);
process.exitCode = missing('cost') > 0.03 * results.length || isBroken ? 1 : 0;
