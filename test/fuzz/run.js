/**
 * Damages the fixtures at random and runs the jobs on the result:
 *
 *   npm run fuzz -- [SECONDS] [FIRST_SEED]
 *
 * A job may refuse its input. It may not crash or stall, the index may change no opcode or finding, and what salvage writes must pass the official checker where
 * that is installed and knows the version. Each seed gives one input, which is kept if it shows a fault.
 */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Writable } from 'node:stream';
import * as fc from 'fast-check';
import { crc64 } from '../../dist/formats/rdb/crc64.js';
import {
  backup,
  check,
  compact,
  convert,
  diff,
  dump,
  info,
  log,
  RdbkitError,
  salvage,
  stats,
  truncate,
} from '../../dist/index.js';
import { compareReadings } from './index-trial.js';

const STALL_MILLISECONDS = 30_000;
/** Lengths, encodings and opcodes at their limits, and the pieces of a command. */
const TOKENS = [
  ...[
    '00',
    '3f',
    '7fff',
    '80ffffffff',
    '81ffffffffffffffff',
    'c0',
    'c3',
    'f0',
    'f4',
    'fa',
    'fc',
    'fe01',
    'ff',
    'ffff',
  ].map((hex) => Buffer.from(hex, 'hex')),
  ...[
    '\r\n',
    '\n',
    '*',
    '$',
    '#',
    '-1',
    '99999999999',
    '*1\r\n$5\r\nMULTI\r\n',
    '*1\r\n$4\r\nEXEC\r\n',
    'REDIS0011',
  ].map((text) => Buffer.from(text)),
];

const replace = (bytes, at, count, ...inserted) =>
  Buffer.concat([bytes.subarray(0, at), ...inserted, bytes.subarray(at + count)]);

const MUTATIONS = [
  (bytes, at) => bytes.subarray(0, at),
  (bytes, at, { size }) => replace(bytes, at, 1, Buffer.of(bytes[at] ^ (1 << (size % 8)))),
  (bytes, at, { size }) => replace(bytes, at, 1, Buffer.of(size)),
  (bytes, at, { size }) => replace(bytes, at, size, Buffer.alloc(size)),
  (bytes, at, { size }) => replace(bytes, at, size),
  (bytes, at, { size }) => replace(bytes, at, 0, bytes.subarray(Math.max(at - size, 0), at)),
  (bytes, at, { noise }) => replace(bytes, at, noise.length, noise),
  (bytes, at, { token }) => replace(bytes, at, token.length, token),
  (bytes, at, { token }) => replace(bytes, at, 0, token),
];

const fixtures = path.resolve(import.meta.dirname, '../../fixtures');
const files = fs
  .readdirSync(fixtures, { recursive: true })
  .filter((name) => /\.(?:rdb|aof|tar)(?:\.gz|\.lz4|\.zst)?$/.test(name))
  .sort();

const plans = fc.record({
  // Files from real servers have the most encodings, so they come up as often as all the others.
  file: fc.oneof(fc.constantFrom(...files), fc.constantFrom(...files.filter((name) => name.startsWith('servers')))),
  isResealed: fc.boolean(),
  steps: fc.array(
    fc.record({
      mutate: fc.constantFrom(...MUTATIONS),
      place: fc.nat(),
      size: fc.integer({ min: 1, max: 1500 }),
      noise: fc.uint8Array({ minLength: 1, maxLength: 64, size: 'max' }),
      token: fc.constantFrom(...TOKENS),
    }),
    { minLength: 1, maxLength: 3 },
  ),
});

async function inputFor(seed) {
  const [{ file, steps, isResealed }] = await fc.sample(fc.noBias(plans), { seed, numRuns: 1 });
  let bytes = fs.readFileSync(path.join(fixtures, file));
  for (const step of steps) bytes = step.mutate(bytes, step.place % Math.max(bytes.length, 1), step);
  // With a checksum that holds, the damage gets past the reader to whatever lies behind it.
  if (isResealed && file.endsWith('.rdb') && bytes.length > 8)
    bytes.writeBigUInt64LE(crc64(bytes.subarray(0, -8)), bytes.length - 8);
  return { original: path.join(fixtures, file), bytes };
}

const nowhere = () => new Writable({ write: (_chunk, _encoding, done) => done() });

async function salvageAndVerify(input, options) {
  const output = path.join(path.dirname(input), 'salvaged');
  const { kind } = await salvage(input, { ...options, output, allowLoss: true }).catch((error) => {
    throw error.message.includes('would not load') ? new Error(error.message) : error;
  });
  const official = kind === 'rdb' && spawnSync('redis-check-rdb', [output], { encoding: 'latin1' });
  fs.rmSync(output, { recursive: true });
  // It fails a key without members, which a server skips, and it knows no version after its own.
  const complaint = official?.stdout?.split('--- RDB ERROR DETECTED ---')[1];
  if (complaint && !/Can't handle|Wrong signature|Unexpected EOF/.test(complaint))
    throw new Error(`redis-check-rdb:${complaint}`);
}

const JOBS = {
  check,
  'check from a pipe': (input, options) => check(fs.createReadStream(input, { highWaterMark: 4099 }), options),
  'reading without the index': (input) => compareReadings(() => fs.createReadStream(input, { highWaterMark: 1021 })),
  info,
  stats,
  truncate,
  dump: (input, options) => dump(input, nowhere(), options),
  'dump as commands': (input, options) => dump(input, nowhere(), { ...options, format: 'resp' }),
  diff: (input, options, original) => diff(original, input, options),
  log: async (input, options) => {
    for await (const _ of log(input, options));
  },
  compact: (input, options) => compact(input, { ...options, output: `${input}.compacted`, allowTornTail: true }),
  convert: (input, options) =>
    convert(input, { ...options, output: `${input}.converted`, format: 'rdb', target: 'redis-6.2', allowLoss: true }),
  backup: (input, options) => backup(input, `${input}.backups`, options),
  salvage: salvageAndVerify,
  'salvage --keep-partial': (input, options) => salvageAndVerify(input, { ...options, keepPartial: true }),
};

/** Returns whether every job behaved. */
async function tryOne(seed) {
  const { original, bytes } = await inputFor(seed);
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), `rdbkit-fuzz-${seed}-`));
  const input = path.join(dir, path.basename(original));
  fs.writeFileSync(input, bytes);
  for (const [name, job] of Object.entries(JOBS)) {
    try {
      await job(input, { signal: AbortSignal.timeout(STALL_MILLISECONDS) }, original);
    } catch (error) {
      if (error instanceof RdbkitError && !/read back|bug in rdbkit/i.test(`${error.message} ${error.remedy}`))
        continue;
      console.log(`Seed ${seed}: ${name} ${input}\n${error.stack}\n`);
      return false;
    }
  }
  fs.rmSync(dir, { recursive: true });
  return true;
}

const [seconds = 300, firstSeed = Date.now() % 1e9] = process.argv.slice(2).map(Number);
let seed = firstSeed;
let faults = 0;
for (const deadline = Date.now() + 1000 * seconds; Date.now() < deadline; seed++) if (!(await tryOne(seed))) faults++;
console.log(`Tried seeds ${firstSeed} to ${seed - 1}; ${faults} showed a fault.`);
process.exitCode = faults > 0 ? 1 : 0;
