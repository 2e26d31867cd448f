import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { check } from '../../../src/commands/check.js';
import { convert } from '../../../src/commands/convert.js';
import { parseTarget, RELEASES } from '../../../src/formats/releases.js';
import { formatServer } from '../../../src/model/server.js';
import { rdbkit } from '../../support/cli.js';
import { fixture, scratchDir, scratchFile } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { key, snapshot, str } from '../../support/rdb.js';
import { comparable, recordsOf, valuesOf } from '../../support/records.js';
import { decodeCommands, resp } from '../../support/resp.js';
import { digestOf, loadInServer, startServer } from '../../support/server.js';
import { NOW, outputPath, serverTarget } from './support.js';

const snapshotOf = (server) => fixture('servers', server, 'dump.rdb');
const logOf = (...commands) => scratchFile('log.aof', resp(...commands));
const dataLosses = (losses) =>
  losses
    .filter(({ isData }) => isData)
    .map(({ kind }) => kind)
    .sort();
const namesIn = async (file) =>
  (await recordsOf(file)).flatMap(({ db, key }) => (key === undefined ? [] : `${db} ${key}`));

async function converted(sources, options = {}) {
  const output = outputPath(options.format ?? 'rdb');
  return { report: await convert(sources, { output, now: NOW, ...options }), output };
}

describe('targets', () => {
  test.each([
    ['redis-7.4', 'valkey-8.1', ['field-expiry']],
    ['redis-7.4', 'redis-7.2', ['field-expiry']],
    ['redis-7.0', 'redis-6.2', ['function']],
    ['redis-6.2', 'redis-4.0', ['stream']],
    ['redis-8.8', 'valkey-9.1', ['array', 'stream-idmp', 'stream-nack']],
  ])('%s to %s is refused, unless the loss is allowed', async (from, to, kinds) => {
    const dir = scratchDir();
    const options = { output: path.join(dir, 'out.rdb'), target: parseTarget(to), keepExpired: true };
    const error = await convert(snapshotOf(from), options).catch((thrown) => thrown);
    expect([error.code, dataLosses(error.losses), fs.readdirSync(dir)]).toEqual(['refused', kinds, []]);
    const { losses } = await convert(snapshotOf(from), { ...options, allowLoss: true });
    expect(losses).toEqual(error.losses);
  });

  test('a refusal exits 1 and names the keys', () => {
    const log = logOf('HSET session f 1', `HPEXPIREAT session ${NOW} FIELDS 1 f`, 'SET other 1');
    const { status, stderr } = rdbkit(['convert', log, '--target', 'valkey-8.1', '--now', 1e12, '--dry-run']);
    expect([status, stderr]).toEqual([
      1,
      expect.stringMatching(/hash fields.*\n +db 0 "session"\nNext: .*--allow-loss/),
    ]);
  });

  test.each([
    ['redis-7.4', 'valkey-9.0', 'VALKEY080'],
    ['valkey-9.1', 'redis-7.4', 'REDIS0012'],
  ])('field expiries go from %s to %s', async (from, to, header) => {
    const { output } = await converted(snapshotOf(from), { target: parseTarget(to), keepExpired: true });
    expect(fs.readFileSync(output).toString('latin1', 0, 9)).toBe(header);
    const expected = await recordsOf(snapshotOf(from));
    expect(expected.some(({ fieldExpireAt }) => fieldExpireAt)).toBe(true);
    const [actual, wanted] = comparable(await recordsOf(output), expected);
    expect(actual).toEqual(wanted);
  });

  test.each(RELEASES.map(formatServer))('check --target %s accepts what convert writes for it', async (name) => {
    const target = parseTarget(name);
    for (const format of ['rdb', 'aof']) {
      const { output } = await converted(snapshotOf('redis-8.8'), { format, target, allowLoss: true });
      const { findings } = await check(output, { target });
      expect(findings, format).toEqual([]);
    }
  });

  test.each([
    [['SET a 1'], 'rdb', 'redis-2.8'],
    [['SET a 1'], 'hybrid', 'redis-4.0'],
    [['SET a 1'], 'multipart', 'redis-7.0'],
    [['XADD s 1-1 f v'], 'rdb', 'redis-5.0'],
    [[['FUNCTION', 'LOAD', "#!lua name=lib\nredis.register_function('f', function() end)"]], 'rdb', 'redis-7.0'],
    [['ARSET a 0 x'], 'rdb', 'redis-8.8'],
  ])('the default for %j as %s is %s', async (commands, format, target) => {
    expect((await converted(logOf(...commands), { format })).report.target).toBe(target);
  });

  test('must be given if Redis and Valkey would store the data differently', async () => {
    const log = logOf('HSET h f 1', `HPEXPIREAT h ${NOW + 1} FIELDS 1 f`);
    await expect(converted(log, { format: 'rdb' })).rejects.toMatchObject({
      remedy: expect.stringContaining('--target'),
    });
  });

  test('a directory becomes one file for a server that has no directories', async () => {
    const options = { output: outputPath('aof'), target: parseTarget('redis-6.2'), allowLoss: true };
    expect((await convert(fixture('servers/redis-7.0/hybrid'), options)).format).toBe('hybrid');
  });
});

