import fs from 'node:fs';
import path from 'node:path';
import { ByteWriter } from '../../src/io/byte-writer.js';
import { withInput } from '../../src/load/input/open.js';
import { readDataset } from '../../src/replay/dataset.js';
import { JsonWriter } from '../../src/report/dump/json.js';
import { directoryOf } from '../load/input/support.js';
import { jsonLines } from '../support/cli.js';
import { scratchFile } from '../support/files.js';
import { key, snapshot, str } from '../support/rdb.js';

export const BASE = 'appendonly.aof.1.base.rdb';
export const increment = (seq) => `appendonly.aof.${seq}.incr.aof`;

/** A snapshot of these string keys, after any other records. */
export const snapshotOf = (strings, ...records) =>
  snapshot(
    'REDIS0010',
    records,
    Object.entries(strings).map(([name, value]) => key(0, name, str(value))),
  );

export function multipart(base, ...increments) {
  const lines = increments.map((_, i) => `file ${increment(i + 1)} seq ${i + 1} type i\n`);
  return directoryOf({
    [BASE]: base,
    ...Object.fromEntries(increments.map((content, i) => [increment(i + 1), content])),
    'appendonly.aof.manifest': `file ${BASE} seq 1 type b\n${lines.join('')}`,
  });
}

export const logFile = (content) => scratchFile('appendonly.aof', content);

/** A budget that is exceeded at these checks, counted from 0. At the very first, it makes three shares. */
export function budgetFailingAt(...failing) {
  let checks = 0;
  return { maxMemory: 1 << 30, peakShare: 0.1, renew() {}, isExceeded: () => failing.includes(checks++) };
}

/** Every way of replaying a log, all of which must give the same dataset. */
export const PLANS = {
  plainly: () => ({ bypass: false }),
  'with the bypass': () => ({ bypass: true }),
  'in passes': () => ({ bypass: false, budget: budgetFailingAt(0) }),
  'with the bypass, in passes': () => ({ bypass: true, budget: budgetFailingAt(0) }),
};

export const readInto = (source, sink, options = {}, plan = {}) =>
  withInput(source, {}, (input) => readDataset(input, sink, options, plan));

/** The records that `readDataset` emits, as `dump` writes them, and its report or its error. */
export async function replayed(source, options = {}, plan = {}) {
  const chunks = [];
  const out = new ByteWriter({ write: async (chunk) => void chunks.push(Buffer.from(chunk)) });
  const writer = new JsonWriter(out, 'jsonl');
  const ending = await readInto(source, writer, options, plan).then(
    (report) => ({ report }),
    (error) => ({ error }),
  );
  writer.finish();
  await out.flush();
  const records = jsonLines(String(Buffer.concat(chunks)));
  // `key@3` lies in database 3.
  const values = Object.fromEntries(records.map(({ db, key, value }) => [db ? `${key}@${db}` : key, value]));
  if (Object.keys(values).length !== records.length && records.every(({ key }) => key !== undefined)) {
    throw new Error('a key was emitted twice');
  }
  return { records, values, ...ending };
}

export const send = (server, commands) => Promise.all(commands.map((command) => server.send(...command)));

/** A copy of the server's data, as a snapshot. */
export async function saved(server) {
  await server.call('SAVE');
  return scratchFile('dump.rdb', fs.readFileSync(path.join(server.dir, 'dump.rdb')));
}
