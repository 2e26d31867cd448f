/** Data that lies beside an input, or under the wrong name. */
import { execSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { check } from '../../src/commands/check.js';
import { scratchFile } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { bytes, key, snapshot, str } from '../support/rdb.js';
import { resp } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { configured, followAdvice, keysAfterStart } from './config/support.js';
import { codes, directoryOf, flipped } from './input/support.js';

const SNAPSHOT = snapshot('REDIS0009', key(0, 'a', str('1')), key(0, 'b', str('1')));

describeWithServer('a log that began empty', () => {
  /** What a server leaves that starts on these files with its log on, and runs these commands. */
  async function after(files, ...commands) {
    const { dir, file } = await configured('dir "@"\nappendonly yes', files);
    const server = await startServer({ dir, appendonly: 'yes' });
    for (const command of commands)
      await (command === 'REWRITE' ? server.rewrite() : server.call(...command.split(' ')));
    await server.stop();
    return { dir, file };
  }

  test('beside a snapshot is a warning, and the advice merges them', async () => {
    const { dir, file } = await after({ 'dump.rdb': SNAPSHOT }, 'SET c 1');
    expect(await check(dir)).toMatchObject({ passed: true, findings: [{ code: 'aof-began-empty', file: 'dump.rdb' }] });
    followAdvice(dir, ['--config', file]);
    expect(codes(await check(dir))).toEqual([]);
    expect(await keysAfterStart(file)).toBe('a b c');
  });

  test.each([
    ['that it saved later', {}, ['MSET a 1 b 2', 'SAVE', 'DEL a b']],
    ['whose keys were deleted before a rewrite', {}, ['MSET a 1 b 2', 'SAVE', 'DEL a b', 'REWRITE', 'SET c 1']],
    ['if a flush would have taken its keys', { 'dump.rdb': SNAPSHOT }, ['SET c 1', 'FLUSHDB']],
    ['that is empty', { 'dump.rdb': snapshot('REDIS0009') }, ['SET c 1']],
  ])('is not blamed for a snapshot %s', async (_, files, commands) => {
    expect(codes(await check((await after(files, ...commands)).dir))).toEqual([]);
  });
});

test('a single log that a rewrite emptied is not blamed for an older snapshot', async () => {
  const dir = directoryOf({ 'dump.rdb': SNAPSHOT, 'appendonly.aof': bytes(snapshot('REDIS0009'), resp('SET c 1')) });
  expect(codes(await check(dir))).toEqual([]);
});

describe('a temp-*.rdb', () => {
  test('that is sound and alone is named, with a command that puts it in place', async () => {
    const dir = directoryOf({ 'temp-123.rdb': SNAPSHOT, 'temp-9.rdb': SNAPSHOT.subarray(0, -3) });
    const error = await check(dir).catch((thrown) => thrown);
    expect(error).toMatchObject({
      code: 'usage',
      message: expect.stringContaining('temp-123.rdb is a sound snapshot of 2 keys'),
    });
    execSync(error.remedy);
    expect(await check(dir)).toMatchObject({ keys: 2, findings: [] });
  });

  test('that is damaged is not', async () => {
    const error = await check(directoryOf({ 'temp-1.rdb': flipped(SNAPSHOT, -1) })).catch((thrown) => thrown);
    expect(error.message).toMatch(/holds no snapshot.*manifest\.$/);
  });

  test('fails a server that would start empty beside it', async () => {
    const { dir, config } = await configured('dbfilename x', { 'temp-1.rdb': SNAPSHOT });
    const { passed, findings } = await check(dir, { config });
    expect([passed, findings[0].remedy]).toEqual([false, `mv -n ${dir}/temp-1.rdb ${dir}/x`]);
  });

  test.each([
    ['newer than the data', SNAPSHOT, 3, true],
    ['older than the data', SNAPSHOT, 1, false],
    ['older, beside damaged data', SNAPSHOT.subarray(0, -3), 1, true],
  ])('that is %s', async (_, data, time, isNamed) => {
    const dir = directoryOf({ 'dump.rdb': data, 'temp-1.rdb': SNAPSHOT });
    fs.utimesSync(path.join(dir, 'dump.rdb'), 2, 2);
    fs.utimesSync(path.join(dir, 'temp-1.rdb'), time, time);
    expect(codes(await check(dir)).includes('rdb-unrenamed-save')).toBe(isNamed);
  });
});

describeWithServer('a saved DUMP payload', () => {
  test.each([
    ['SET k value', 'DUMP k', '', 'one string key'],
    ['HSET k f v', 'DUMP k', '\n', 'one hash key'],
  ])('after %s is recognised, and the advice restores it', async (write, read, ending, what) => {
    const server = await startServer();
    await server.call(...write.split(' '));
    const file = scratchFile('dump.rdb', bytes(await server.call(...read.split(' ')), ending));
    const { findings } = await check(file);
    expect(findings).toMatchObject([{ code: 'file-unrecognized', message: expect.stringContaining(what) }]);
    execSync(findings[0].remedy.replace('FILE', file).replace('redis-cli', `redis-cli -s ${server.socket}`));
    expect(await server.call('DUMP', 'KEY')).toEqual(await server.call('DUMP', 'k'));
  });

  test('of functions is recognised', async () => {
    const server = await startServer();
    await server.call('FUNCTION', 'LOAD', "#!lua name=a\nredis.register_function('f', function() end)");
    const { findings } = await check(await server.call('FUNCTION', 'DUMP'));
    expect(findings[0].message).toContain('FUNCTION DUMP payload');
  });
});
