/**
 * Prints the tables of docs/performance.md: whole processes, side by side with Redis's own tools.
 *
 *   npm run bench -- [--peer DIR] [--scale 10] [--rounds 5] [--only REGEX] [--one-core]
 *
 * `--peer` is the folder with the peer's redis-server, redis-check-rdb and redis-check-aof; by default they come from the
 * PATH. `--only` chooses rows by their names. `--one-core` adds a column with rdbkit held to one core.
 * Needs Linux, redis-server and redis-cli, GNU time, gzip, lz4 and zstd. The inputs stay in bench/data for the next run.
 */
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { inputs, workDir } from './inputs.js';
import { cellsOf, compare, measure, printHeading, printMachine, printRow, RDBKIT } from './measure.js';
import { withServer } from './server.js';

const { values } = parseArgs({
  options: {
    peer: { type: 'string', default: '' },
    scale: { type: 'string', default: '1' },
    rounds: { type: 'string', default: '5' },
    only: { type: 'string', default: '' },
    'one-core': { type: 'boolean', default: false },
  },
});
const rounds = Number(values.rounds);
const files = inputs(Number(values.scale));
const peerProgram = (name) => path.join(values.peer, name);

const filesOf = (input) =>
  fs.statSync(input).isDirectory() ? fs.readdirSync(input).map((name) => path.join(input, name)) : [input];

/** The time from a server's start until it has loaded the input and saved it again. */
async function throughServer(input) {
  const dir = workDir('server');
  const isSnapshot = input.endsWith('.rdb');
  if (fs.statSync(input).isFile()) fs.linkSync(input, path.join(dir, isSnapshot ? 'dump.rdb' : 'appendonly.aof'));
  else {
    fs.mkdirSync(path.join(dir, 'appendonlydir'));
    for (const file of filesOf(input)) fs.linkSync(file, path.join(dir, 'appendonlydir', path.basename(file)));
  }
  const start = performance.now();
  const settings = isSnapshot ? [] : ['--appendonly', 'yes', '--auto-aof-rewrite-percentage', '0'];
  return withServer({ dir, settings, binary: peerProgram('redis-server') }, async ({ cli, infoField, peakBytes }) => {
    cli([isSnapshot ? 'SAVE' : 'BGREWRITEAOF']);
    while (infoField('aof_rewrite_in_progress') !== '0') await sleep(20);
    return { seconds: (performance.now() - start) / 1000, peakBytes: peakBytes() };
  });
}

const checker = (name) => [name, (input) => measure([peerProgram(name), input])];
const [CHECK_RDB, CHECK_AOF] = [checker('redis-check-rdb'), checker('redis-check-aof')];
const REWRITE = ['load, BGREWRITEAOF', throughServer];
const SAVE = ['load, SAVE', throughServer];

/** A name, the inputs, rdbkit's command and flags, and the peer, which gets the first input. `-o` is given a path. */
const ROWS = [
  ['`check` an RDB', ['snapshot'], 'check', CHECK_RDB],
  ['`check` an AOF', ['log'], 'check', CHECK_AOF],
  ['`compact` a base with an increment', ['directory'], 'compact -o', REWRITE],
  ['`compact` independent traffic', ['log'], 'compact -o', REWRITE],
  ['`compact` a job queue', ['queue'], 'compact -o', REWRITE],
  ['`convert` an RDB for Valkey', ['snapshot'], 'convert --target valkey-9.0 -o', SAVE],
  ['`diff` two nearly equal RDBs', ['snapshot', 'laterSnapshot'], 'diff', CHECK_RDB],
  ['`dump` as JSON', ['snapshot'], 'dump', CHECK_RDB],
  ['`dump` as RESP', ['snapshot'], 'dump --format resp', CHECK_RDB],
  ['`dump` as CSV', ['snapshot'], 'dump --format csv'],
  ['`dump` one key', ['snapshot'], 'dump --key user:1000'],
  ['`stats` of the RDB', ['snapshot'], 'stats'],
  ['`stats` of the AOF', ['log'], 'stats'],
  ['`salvage` the RDB with 4 KiB zeroed', ['damagedSnapshot'], 'salvage -o'],
  ['`salvage` the AOF with 4 KiB zeroed', ['damagedLog'], 'salvage -o'],
  ['`check` the RDB in gzip', ['gzip'], 'check'],
  ['`check` the RDB in LZ4', ['lz4'], 'check'],
  ['`check` the RDB in Zstandard', ['zstd'], 'check'],
  ['`check` an RDB of incompressible values', ['blobs'], 'check', CHECK_RDB],
  ['`convert` that RDB for Valkey', ['blobs'], 'convert --target valkey-9.0 -o', SAVE],
];

async function printJob([name, inputNames, line, [peerName, runPeer] = []]) {
  const paths = [];
  for (const input of inputNames) paths.push(await files[input]());
  const [command, ...flags] = line.split(' ');
  const ours = (prefix) => () => {
    const output = flags.includes('-o') ? [path.join(workDir('output'), path.basename(paths[0]))] : [];
    return measure([...prefix, ...RDBKIT, command, ...paths, ...flags, ...output], command === 'diff' ? 1 : 0);
  };
  // Into the page cache, lest the first to run pay for the disk.
  measure(['cat', ...paths.flatMap(filesOf)]);
  const oneCore = values['one-core'] ? [ours(['taskset', '-c', '0'])] : [];
  const results = await compare(rounds, ours([]), ...oneCore, ...(runPeer ? [() => runPeer(paths[0])] : []));
  const [own, theirs] = [results[0], results.at(-1)];
  const beside = runPeer
    ? [peerName, ...cellsOf(theirs), (theirs.seconds / own.seconds).toPrecision(3)]
    : Array(4).fill('');
  printRow(name, ...cellsOf(own), ...oneCore.map(() => cellsOf(results[1])[0]), ...beside);
}

async function printStartUp() {
  const small = path.resolve(import.meta.dirname, '../fixtures/servers/redis-7.0/dump.rdb');
  const [ours, node] = await compare(
    21,
    () => measure([...RDBKIT, 'check', small]),
    () => measure([process.execPath, '-e', '0']),
  );
  const extra = Math.round(1000 * (ours.seconds - node.seconds));
  console.log(`\n\`check\` of a 65 kB RDB takes ${extra} ms more than \`node -e 0\`.`);
}

const isWanted = (name) => new RegExp(values.only).test(name);
printMachine(peerProgram('redis-server'));
const oneCoreHeading = values['one-core'] ? ['On one core'] : [];
printHeading('Job', 'Time', 'Memory', ...oneCoreHeading, 'Peer', 'Its time', 'Its memory', 'Times as fast');
for (const row of ROWS.filter(([name]) => isWanted(name))) await printJob(row);
if (isWanted('start-up')) await printStartUp();
for (const name of ['output', 'server', 'draft']) fs.rmSync(workDir(name), { recursive: true });
