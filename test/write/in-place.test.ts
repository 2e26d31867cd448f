import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { check } from '../../src/commands/check.js';
import { compact } from '../../src/commands/compact.js';
import { BIN, rdbkit } from '../support/cli.js';
import { fixture, scratchCopy } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { comparable, expectedRecords, recordsOf, valuesOf } from '../support/records.js';
import { resp } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { contentOf } from './rewrite/support.js';

const FILE = fixture('servers/redis-6.2/hybrid.aof');
const DIRECTORY = fixture('servers/redis-7.0/hybrid');
const LAYOUTS = [
  ['a file', FILE],
  ['a directory', DIRECTORY],
];

async function expectSameData(log, records) {
  expect((await check(log)).verdict).toBe('sound');
  const [actual, expected] = comparable(await recordsOf(log, { skipExpired: true }), records);
  expect(actual).toEqual(expected);
}

describe.each(LAYOUTS)('compacting %s in place', (_, source) => {
  test('keeps the mode and the owner, and the old data where it says', async () => {
    const log = scratchCopy(source);
    const files = () => (source === FILE ? [log] : fs.readdirSync(log).map((name) => path.join(log, name)));
    const owner = process.geteuid() === 0 ? 1234 : process.geteuid();
    for (const file of files()) {
      fs.chmodSync(file, 0o640);
      fs.chownSync(file, owner, -1);
    }
    const { savedTo, before, after } = await compact(log, { inPlace: true });
    expect(after.size).toBeLessThan(before.size / 3);
    expect(contentOf(savedTo)).toEqual(contentOf(source));
    for (const { mode, uid } of files()
      .filter((file) => file !== savedTo)
      .map((file) => fs.statSync(file))) {
      expect([mode & 0o777, uid]).toEqual([0o640, owner]);
    }
    const again = await compact(log, { inPlace: true });
    expect(again.savedTo).toBe(`${savedTo}.2`);
    await expectSameData(log, expectedRecords(source));
  });

  test('changes nothing if a write fails part-way', () => {
    const log = scratchCopy(source);
    const before = contentOf(path.dirname(log));
    const limited = ['-c', 'ulimit -f 16; exec "$@"', 'sh', process.execPath, BIN, 'compact', '--in-place', log];
    const { status, stderr } = spawnSync('sh', limited, { encoding: 'utf8' });
    expect([status, stderr]).toEqual([2, expect.stringMatching(/^rdbkit: Cannot write/)]);
    expect(contentOf(path.dirname(log))).toEqual(before);
  });

  test('changes nothing if it is stopped while it reads its output back', async () => {
    const log = scratchCopy(source);
    const before = contentOf(path.dirname(log));
    const controller = new AbortController();
    const onProgress = ({ activity }) => activity === 'verifying' && controller.abort(new Error('stopped'));
    await expect(compact(log, { inPlace: true, signal: controller.signal, onProgress })).rejects.toThrow('stopped');
    expect(contentOf(path.dirname(log))).toEqual(before);
  });

  test('is refused if the log grows meanwhile', async () => {
    const log = scratchCopy(source);
    const last = source === FILE ? log : path.join(log, 'appendonly.aof.2.incr.aof');
    const onProgress = ({ activity }) => activity === 'verifying' && fs.appendFileSync(last, resp('SET late write'));
    await expect(compact(log, { inPlace: true, onProgress })).rejects.toMatchObject({ code: 'refused' });
    expect(await valuesOf(log)).toMatchObject({ late: 'write' });
  });
});

describeWithServer('a running server', () => {
  test.skipIf(process.platform !== 'linux')('keeps its log from being replaced', async () => {
    const server = await startServer({ appendonly: 'yes' });
    await server.call('SET', 'a', 1);
    const before = contentOf(server.dir);
    const { status, stderr } = rdbkit(['compact', '--in-place', server.dir]);
    expect([status, stderr]).toEqual([1, expect.stringContaining(`(pid ${server.pid})`)]);
    expect(contentOf(server.dir)).toEqual(before);
  });

  test('goes on writing to a compacted directory, and rewrites it', async () => {
    const settings = { appendonly: 'yes' };
    let server = await startServer(settings);
    for (let round = 1; round <= 3; round++) {
      expect(await server.call('INCR', 'rounds')).toBe(round);
      if (round === 2) await server.rewrite();
      await server.stop();
      await compact(server.dir, { inPlace: true });
      server = await startServer({ ...settings, dir: server.dir });
    }
    expect(String(await server.call('GET', 'rounds'))).toBe('3');
  });
});

describe('in place', () => {
  test.each([
    ['one part of a directory', DIRECTORY, 'appendonly.aof.2.incr.aof', {}, /one part of a multi-part log/],
    ['a log as a snapshot', FILE, '', { format: 'rdb' }, /only be written as aof or hybrid/],
    ['a directory for Redis 6.2', DIRECTORY, '', { target: { product: 'redis', version: 602 } }, /cannot load/],
    ['a compressed file', fixture('cases/two-members.aof.gz'), '', {}, /Only plain files/],
  ])('%s is refused', async (_, source, name, options, message) => {
    const log = scratchCopy(source);
    await expect(compact(path.join(log, name), { inPlace: true, ...options })).rejects.toThrow(message);
    expect(contentOf(log)).toEqual(contentOf(source));
  });

  test('a symbolic link stays one', async () => {
    const log = scratchCopy(FILE);
    const link = `${log}.link.aof`;
    fs.symlinkSync(log, link);
    const { after } = await compact(link, { inPlace: true });
    expect([fs.readlinkSync(link), fs.statSync(log).size]).toEqual([log, after.size]);
  });

  test('--format aof gives a directory a base of commands', async () => {
    const log = scratchCopy(DIRECTORY);
    await compact(log, { inPlace: true, format: 'aof' });
    expect(fs.readFileSync(path.join(log, 'appendonly.aof.manifest'), 'utf8')).toBe(
      'file appendonly.aof.3.base.aof seq 3 type b\nfile appendonly.aof.3.incr.aof seq 3 type i\n',
    );
  });
});
