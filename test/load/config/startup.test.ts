import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { check } from '../../../src/commands/check.js';
import { withInput } from '../../../src/load/input/open.js';
import { describeWithServer } from '../../support/needs.js';
import { bytes, key, snapshot, str } from '../../support/rdb.js';
import { resp } from '../../support/resp.js';
import { flipped } from '../input/support.js';
import { configured, parts, startFrom, summary } from './support.js';

async function judge(config, source = config.dir) {
  const { server, findings } = await check(source, { config });
  return { ...server, findings: findings.filter(({ code }) => code.startsWith('config-')) };
}

const SNAPSHOT = snapshot('REDIS0009', key(0, 'saved', str('value')));
const [A, B] = [resp('SET a 1'), resp('SET b 2')];
const LOG = 'appendonly yes';
const old = (...content) => ({ 'appendonly.aof': bytes(content) });
const DUMP = { 'dump.rdb': SNAPSHOT };
const REFUSES = undefined;

describeWithServer('start-up, beside a real server', () => {
  test.each([
    ['a snapshot', '', DUMP, 'saved', /^$/],
    ['a snapshot of another name', 'dbfilename x', { x: SNAPSHOT, 'dump.rdb': 'junk' }, 'saved', /^$/],
    ['a log beside a snapshot', LOG, { ...DUMP, ...parts(A, B) }, 'a b', /^$/],
    [
      'a log of other names',
      `${LOG}\nappenddirname d\nappendfilename f`,
      { 'd/f.manifest': 'file p seq 1 type b\n', 'd/p': B, ...old(A) },
      'b',
      /^$/,
    ],
    ['nothing', '', { 'other.rdb': SNAPSHOT }, '', /^warning: .*start empty.*dump.rdb/],
    ['a snapshot and no log', LOG, DUMP, '', /^error: .*dump.rdb.*absent/],
    ['a snapshot and an empty log', LOG, { ...DUMP, ...parts('') }, '', /^error: .*dump.rdb.*empty/],
    ['an empty snapshot and an empty log', LOG, { 'dump.rdb': snapshot('REDIS0009'), ...parts('') }, '', /^$/],
    ['a log that is turned off', '', parts(A), '', /^error: .*ignore the data in appendonlydir/],
    ['parts without a manifest', LOG, { 'appendonlydir/appendonly.aof.1.incr.aof': A }, '', /^error: .*start empty/],
    [
      'a missing part',
      LOG,
      { 'appendonlydir/appendonly.aof.manifest': 'file p seq 1 type i\n' },
      REFUSES,
      /would not start/,
    ],
    ['an empty snapshot file', '', { 'dump.rdb': '' }, REFUSES, /would not start/],
    ['a log as the snapshot', '', { 'dump.rdb': A }, REFUSES, /holds a log/],
    ['a bad checksum', '', { 'dump.rdb': flipped(SNAPSHOT, -1) }, REFUSES, /would not start/],
    [
      'an unchecked checksum',
      'rdbchecksum no',
      { 'dump.rdb': flipped(SNAPSHOT, -1) },
      'saved',
      /^warning: .*rdbchecksum/,
    ],
    [
      'too few databases for a snapshot',
      'databases 1',
      { 'dump.rdb': snapshot('REDIS0009', 0xfe, 1, key(0, 'k', str('v'))) },
      REFUSES,
      /would not start/,
    ],
    ['too few databases for a log', `${LOG}\ndatabases 1`, old(resp('SELECT 1'), A), 'a', /^error: .*into another/],
    ['a renamed command', `${LOG}\nrename-command SET PUT`, old(resp('PUT a 1')), 'a', /^$/],
    ['a disabled command', `${LOG}\nrename-command SET ""`, old(A), REFUSES, /would not start/],
    ['a module that is not loaded', LOG, old(resp('JSON.SET a $ 1')), REFUSES, /needs the module json/],
    ['a bad line', 'appendonly maybe', DUMP, REFUSES, /would not start. Line 2/],
    ['a torn tail', LOG, parts(A, [A, B.subarray(0, 9)]), 'a', /^warning: .*cut off 9 bytes by itself/],
    ['a torn tail, not allowed', `${LOG}\naof-load-truncated no`, old(A, '*'), REFUSES, /aof-load-truncated no/],
    ['an open transaction', LOG, old(A, resp('MULTI'), B), 'a', /^warning: .*cut off 42 bytes/],
    ['a torn annotation', `${LOG}\naof-load-truncated no`, old(A, '#TS:1'), 'a', /^$/],
    ['a tail of zeros', LOG, old(A, Buffer.alloc(99)), REFUSES, /would not start/],
    ['a tear, and then zeros', LOG, old(A, B.subarray(0, 10), Buffer.alloc(99)), REFUSES, /would not start/],
    [
      'a long value torn by zeros',
      LOG,
      old(A, '*3\r\n$3\r\nSET\r\n$1\r\nb\r\n$500\r\nx', Buffer.alloc(99)),
      'a',
      /^warning/,
    ],
    ['a size past the end', LOG, old(A, '*2\r\n$3\r\nDEL\r\n$9999\r\nx\r\n', B, B, B), 'a', /^error: .*sound commands/],
    ['junk in mid-file', LOG, old(A, 'junk\r\n', B, B, B), REFUSES, /would not start/],
  ])('%s', async (_, text, files, keys, expected) => {
    const { file, config } = await configured(`dir "@"\n${text}\n`, files);
    const startup = await judge(config);
    const server = await startFrom(file);
    expect(server && (await server.call('KEYS', '*')).map(String).sort().join(' ')).toBe(keys);
    expect(startup.starts).toBe(keys !== REFUSES);
    expect(summary(startup)).toMatch(expected);
  });

  test.each([
    ['a tear just after a snapshot', old(SNAPSHOT, '#TS:1\r\n', '*3\r\n'), /^error: .*snapshot and all/, ['c']],
    ['a tear in a transaction', parts([A, resp('MULTI'), B, '*3\r\n']), /^error: .*MULTI open/, ['a']],
    ['a tear in an earlier part', parts([A, B.subarray(0, 9)], resp('SET d 4')), /^error: .*hole/, ['a', 'd']],
  ])('%s loses data at the second start', async (_, files, expected, survivors) => {
    const { file, config } = await configured(`dir "@"\n${LOG}\nappendfsync always\n`, files);
    const startup = await judge(config);
    expect(summary(startup)).toMatch(expected);
    const first = await startFrom(file);
    expect(startup.starts).toBe(first !== undefined);
    await first?.call('SET', 'c', 3);
    await first?.stop('SIGKILL');
    expect((await (await startFrom(file)).call('KEYS', '*')).map(String).sort()).toEqual(survivors);
  });
});

