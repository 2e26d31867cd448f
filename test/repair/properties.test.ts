/** Seeded damage to files that real servers wrote. */
import fs from 'node:fs';
import { Readable, Writable } from 'node:stream';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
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
  stats,
  truncate,
} from '../../src/index.js';
import { fixture, scratchDir } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { loadInServer } from '../support/server.js';
import { flipped, keysOf, outline, salvageBytes, zeroed } from './support.js';

const SEED = Number(process.env.RDBKIT_SEED ?? 1);
const SNAPSHOTS = ['redis-2.8', 'redis-5.0', 'redis-7.0', 'redis-7.4', 'redis-8.8', 'valkey-9.1'].map(
  (server) => `${server}/dump.rdb`,
);
const LOGS = ['redis-2.8/log.aof', 'redis-6.2/hybrid.aof'];
/** What Redis 7.0 can load. */
const LOADABLE = [...SNAPSHOTS.slice(0, 3), ...LOGS];

const read = (name) => fs.readFileSync(fixture('servers', name));
const sample = (arbitrary, numRuns) => fc.sample(fc.noBias(arbitrary), { seed: SEED, numRuns });
const offsets = (bytes, count) => sample(fc.nat(bytes.length - 1), count);
const textsOf = (records) => records.map(({ text }) => text);
const overlaps = (start, end) => (record) => record.start < end && record.end > start;

const DAMAGE = {
  cut: (bytes, at) => bytes.subarray(0, at),
  flip: (bytes, at) => flipped(bytes, [at, 1 << (at % 8)]),
  zeros: (bytes, at) => zeroed(bytes, at, 512),
  splice: (bytes, at) => Buffer.concat([bytes.subarray(0, at), bytes.subarray((7 * at) % bytes.length)]),
};

describe.each(SNAPSHOTS)('%s', (name) => {
  const original = read(name);

  test('a flipped bit heals', async () => {
    for (const at of await offsets(original, 6)) {
      const { bytes } = await salvageBytes('dump.rdb', DAMAGE.flip(original, at));
      expect(bytes.equals(original), `offset ${at}`).toBe(true);
    }
  });

  test('a cut keeps exactly the keys before it', async () => {
    const keys = await outline(original);
    for (const at of await offsets(original, 5)) {
      const { bytes } = await salvageBytes('dump.rdb', DAMAGE.cut(original, at));
      expect(textsOf(await outline(bytes)), `offset ${at}`).toEqual(textsOf(keys.filter(({ end }) => end <= at)));
    }
  });

  test('a block of noise adds no key', async () => {
    const genuine = new Set(keysOf(await outline(original)));
    const noises = await sample(fc.uint8Array({ minLength: 512, maxLength: 512 }), 6);
    for (const [index, at] of (await offsets(original.subarray(512), noises.length)).entries()) {
      const damaged = Buffer.from(original);
      damaged.set(noises[index], at);
      const { bytes } = await salvageBytes('dump.rdb', damaged, { allowLoss: true });
      expect(
        keysOf(await outline(bytes)).filter((key) => !genuine.has(key)),
        `offset ${at}`,
      ).toEqual([]);
    }
  });

  test('a zeroed block costs only the keys that overlap it, and any that it alters is named', async () => {
    const keys = await outline(original);
    const genuine = new Set(textsOf(keys));
    for (const at of await offsets(original, 12)) {
      const report = await salvageBytes('dump.rdb', DAMAGE.zeros(original, at));
      const found = await outline(report.bytes);
      const present = new Set(textsOf(found));
      const hit = keys.filter(overlaps(at, at + 512));
      expect(keysOf(keys.filter((key) => !hit.includes(key) && !present.has(key.text))), `offset ${at}`).toEqual([]);
      for (const { key } of found.filter(({ text }) => !genuine.has(text))) {
        expect(keysOf(hit), `offset ${at}`).toContain(key);
        expect(keysOf(report.doubtfulKeys), `offset ${at}`).toContain(key);
      }
    }
  });
});

test.each(LOGS)('a zeroed block in %s costs only the commands and transactions that overlap it', async (name) => {
  const original = read(name);
  const isWrite = (record) => record.name !== undefined && record.name !== 'SELECT';
  const units = [[]];
  for (const command of (await outline(original)).filter(isWrite)) {
    units.at(-1).push(command);
    if (!command.inTransaction || command.name === 'EXEC') units.push([]);
  }
  for (const at of await offsets(original, 8)) {
    const { bytes } = await salvageBytes('log.aof', DAMAGE.zeros(original, at));
    // Zeros that lie wholly inside a value leave a command that no reader can fault.
    const isHidden = ({ text }) => text.includes('\0'.repeat(512));
    const found = textsOf((await outline(bytes)).filter((record) => isWrite(record) && !isHidden(record)));
    const expected = textsOf(units.filter((unit) => !unit.some(overlaps(at, at + 512))).flat());
    expect(found.join('') === expected.join(''), `offset ${at}`).toBe(true);
  }
});

describeWithServer('whatever the damage', () => {
  const nowhere = () => new Writable({ write: (_chunk, _encoding, done) => done() });
  const jobs = [
    ...[check, info, stats, truncate],
    (bytes) => dump(bytes, nowhere()),
    (bytes) => diff(bytes, bytes),
    (bytes) => Readable.from(log(bytes)).toArray(),
    (bytes) => compact(bytes, { dryRun: true }),
    (bytes) => convert(bytes, { dryRun: true, format: 'aof' }),
    (bytes) => backup(bytes, scratchDir()),
  ];

  test.each(LOADABLE)('no job crashes on %s, and a server loads what is salvaged', async (name) => {
    const original = read(name);
    const places = await offsets(original, 4);
    for (const [index, damage] of Object.values(DAMAGE).entries()) {
      const damaged = damage(original, places[index]);
      for (const job of jobs) await job(damaged).catch((error) => expect(error).toBeInstanceOf(RdbkitError));
      const { output } = await salvageBytes(name.replace('/', '-'), damaged, { allowLoss: true });
      const server = await loadInServer(output);
      expect(await server.call('PING')).toBe('PONG');
      await server.stop('SIGKILL');
    }
  });
});
