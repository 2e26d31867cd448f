/**
 * Has a real server write a dataset in each layout. A layout is `{ files, older }`: the text of each file by its path
 * in a server's directory, and for those that can be damaged, what an earlier version of the file held.
 */
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { DATASETS } from './datasets.js';
import { seeded } from './random.js';
import { serverVersion, withServer } from './server.js';

export const LAYOUTS = ['rdb', 'aof', 'hybrid', 'multipart'];
const SETTINGS = { appendonly: 'yes', 'aof-use-rdb-preamble': 'no', 'auto-aof-rewrite-percentage': 0 };

async function record(server, dir, { traffic, steps }, random) {
  const read = (name) => fs.readFileSync(path.join(dir, name), 'latin1');
  const isMultipart = fs.existsSync(path.join(dir, 'appendonlydir'));
  const parts = () => fs.readdirSync(path.join(dir, 'appendonlydir')).map((name) => `appendonlydir/${name}`);
  const logs = () => (isMultipart ? parts().filter((name) => /\.(base|incr)\./.test(name)) : ['appendonly.aof']);
  const wholeLog = () => logs().sort(baseFirst).map(read).join('');
  const run = (next, share) => server.send(Array.from({ length: share * steps }, next).flat());
  const save = () => server.call('SAVE') && read('dump.rdb');

  run(traffic(random), 1);
  const olderLog = wholeLog();
  server.call('FLUSHALL');
  await server.rewrite();

  const next = traffic(random);
  run(next, 0.75);
  const olderSnapshot = save();
  run(next, 0.25);
  const log = wholeLog();
  const layouts = {
    rdb: { files: { 'dump.rdb': save() }, older: { 'dump.rdb': olderSnapshot } },
    aof: { files: { 'appendonly.aof': log }, older: { 'appendonly.aof': olderLog } },
  };

  server.call('CONFIG', 'SET', 'aof-use-rdb-preamble', 'yes');
  await server.rewrite();
  run(next, 0.5);
  layouts.hybrid = { files: { 'appendonly.aof': wholeLog() }, older: { 'appendonly.aof': olderSnapshot + olderLog } };
  if (!isMultipart) return layouts;
  layouts.multipart = {
    files: Object.fromEntries(parts().map((name) => [name, read(name)])),
    older: Object.fromEntries(logs().map((name) => [name, name.includes('.base.') ? olderSnapshot : log])),
  };
  return layouts;
}

const baseFirst = (a, b) => b.includes('.base.') - a.includes('.base.');

/** A server orders its keys anew at each start. So that a seed can be run again, its files are kept in `cache`. */
export async function originalsOf(dataset, seed, cache) {
  const recipe = createHash('sha256').update(`${DATASETS[dataset].traffic} ${DATASETS[dataset].steps} ${record}`);
  const kept = path.join(cache, `${dataset}-${seed}-${serverVersion()}-${recipe.digest('hex').slice(0, 8)}.json`);
  if (!fs.existsSync(kept)) {
    fs.mkdirSync(cache, { recursive: true });
    const dir = fs.mkdtempSync(path.join(cache, 'writer-'));
    const random = seeded(seed, dataset);
    const layouts = await withServer(dir, SETTINGS, (server) => record(server, dir, DATASETS[dataset], random));
    if (layouts.refusal) throw new Error(`The server did not start: ${layouts.refusal}`);
    fs.writeFileSync(path.join(dir, 'layouts'), JSON.stringify(layouts));
    fs.renameSync(path.join(dir, 'layouts'), kept);
    fs.rmSync(dir, { recursive: true });
  }
  return JSON.parse(fs.readFileSync(kept, 'utf8'));
}
