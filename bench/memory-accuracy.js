/**
 * Measures the memory estimate against real servers, and prints the table in docs/commands/stats.md.
 *
 *   node bench/memory-accuracy.js [--snapshot FILE] [SERVER…]
 *
 * Each server, which must use jemalloc, builds and saves each dataset, and a fresh one loads it. A cell has the error
 * of the total against the growth in used_memory, then the median over the keys of the error against MEMORY USAGE.
 * `--snapshot` adds a row for a file of one's own. Needs redis-cli on the PATH.
 */
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { stats } from '../dist/commands/stats.js';
import { parseTarget } from '../dist/formats/releases.js';
import { withInput } from '../dist/load/input/open.js';
import { scan } from '../dist/load/scan.js';
import { formatServer } from '../dist/model/server.js';
import { Estimator } from '../dist/report/stats/estimator.js';
import { SHAPES } from './memory-shapes.js';
import { withServer } from './server.js';

const SCALE = 2000;
const SAMPLED_KEYS = 2000;
const NOISE = 1024;

const { values, positionals } = parseArgs({ options: { snapshot: { type: 'string' } }, allowPositionals: true });
const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'rdbkit-memory-'));
const dump = path.join(dir, 'dump.rdb');

/** The first INFO allocates memory of its own, and a server may still be rehashing its tables after it has loaded. */
async function settledMemory(infoField) {
  let [before, now] = [Infinity, Number(infoField('used_memory'))];
  while (Math.abs(now - before) > NOISE || infoField('mem_overhead_db_hashtable_rehashing') > 0) {
    await sleep(150);
    [before, now] = [now, Number(infoField('used_memory'))];
  }
  return now;
}

/** MEMORY USAGE as estimated for the first keys, which in a snapshot are a random sample. */
async function sampleKeys(target) {
  const usages = new Map();
  const estimator = new Estimator(target, (key, { usage }) => {
    if (key.db === 0 && usages.size < SAMPLED_KEYS) usages.set(key.name.latin1(), usage);
  });
  await withInput(dump, {}, (input) => scan(input, estimator));
  return usages;
}

/** `target` is for a snapshot that the server did not write itself. */
async function measure(binary, { server, emptyMemory }, target) {
  const { estimatedMemory } = await stats(dump, { target });
  const usages = await sampleKeys(target);
  return withServer({ dir, binary }, async ({ cli, infoField }) => {
    const totalError = (100 * estimatedMemory) / ((await settledMemory(infoField)) - emptyMemory) - 100;
    const cell = `${totalError <= -0.05 ? '−' : totalError >= 0.05 ? '+' : ''}${Math.abs(totalError).toFixed(1)}`;
    // MEMORY USAGE came with 4.0.
    if (server.version < 400) return cell;
    const questions = [...usages.keys()].map((key) => `MEMORY USAGE ${JSON.stringify(key)} SAMPLES 0\n`);
    const answers = cli([], questions.join('')).split('\n');
    const errors = [...usages.values()].map((usage, i) => Math.abs((100 * usage) / answers[i] - 100));
    return `${cell} / ${errors.sort((a, b) => a - b)[errors.length >> 1].toFixed(1)}`;
  });
}

async function column(binary) {
  fs.rmSync(dump, { force: true });
  const baseline = await withServer({ dir, binary }, async ({ cli, infoField }) => {
    if (!infoField('mem_allocator').startsWith('jemalloc')) throw new Error(`${binary} does not use jemalloc`);
    const emptyMemory = await settledMemory(infoField);
    cli(['SAVE']);
    return { server: parseTarget((await stats(dump)).target), emptyMemory };
  });
  const { server } = baseline;
  const cells = [formatServer(server)];
  if (values.snapshot) {
    fs.copyFileSync(values.snapshot, dump);
    // An older server cannot load it.
    cells.push(await measure(binary, baseline, server).catch(() => ''));
  }
  for (const { script, since } of SHAPES) {
    fs.rmSync(dump, { force: true });
    if (server.version < since[server.product]) {
      cells.push('');
      continue;
    }
    await withServer({ dir, binary }, ({ cli }) => {
      const reply = cli(['EVAL', script, '0', String(SCALE)]).trim();
      if (reply !== '') throw new Error(reply);
      cli(['SAVE']);
    });
    cells.push(await measure(binary, baseline));
  }
  return cells;
}

try {
  const names = SHAPES.map(({ name }) => name);
  const columns = [['Dataset', ...(values.snapshot ? [path.basename(values.snapshot)] : []), ...names]];
  for (const binary of positionals.length > 0 ? positionals : ['redis-server']) columns.push(await column(binary));
  const rows = columns[0].map((_, row) => columns.map((cells) => cells[row]));
  rows.splice(
    1,
    0,
    columns.map((_, index) => (index === 0 ? '---' : '--:')),
  );
  for (const row of rows) console.log(`| ${row.join(' | ')} |`);
} finally {
  fs.rmSync(dir, { recursive: true });
}