describeWithServer('a real server', () => {
  test('switches AOF on with the directory made from its snapshot', async () => {
    const source = snapshotOf('redis-6.2');
    const dir = scratchDir();
    await convert(source, { output: path.join(dir, 'appendonlydir'), format: 'multipart' });
    expect(await (await startServer({ dir, appendonly: 'yes' })).digest()).toBe(await digestOf(source));
  });

  test.each(['redis-7.4', 'redis-8.8', 'valkey-9.1'])('loads the snapshot of %s once it is converted', async (from) => {
    const { report, output } = await converted(snapshotOf(from), {
      target: serverTarget(),
      allowLoss: true,
      now: undefined,
    });
    const keyspace = String(await (await loadInServer(output)).call('INFO', 'keyspace'));
    expect([...keyspace.matchAll(/keys=(\d+)/g)].reduce((sum, [, keys]) => sum + Number(keys), 0)).toBe(
      report.after.keys,
    );
  });

  test('finds everything in shards that were cut out and merged again', async () => {
    const source = snapshotOf('redis-7.0');
    const ranges = [
      [0, 5460],
      [5461, 16_383],
    ];
    const shards = [];
    for (const range of ranges) {
      const { output } = await converted(source, { slots: [range], db: [0], keepExpired: true });
      const server = await loadInServer(output);
      shards.push({ output, keys: await server.call('KEYS', '*') });
    }
    expect(shards.every(({ keys }) => keys.length > 20)).toBe(true);
    const whole = await converted(source, { db: [0], keepExpired: true });
    const merged = await converted(
      shards.map(({ output }) => output),
      { keepExpired: true },
    );
    expect(await digestOf(merged.output)).toBe(await digestOf(whole.output));
  });
});

describe('selecting', () => {
  test('--slots follows hash tags', async () => {
    // "foo" is in slot 12182, and "bar" in 5061.
    const log = logOf('SET foo 1', 'SET bar 2', 'SET {foo}:bar 3');
    expect(await valuesOf((await converted(log, { slots: [[12_182, 12_182]] })).output)).toEqual({
      foo: '1',
      '{foo}:bar': '3',
    });
  });

  test('filters apply to the final dataset, not to the commands', async () => {
    const log = logOf(
      'SET draft v',
      'RENAME draft user:1',
      'SET user:2 v',
      'SADD user:3 m',
      'SELECT 1',
      'SET user:4 v',
    );
    const { output } = await converted(log, {
      format: 'rdb',
      db: [0],
      key: ['user:*'],
      exclude: ['*2'],
      type: ['string'],
    });
    expect(await namesIn(output)).toEqual(['0 user:1']);
  });

  test('a replica can resume only from a snapshot that has all of the keys', async () => {
    const records = [0xfa, str('repl-id'), str('abc'), key(0, 'a', str('1')), key(0, 'b', str('2'))];
    const source = scratchFile('dump.rdb', snapshot('REDIS0009', records));
    const hasPosition = async (options) =>
      fs.readFileSync((await converted(source, options)).output).includes('repl-id');
    expect([await hasPosition({}), await hasPosition({ key: ['a'] })]).toEqual([true, false]);
  });
});

describe('modules', () => {
  const stored = fixture('cases/vector-set.rdb');
  const log = fixture('cases/vector-set-log');
  const moduleValues = async (file) =>
    (await recordsOf(file)).filter(({ type }) => type === 'module').map(({ value }) => value);

  test.each(['rdb', 'aof'])('a stored value survives as %s', async (format) => {
    const expected = await moduleValues(stored);
    expect(expected).toHaveLength(1);
    expect(await moduleValues((await converted(stored, { format })).output)).toEqual(expected);
  });

  test('commands stay with their key, in order, after the snapshot', async () => {
    const { output } = await converted(log, { format: 'multipart' });
    const tail = decodeCommands(fs.readFileSync(path.join(output, 'appendonly.aof.1.incr.aof')));
    expect(tail.slice(1).map((command) => `${command[0]} ${command.at(-1)}`)).toEqual(
      [0, 1, 2, 3, 4].map((n) => `VADD e${n}`),
    );
    await expect(converted(log, { format: 'rdb' })).rejects.toMatchObject({ code: 'unsupported' });
  });

  test.each([stored, log])('--drop-modules leaves the rest, and needs no module (%#)', async (source) => {
    const { report, output } = await converted(source, { format: 'rdb', dropModules: true });
    expect(report.droppedModuleKeys).toBe(1);
    expect(await namesIn(output)).toHaveLength((await namesIn(source)).length - 1);
    expect((await check(output)).modules).toEqual([]);
  });
});

describe('merging', () => {
  const inputs = () => [logOf('SET a first', 'SET shared first'), logOf('SET shared last', 'SELECT 1', 'SET a other')];

  test('a shared key is refused, and named', async () => {
    await expect(converted(inputs())).rejects.toThrow(/1 name:\n {2}db 0 "shared"$/);
  });

  test.each(['first', 'last'])('--on-conflict %s', async (onConflict) => {
    const { report, output } = await converted(inputs(), { format: 'rdb', onConflict });
    expect(report.conflicts).toBe(1);
    expect(await valuesOf(output, { db: [0] })).toEqual({ a: 'first', shared: onConflict });
    expect(await valuesOf(output, { db: [1] })).toEqual({ a: 'other' });
  });

  test('the default target is the newest writer, wherever it comes', async () => {
    const { report } = await converted([snapshotOf('redis-2.8'), snapshotOf('redis-7.4')], { onConflict: 'first' });
    expect(report.target).toBe('redis-7.4');
  });
});
