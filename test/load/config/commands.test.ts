import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { check } from '../../../src/commands/check.js';
import { parseTarget } from '../../../src/formats/releases.js';
import { rdbkit } from '../../support/cli.js';
import { scratchDir } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { bytes, key, snapshot, str } from '../../support/rdb.js';
import { resp } from '../../support/resp.js';
import { codes, piped } from '../input/support.js';
import { configured, startFrom } from './support.js';

const SNAPSHOT = snapshot('REDIS0009', key(0, 'saved', str('value')));
const LOG = 'dir "@"\nappendonly yes\n';
const TORN = { 'appendonly.aof': bytes(resp('SET a 1'), '*3\r\n') };

describe('check with a configuration', () => {
  test.each([
    ['that the server would cut harmlessly', LOG, TORN, 'sound'],
    ['that it may not cut', `${LOG}aof-load-truncated no`, TORN, 'damaged'],
    ['that it cannot cut', LOG, { 'appendonly.aof': bytes(resp('SET a 1'), 0, 0, 0) }, 'damaged'],
    ['whose cut would take the snapshot too', LOG, { 'appendonly.aof': bytes(SNAPSHOT, '*3\r\n') }, 'damaged'],
  ])('a torn tail %s', async (_, text, files, verdict) => {
    const { dir, config } = await configured(text, files);
    for (const source of [dir, piped(bytes(files['appendonly.aof']))]) {
      expect(await check(source, { config, minKeys: 1 })).toMatchObject({ verdict, passed: verdict === 'sound' });
    }
  });

  test('a new server passes, unless a gate asks for data', async () => {
    const { dir, config } = await configured(LOG);
    expect(await check(dir, { config })).toMatchObject({ passed: true, server: { starts: true, loads: null } });
    expect(codes(await check(dir, { config, minKeys: 1 })).at(-1)).toBe('policy-cannot-judge');
  });

  test('a server that is too old for the data would not start', async () => {
    const { dir, config } = await configured('', { 'dump.rdb': SNAPSHOT });
    expect((await check(dir, { config, target: parseTarget('redis-4.0') })).server.starts).toBe(false);
  });

  test('the baseline is chosen and read by the same settings', async () => {
    const files = { 'dump.rdb': SNAPSHOT, 'appendonly.aof': resp('MSET a 1 b 2 c 3') };
    const { dir, config } = await configured('', files);
    expect(codes(await check(SNAPSHOT, { config, baseline: dir, maxShrink: 0 }))).toEqual([]);
  });
});

describe('--config', () => {
  test('makes the path optional, and check names a bad line', async () => {
    const { dir, file } = await configured('dir "@"\n\nappendonly maybe\n', { 'dump.rdb': SNAPSHOT });
    const { status, stdout } = rdbkit(['check', '--config', file]);
    expect(status).toBe(1);
    expect(stdout).toMatch(`${dir}: failed`);
    expect(stdout).toMatch(/the server would not start.*Line 3 of/s);
  });

  test('asks for a path if the directory of the server is not here', async () => {
    const { file } = await configured('dir "@/absent"');
    expect(rdbkit(['check', '--config', file])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('sets dir to'),
    });
  });

  test('info warns of a snapshot that would lose to no log, and says what a crash can lose', async () => {
    const { file } = await configured(`${LOG}appendfsync always`, { 'dump.rdb': SNAPSHOT });
    const { status, stdout } = rdbkit(['info', '--config', file]);
    expect(status).toBe(0);
    expect(stdout).toMatch(/would start empty.*loses no acknowledged write.*would ignore the data in dump.rdb/s);
  });

  test('info names the file that would be loaded', async () => {
    const { dir, file } = await configured('dir "@"\ndbfilename x\nsave 60 1', { x: SNAPSHOT, 'dump.rdb': '' });
    expect(JSON.parse(rdbkit(['info', '--config', file, '--json']).stdout)).toMatchObject({
      keys: 1,
      server: { starts: true, loads: path.join(dir, 'x'), crashLoss: { seconds: 60 } },
    });
  });

  test('gives other commands the path, the command names and the rule for a torn tail', async () => {
    const files = { log: bytes(resp('PUT a 1'), '*3\r\n') };
    const backUp = async (more) => {
      const { dir, file } = await configured(`${LOG}appendfilename log\nrename-command SET PUT\n${more}`, files);
      fs.utimesSync(path.join(dir, 'log'), 1, 1);
      return rdbkit(['backup', '--config', file, scratchDir()]).status;
    };
    expect([await backUp(''), await backUp('aof-load-truncated no'), await backUp('databases many')]).toEqual([
      0, 1, 2,
    ]);
  });
});

describeWithServer('--config, on what a real server leaves', () => {
  test('names a new multi-part log as that server will look for it', async () => {
    const { dir, file } = await configured(`${LOG}appendfilename shop.aof\n`);
    const flags = ['--config', file, '--format', 'multipart', '--target', 'redis-7.0'];
    expect(rdbkit(['convert', '-', ...flags, '-o', path.join(dir, 'appendonlydir')], { input: SNAPSHOT }).status).toBe(
      0,
    );
    expect(String(await (await startFrom(file)).call('GET', 'saved'))).toBe('value');
  });

  test('follows its rewritten file, its names and its renamed commands', async () => {
    const text = `${LOG}APPENDDIRNAME "my logs"\r\nappendfsync always\r\nrename-command SET PUT\r\ndatabases 32\r\n`;
    const { dir, file } = await configured(text);
    const server = await startFrom(file);
    for (const line of ['SELECT 20', 'PUT a 1', 'PUT b 2', 'CONFIG REWRITE']) await server.call(...line.split(' '));
    await server.stop('SIGKILL');

    const { status, stdout } = rdbkit(['check', '--config', file, '--min-keys', 2, '--strict', '--json']);
    expect(JSON.parse(stdout).server).toEqual({
      starts: true,
      loads: path.join(dir, 'my logs/appendonly.aof.manifest'),
    });
    expect([status, rdbkit(['check', dir]).status]).toEqual([0, 1]);
  });
});
