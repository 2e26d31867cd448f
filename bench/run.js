/**
 * Prints the tables of docs/performance.md: whole processes, side by side with Redis's own tools.
 *
 *   npm run bench -- [--scale 10] [--rounds 3] [--only peers|others]
 *
 * Needs Linux, redis-server and its tools, GNU time, gzip and lz4. The inputs stay in bench/data for the next run.
 */
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { inputs, workDir } from './inputs.js';
import { cellsOf, compare, measure, megabytes, printHeading, printMachine, printRow, RDBKIT } from './measure.js';
import { withServer } from './server.js';

const { values } = parseArgs({
  options: {
    scale: { type: 'string', default: '1' },
    rounds: { type: 'string', default: '3' },
    only: { type: 'string' },
  },
});
const rounds = Number(values.rounds);
const files = inputs(Number(values.scale));
const [log, snapshot] = [await files.log(), await files.snapshot()];

const program =
  (...command) =>
  () =>
    measure(command);
const rdbkit = (...args) => program(...RDBKIT, ...args);
const writing =
  (...args) =>
  () =>
    measure([...RDBKIT, ...args, '-o', path.join(workDir('output'), path.basename(args[1]))]);

async function serverRewrite() {
  const dir = workDir('server');
  fs.linkSync(log, path.join(dir, 'appendonly.aof'));
  const start = performance.now();
  const settings = ['--appendonly', 'yes', '--auto-aof-rewrite-percentage', '0'];
  return withServer({ dir, settings }, async ({ cli, infoField, peakBytes }) => {
    cli(['BGREWRITEAOF']);
    while (infoField('aof_rewrite_in_progress') !== '0') await sleep(20);
    return { seconds: (performance.now() - start) / 1000, peakBytes: peakBytes() };
  });
}

async function againstPeers() {
  const checkRdb = program('redis-check-rdb', snapshot);
  const rows = [
    ['`check` a log', rdbkit('check', log), 'redis-check-aof', program('redis-check-aof', log)],
    ['`check` a snapshot', rdbkit('check', snapshot), 'redis-check-rdb', checkRdb],
    ['`dump` a snapshot as JSON', rdbkit('dump', snapshot), 'redis-check-rdb, which only reads', checkRdb],
    ['`compact` a log', writing('compact', log), 'redis-server: load, BGREWRITEAOF', serverRewrite],
  ];
  printHeading('Job', 'Time', 'Memory', 'Peer', 'Its time', 'Its memory', 'Times as fast');
  for (const [job, run, peer, runPeer] of rows) {
    // Into the page cache, lest the first to run pay for the disk.
    measure(['cat', job.endsWith('log') ? log : snapshot]);
    const [ours, theirs] = await compare(rounds, run, runPeer);
    printRow(job, ...cellsOf(ours), peer, ...cellsOf(theirs), (theirs.seconds / ours.seconds).toPrecision(3));
  }
}

async function otherJobs() {
  const [hybrid, otherHybrid] = [await files.hybrid(), await files.otherHybrid()];
  const rows = [
    ['`check` the snapshot in gzip', rdbkit('check', await files.gzip())],
    ['`check` the snapshot in LZ4', rdbkit('check', await files.lz4())],
    ['`stats` of the snapshot', rdbkit('stats', snapshot)],
    ['`stats` of the log', rdbkit('stats', log)],
    ['`convert` the snapshot for Redis 6.2', writing('convert', snapshot, '--target', 'redis-6.2')],
    ['`compact` the snapshot with 20,000 commands on top', writing('compact', hybrid)],
    ['`diff` two such files', () => measure([...RDBKIT, 'diff', hybrid, otherHybrid], 1)],
    ['`salvage` the snapshot with 4 KiB zeroed', writing('salvage', await files.damagedSnapshot())],
    ['`salvage` the log with 4 KiB zeroed', writing('salvage', await files.damagedLog())],
  ];
  printHeading('Job', 'Time', 'Memory');
  for (const [job, run] of rows) printRow(job, ...cellsOf((await compare(rounds, run))[0]));

  const small = path.resolve(import.meta.dirname, '../fixtures/servers/redis-7.0/dump.rdb');
  const [ours, node] = await compare(21, rdbkit('check', small), program(process.execPath, '-e', '0'));
  const extra = Math.round(1000 * (ours.seconds - node.seconds));
  console.log(`\n\`check\` of a 65 kB snapshot takes ${extra} ms more than \`node -e 0\`.`);
}

printMachine();
console.log(`The log is ${megabytes(fs.statSync(log).size)}, the snapshot ${megabytes(fs.statSync(snapshot).size)}.`);
if (values.only !== 'others') await againstPeers();
if (values.only !== 'peers') await otherJobs();
for (const name of ['output', 'server', 'draft']) fs.rmSync(workDir(name), { recursive: true });
