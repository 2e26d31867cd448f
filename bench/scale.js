/**
 * Prints the table of extreme inputs in docs/performance.md. Each is made, used and deleted; none gets a Node flag.
 *
 *   node bench/scale.js [REGEX]
 *
 * Needs about 12 GB of memory and of disk.
 */
import fs from 'node:fs';
import path from 'node:path';
import { appendLog, workDir } from './inputs.js';
import { cellsOf, measure, megabytes, printHeading, printMachine, printRow, RDBKIT } from './measure.js';

function* times(count, make) {
  for (let i = 0; i < count; i++) yield make(i);
}

function* inTurn(...runs) {
  for (const run of runs) yield* run;
}

const scattered = (i) => (i * 7919) % 10_000_019;
const KILOBYTE = 'a "quoted" word, and more text. '.repeat(32);

/** Each has the commands of a log. With `asSnapshot`, it is compacted into one, which is then read. */
const CASES = [
  { name: '18 million keys', asSnapshot: true, commands: times(18e6, (i) => ['SET', `k${i}`, i]) },
  { name: 'A set of 18 million', asSnapshot: true, commands: times(18e6, (i) => ['SADD', 'set', `m${i}`]) },
  { name: 'A 512 MiB string, by APPEND', asSnapshot: true, commands: times(1 << 19, () => ['APPEND', 's', KILOBYTE]) },
  {
    name: 'A queue of 10 million, then half popped',
    commands: inTurn(
      times(10e6, (i) => ['RPUSH', 'queue', `job${i}`]),
      times(5e6, () => ['LPOP', 'queue']),
    ),
  },
  { name: 'A sorted set of 5 million', commands: times(5e6, (i) => ['ZADD', 'z', scattered(i), `m${i}`]) },
  {
    name: 'A stream of 5 million, trimmed to 1 million',
    commands: times(5e6, (i) => ['XADD', 's', 'MAXLEN', 1e6, `${i + 1}-0`, 'field', i]),
  },
  {
    name: 'One MULTI of 5 million',
    commands: inTurn(
      [['MULTI']],
      times(5e6, (i) => ['INCR', `n${i % 1e6}`]),
      [['EXEC']],
    ),
  },
];

function run(name, input, jobs) {
  for (const [job, ...flags] of jobs) {
    printRow(
      name,
      megabytes(fs.statSync(input).size),
      `\`${job}\``,
      ...cellsOf(measure([...RDBKIT, job, input, ...flags])),
    );
  }
}

/** A snapshot without a checksum, holding one list whose elements, together, pass 4 GiB and so Node's heap. */
function writeHugeList(file) {
  const count = 4_500_000;
  const element = Buffer.concat([Buffer.of(0x44, 0), Buffer.from(KILOBYTE)]);
  const batch = Buffer.concat(Array(10_000).fill(element));
  const length = Buffer.of(0x80, 0, 0, 0, 0);
  length.writeUInt32BE(count, 1);
  fs.writeFileSync(file, Buffer.concat([Buffer.from('REDIS0009\x01\x04list', 'latin1'), length]));
  for (let written = 0; written < count; written += 10_000) fs.appendFileSync(file, batch);
  fs.appendFileSync(file, Buffer.from('\x00\x04last\x01v\xff\0\0\0\0\0\0\0\0', 'latin1'));
}

const READING = [['check'], ['dump'], ['stats']];
const wanted = new RegExp(process.argv[2] ?? '');
printMachine();
printHeading('Input', 'Size', 'Job', 'Time', 'Memory');
for (const { name, commands, asSnapshot } of CASES.filter(({ name }) => wanted.test(name))) {
  const [log, snapshot] = ['log.aof', 'dump.rdb'].map((file) => path.join(workDir('scale'), file));
  appendLog(log, commands);
  run(name, log, [['compact', '--format', 'rdb', '--target', 'redis-7.0', '-o', snapshot]]);
  if (asSnapshot) run('… as a snapshot', snapshot, READING);
}
if (wanted.test('One list')) {
  const snapshot = path.join(workDir('scale'), 'dump.rdb');
  writeHugeList(snapshot);
  run('One list, larger than the heap', snapshot, READING);
}
fs.rmSync(workDir('scale'), { recursive: true });
