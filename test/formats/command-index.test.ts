/** The index of a log only vouches: with it and without, every log gives the same opcodes and findings. */
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { compareReadings } from '../fuzz/index-trial.js';
import { inChunks } from '../support/records.js';
import { concat, resp } from '../support/resp.js';

const NAMES = 'SET set Set DEL RPUSH XGROUP FUNCTION JSON.SET OTHER.ADD NOSUCH ZREMRANGEBYSCORE ZREMRANGEBYRANK';
const name = fc.constantFrom(...NAMES.split(' '), '', 'SET\0', 'SET\r\n');
const argument = fc.oneof(
  fc.constantFrom('k', '', 'CREATE', 'DESTROY', 'FLUSH', '\r\n', '*1\r\n$4\r\nEXEC\r\n'),
  fc.constantFrom(9, 10, 99, 100, 1000).map((size) => 'v'.repeat(size)),
);
const command = fc.tuple(name, fc.array(argument, { maxLength: 11 })).map(([word, args]) => resp([word, ...args]));
const record = fc.oneof(
  { arbitrary: command, weight: 6 },
  {
    arbitrary: fc.constantFrom('MULTI', 'EXEC', 'SELECT 0', 'SELECT 3', 'SELECT x').map((line) => resp(line)),
    weight: 3,
  },
  fc.constantFrom(
    ...['#TS:1700000000\r\n', '#\n', '*0\r\n', '*1\r\n$-1\r\n', '*1\r\n$\r\n\r\n', '*99999\r\n', '*1\r\n$99999\r\n'],
    ...['*1\n', '*+1\r\n', '*01\r\n', '* 1\r\n', '*4294967297\r\n'].map((line) => `${line}$5\r\nMULTI\r\n`),
    ...['$4\n', '$04\r\n', '$4x\r\n', '$0000004\r\n', '$4294967300\r\n'].map((line) => `*1\r\n${line}EXEC\r\n`),
  ),
);
const changes = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 0x0a, 0x0d, 0x24, 0x2a, 0x2f, 0x31, 0x3a)), {
  maxLength: 2,
});
const START = resp('SELECT 0');

test('logs read the same, sound, changed or cut, in chunks of any size', async () => {
  const codes = new Set();
  let indexed = 0;
  const chunkSize = fc.oneof(fc.integer({ min: 1, max: 70 }), fc.constant(1 << 20));
  const cutOff = fc.oneof(fc.constant(0), fc.nat(30));
  const property = fc.property(fc.array(record), changes, cutOff, chunkSize, async (records, places, cut, size) => {
    const body = concat(...records, resp('DEL last'));
    for (const [place, byte] of places) body[place % body.length] = byte;
    const log = concat(START, body.subarray(0, Math.max(body.length - cut, 0)));
    const { findings, vouched } = await compareReadings(() => inChunks(log, size));
    for (const { code } of findings) codes.add(code);
    indexed += vouched.length;
  });
  await fc.assert(property, { seed: 16, numRuns: 300, unbiased: true });
  expect(indexed).toBeGreaterThan(500);
  expect([...codes]).toEqual(expect.arrayContaining(['aof-irregular', 'aof-unknown-command', 'aof-wrong-arity']));
});

test('commands of any size lie anywhere in the window, with annotations between them or none', async () => {
  const sizes = [0, 30_000, 5, 32_768, 65_490, 65_500, 65_510, 65_536, 100_000, 7];
  const small = Array.from({ length: 3000 }, (_, i) => concat(i < 1500 ? `#TS:${i}\r\n` : '', resp(`INCR n${i}`)));
  const large = sizes.map((size) => resp(['SET', 'k', 'v'.repeat(size)]));
  const densest = resp(['RPUSH', 'k', ...Array(10_900).fill('')]);
  const log = concat(START, ...large, ...small, densest, densest, ...large);
  for (const size of [4099, 1 << 20]) {
    const { findings, vouched } = await compareReadings(() => inChunks(log, size));
    expect(findings).toEqual([]);
    expect(vouched.length).toBeGreaterThan(3000);
  }
});

test('a log may have more names than the index can number', async () => {
  const commands = Array.from({ length: 700 }, (_, i) => `MOD.C${i} k`);
  const { vouched } = await compareReadings(() => concat(START, resp(...commands, ...commands, 'LPOP k', 'HDEL k f')));
  expect(vouched).toHaveLength(1403);
});