describe('start-up', () => {
  test('a corrupt tail is cut only if it is shorter than the setting', async () => {
    const starts = async (size) =>
      (await judge((await configured(`dir @\n${LOG}\naof-load-corrupt-tail-max-size ${size}`, old(A, 'junk'))).config))
        .starts;
    expect([await starts(4), await starts(5)]).toEqual([false, true]);
  });

  test('a directory given replaces dir, and the file to load is named', async () => {
    const { dir, config } = await configured(`dir /no/such/place\n${LOG}`, parts(A));
    const loads = path.join(dir, 'appendonlydir/appendonly.aof.manifest');
    expect(await judge(config, dir)).toEqual({ starts: true, loads, findings: [] });
  });

  test('a snapshot named outright gets a warning if the server reads only logs', async () => {
    const { dir, config } = await configured(LOG, DUMP);
    const startup = await judge(config, path.join(dir, 'dump.rdb'));
    expect(summary(startup)).toMatch(/^warning: .*never reads a snapshot/);
    expect(startup.loads).toBe(null);
  });

  test('a log that is turned off gets a warning only if it is the newer', async () => {
    const { dir, config } = await configured('dir @', { ...DUMP, ...old(A) });
    fs.utimesSync(path.join(dir, 'dump.rdb'), 2, 2);
    expect(summary(await judge(config))).toMatch(/^warning: .*newer/);
    fs.utimesSync(path.join(dir, 'appendonly.aof'), 1, 1);
    expect(summary(await judge(config))).toBe('');
  });

  test.each([
    ['loadmodule @/rejson.so', true],
    ['loadmodule @/gone/rejson.so', null],
    ['loadmodule @/redisbloom.so', false],
    ['loadmodule @/ours.so', null],
    ['loadmodule @/rejson.so\nunheard-of yes', null],
  ])('a log of JSON commands under %j starts: %s', async (text, starts) => {
    const { config } = await configured(`dir @\n${LOG}\n${text}`, {
      ...old(resp('JSON.SET a $ 1')),
      'rejson.so': '',
      'ours.so': '',
    });
    expect((await judge(config)).starts).toBe(starts);
  });

  test('other jobs refuse a directory in which that server would find nothing', async () => {
    const { dir, config } = await configured(LOG, DUMP);
    await expect(withInput(dir, { serverFiles: config.files }, async () => {})).rejects.toThrow('would start empty');
  });
});
