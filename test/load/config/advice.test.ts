/** What `check --config` says of common mistakes, and that a real server holds the right keys after its advice. */
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { check } from '../../../src/commands/check.js';
import { parseTarget } from '../../../src/formats/releases.js';
import { repair, salvage } from '../../../src/index.js';
import { readConfig } from '../../../src/load/config/read.js';
import { rdbkit } from '../../support/cli.js';
import { scratchFile } from '../../support/files.js';
import { describeIfAllowed, describeWithServer } from '../../support/needs.js';
import { key, snapshot, str } from '../../support/rdb.js';
import { describeWithReleases, realRelease } from '../../support/releases.js';
import { resp } from '../../support/resp.js';
import { codes, directoryOf } from '../input/support.js';
import { configured, followAdvice, keysAfterStart, parts, summary } from './support.js';

const SNAPSHOT = snapshot('REDIS0009', key(0, 'a', str('1')));
const TWO_DATABASES = snapshot('REDIS0009', key(0, 'a', str('1')), 0xfe, 1, key(0, 'b', str('1')));
const HERE = 'dir "@"\n';
const LOG = `${HERE}appendonly yes\n`;
const A = resp('SET a 1');

async function judged(text, files, target = undefined) {
  const { dir, file, config } = await configured(text, files, target);
  return { dir, file, report: await check(dir, { config, target }) };
}

describeWithServer('a command that rename-command has taken away', () => {
  const HISTORY = [resp('SET old 1'), resp('flushdb'), resp('SET new 2')];
  const DISABLED = `${LOG}rename-command FLUSHDB ""`;

  test.each([
    ['""', 'disables'],
    ['WIPE', 'renames'],
  ])('as %s is no damage, and the line is named', async (name, verb) => {
    const { dir, file, report } = await judged(`${LOG}rename-command FLUSHDB ${name}`, parts(HISTORY));
    expect(report).toMatchObject({ verdict: 'sound', passed: false, server: { starts: false } });
    expect(summary(report)).toContain(`Line 3 of ${file} ${verb} FLUSHDB`);
    expect(await keysAfterStart(file)).toBeUndefined();
    followAdvice(dir, ['--config', file]);
    expect(await keysAfterStart(file)).toBe('new');
  });

  describe.each([
    ['a sound log', HISTORY],
    ['a log that is damaged just before it', [HISTORY[0], 'junk\r\n', HISTORY.slice(1), resp('SET new 3')]],
  ])('in %s', (_, content) => {
    test('is applied by repair', async () => {
      const { dir, file } = await configured(DISABLED, parts(content));
      expect((await repair(dir, { config: file, dryRun: true })).outcome).toBe('planned');
      expect((await repair(dir, { config: file, allowLoss: true })).outcome).toBe('repaired');
      expect(await keysAfterStart(file)).toBe('new');
    });

    test('is applied by salvage', async () => {
      const { dir, file } = await configured(DISABLED);
      await salvage(directoryOf(parts(content)), { config: file, output: path.join(dir, 'appendonlydir') });
      expect(await keysAfterStart(file)).toBe('new');
    });
  });
});

describeWithServer('a cluster', () => {
  async function freePort() {
    const probe = net.createServer().listen(0, '127.0.0.1');
    await once(probe, 'listening');
    const { port } = probe.address();
    await once(probe.close(), 'close');
    return port;
  }

  test.each([
    ['a snapshot', HERE, { 'dump.rdb': TWO_DATABASES }, undefined, '1 key in database 1'],
    ['a log', LOG, parts([A, resp('SELECT 1'), resp('SET b 1')]), 'a b', 'what the log writes to other databases'],
  ])('is given in database 0 all the keys of %s', async (_, text, files, before, cost) => {
    const cluster = `cluster-enabled yes\nbind 127.0.0.1\ncluster-port ${await freePort()}`;
    const { dir, file, report } = await judged(text + cluster, files);
    expect(summary(report)).toContain(`leaves out ${cost}.`);
    expect([report.server.starts, await keysAfterStart(file)]).toEqual([before !== undefined, before]);
    followAdvice(dir, ['--config', file]);
    expect(await keysAfterStart(file)).toBe('a b');
  });

  const NODE = `${'a'.repeat(40)} :0@0 myself,master - 0 0 0 connected\n`;

  test.each([
    ['whole', `${NODE}vars currentEpoch 0 lastVoteEpoch 0\n`, 'a'],
    ['empty', '', 'a'],
    ['cut in a node', NODE.slice(0, 50), undefined],
    ['cut in its vars', `${NODE}vars currentEpoch`, undefined],
  ])('is judged by a nodes.conf that is %s', async (_, nodes, keys) => {
    const cluster = `cluster-enabled yes\nbind 127.0.0.1\ncluster-port ${await freePort()}`;
    const { file, report } = await judged(HERE + cluster, { 'dump.rdb': SNAPSHOT, 'nodes.conf': nodes });
    expect([report.server.starts, await keysAfterStart(file)]).toEqual([keys !== undefined, keys]);
  });

  test('cannot have a replicaof line', async () => {
    const { report } = await judged(`${HERE}replicaof 127.0.0.1 0\ncluster-enabled yes`, { 'dump.rdb': SNAPSHOT });
    expect(summary(report)).toMatch(/^error: .*Line 2 .*cannot go with/);
  });

  test('of Valkey 9 is told how to keep its other databases', async () => {
    const files = { 'dump.rdb': TWO_DATABASES };
    const { report } = await judged(`${HERE}cluster-enabled yes`, files, parseTarget('valkey-9.0'));
    expect(summary(report)).toContain('raise cluster-databases');
  });
});

describeWithReleases('redis-6.2', 'redis-7.2')('data beside the log that a server reads', () => {
  const B = resp('SET b 1');
  const age = (dir, name) => fs.utimesSync(path.join(dir, name), 1e9, 1e9);

  test.each([
    ['redis-6.2', { ...parts(A), 'appendonly.aof': '' }],
    ['redis-7.2', { ...parts(''), 'appendonly.aof': A }],
  ])('is not lost to an empty log of the other layout, on %s', async (name, files) => {
    const { binary } = realRelease(name);
    const { dir, file, report } = await judged(LOG, files, parseTarget(name));
    expect([report.passed, await keysAfterStart(file, binary)]).toEqual([false, '']);
    const flags = ['--config', file, '--target', name];
    followAdvice(dir, flags);
    if (name === 'redis-6.2') followAdvice(dir, flags);
    expect(await keysAfterStart(file, binary)).toBe('a');
  });

  test.each([
    ['redis-6.2', 'appendonly.aof', ['config-ignores-data']],
    ['redis-6.2', 'appendonlydir/part0', []],
    ['redis-7.2', 'appendonly.aof', []],
    ['redis-7.2', 'appendonlydir/part0', ['config-ignores-data']],
  ])('is a warning on %s only if it is the newer; %s is old', async (name, old, expected) => {
    const target = parseTarget(name);
    const { dir, config } = await configured(LOG, { ...parts(A), 'appendonly.aof': B }, target);
    age(dir, old);
    expect(codes(await check(dir, { config, target }))).toEqual(expected);
  });

  test('is not advised if it is older than a log that a rewrite emptied', async () => {
    const { dir, config } = await configured(LOG, {
      'appendonly.aof': A,
      'appendonlydir/appendonly.aof.manifest': 'file base seq 2 type b\n',
      'appendonlydir/base': snapshot('REDIS0009'),
    });
    age(dir, 'appendonly.aof');
    expect(codes(await check(dir, { config }))).toEqual([]);
  });

  test.each([
    ['a key that the log never held', [B], ['config-ignores-data']],
    ['only keys of the log', [B, A], []],
    ['what a script may have written', [resp('EVAL return 0')], []],
  ])('is looked for in a newer snapshot with %s', async (_, commands, expected) => {
    const log = Buffer.concat([snapshot('REDIS0009', key(0, 'c', str('1'))), ...commands]);
    const { dir, config } = await configured(LOG, { 'appendonly.aof': log, 'dump.rdb': SNAPSHOT });
    age(dir, 'appendonly.aof');
    expect(codes(await check(dir, { config }))).toEqual(expected);
  });
});

test('a MOVE to a database that the server lacks is not blamed on another product', async () => {
  const { report } = await judged(LOG, parts([A, resp('MOVE a 20')]), parseTarget('redis-7.2'));
  expect(report.findings).toMatchObject([{ severity: 'error', remedy: expect.stringContaining('Raise `databases`') }]);
});

test('no finding says that a server would start, if the target stops at the data', async () => {
  const log = Buffer.concat([snapshot('REDIS0012'), resp('MULTI'), A, resp('EXEC'), A.subarray(0, 9)]);
  const { report } = await judged(`${LOG}user default off`, { 'appendonly.aof': log }, parseTarget('redis-7.2'));
  expect([report.server.starts, codes(report)]).toEqual([false, ['aof-torn-command', 'target-cannot-load']]);
});

describeWithServer('files where the server does not look', () => {
  const loose = { 'appendonly.aof.manifest': 'file part seq 1 type i\n', part: A };

  test('parts in dir itself are not loaded, until they are moved as advised', async () => {
    const { dir, file, report } = await judged(LOG, loose);
    expect(report).toMatchObject({ passed: false, server: { starts: true, loads: null } });
    expect(await keysAfterStart((await configured(LOG, loose)).file)).toBe('');
    followAdvice(dir, ['--config', file]);
    expect(await keysAfterStart(file)).toBe('a');
  });

  test('the log in the right place wins over them', async () => {
    const { dir, file, report } = await judged(LOG, { ...loose, ...parts(resp('SET b 1')) });
    expect(report.server.loads).toBe(path.join(dir, 'appendonlydir/appendonly.aof.manifest'));
    expect(await keysAfterStart(file)).toBe('b');
  });

  test.each([
    ['a directory of another name', `${LOG}appenddirname logs`, parts(A), 'appendonlydir'],
    ['a manifest of another name', `${LOG}appendfilename x`, parts(A), 'appendonlydir/appendonly.aof.manifest'],
    ['a snapshot of another name', HERE, { 'old.rdb': SNAPSHOT }, 'old.rdb'],
  ])('%s is not loaded, whether it is named or found', async (_, text, files, name) => {
    const { dir, file, config } = await configured(text, files);
    const named = await check(path.join(dir, name), { config });
    expect([named.server, codes(named)]).toEqual([{ starts: true, loads: null }, ['config-ignores-data']]);
    expect(summary(await check(dir, { config }))).toContain(`It does not look for ${name}`);
    expect(await keysAfterStart(file)).toBe('');
  });

  test("a hybrid log under the snapshot's name loses its commands, until it is renamed", async () => {
    const log = Buffer.concat([SNAPSHOT, resp('SET b 1')]);
    const { file, report } = await judged(HERE, { 'dump.rdb': log });
    expect(report.findings.at(-1)).toMatchObject({ severity: 'error', remedy: expect.stringContaining('Rename it') });
    expect(await keysAfterStart(file)).toBe('a');
    expect(await keysAfterStart((await configured(LOG, { 'appendonly.aof': log })).file)).toBe('a b');
  });

  test("a compressed file under the server's own name stops it", async () => {
    const { file, report } = await judged(HERE, { 'dump.rdb': gzipSync(SNAPSHOT) });
    expect([report.server.starts, await keysAfterStart(file)]).toEqual([false, undefined]);
  });
});

describeWithReleases('redis-6.2')('a release without manifests', () => {
  test('gets a single file, as advised', async () => {
    const { dir, file } = await configured(LOG, parts(A));
    followAdvice(dir, ['--config', file, '--target', 'redis-6.2']);
    expect(await keysAfterStart(file, realRelease('redis-6.2').binary)).toBe('a');
  });
});

const AS_OWNER = 'setpriv --reuid=12345 --regid=12345 --clear-groups';

describeIfAllowed(`${AS_OWNER} redis-server --version`, 'root, setpriv and redis-server')("root's files", () => {
  const BASE = { 'appendonlydir/appendonly.aof.manifest': 'file base seq 1 type b\nfile incr seq 1 type i\n' };
  const MULTIPART = { ...BASE, 'appendonlydir/base': SNAPSHOT, 'appendonlydir/incr': '' };

  test.each([
    ['dump.rdb', '600', HERE, { 'dump.rdb': SNAPSHOT }, /^error: .*cannot read/],
    ['dump.rdb', '644', HERE, { 'dump.rdb': SNAPSHOT }, /^$/],
    ['appendonlydir', '700', LOG, MULTIPART, /^error: .*cannot enter/],
    ['appendonlydir', '755', LOG, MULTIPART, /^warning: .*could not rewrite/],
    ['appendonlydir/appendonly.aof.manifest', '600', LOG, MULTIPART, /^error: .*cannot read/],
    ['appendonlydir/base', '644', LOG, MULTIPART, /^$/],
    ['appendonlydir/incr', '644', LOG, MULTIPART, /^error: .*cannot append to/],
    ['appendonly.aof', '644', LOG, { 'appendonly.aof': A }, /^$/],
  ])('%s with mode %s', async (name, mode, text, files, expected) => {
    const { dir, file, config } = await configured(text, files);
    for (const entry of ['.', ...fs.readdirSync(dir, { recursive: true })]) {
      if (entry !== name) fs.chownSync(path.join(dir, entry), 12345, 12345);
    }
    fs.chmodSync(path.join(dir, name), mode);
    const report = await check(dir, { config });
    expect(summary(report)).toMatch(expected);
    expect(await keysAfterStart(file, undefined, AS_OWNER)).toBe(report.server.starts ? 'a' : undefined);
    if (report.server.starts) return;
    followAdvice(dir, ['--config', file]);
    expect(await keysAfterStart(file, undefined, AS_OWNER)).toBe('a');
  });
});

describe('one bad line', () => {
  const IN_DATABASE_20 = parts([resp('SELECT 20'), resp('PUT a 1')]);
  const GOOD = ['dir "@"', 'appendonly yes', 'databases 32', 'rename-command SET PUT'];

  test.each([
    [0, 'dir "@" # data'],
    [0, 'dir "@'],
    [1, 'appendonly yes # durable'],
    [1, 'appendonly = yes'],
    [1, 'appendonly=yes'],
    [1, 'appendonly\u00a0yes'],
    [1, '--appendonly yes'],
    [1, 'appendonly true'],
    [1, 'apendonly yes'],
    [2, 'databases 32;'],
    [2, 'databases many'],
    [2, 'database 32'],
    [2, 'include absent.conf'],
    [3, 'rename-command: SET PUT'],
    [3, 'rename-command SET "PUT'],
    [3, 'rename-command SET PUT # hardening'],
  ])('in place of line %i, %s, is the only finding', async (index, line) => {
    const { config } = await configured(GOOD.with(index, line).join('\n'), IN_DATABASE_20);
    const { findings } = await check(config.dir, { config });
    expect(findings).toMatchObject([
      { code: 'config-cannot-start', message: expect.stringContaining(`Line ${index + 1} `) },
    ]);
  });

  test('is all that is said of a file with CR line ends', async () => {
    expect(codes((await judged(GOOD.join('\r'), IN_DATABASE_20)).report)).toEqual(['config-cannot-start']);
  });
});

describe('a server that is not judged here', () => {
  const DUMP = { 'dump.rdb': SNAPSHOT };

  test.each([
    ['server-threads 4\nactive-replica yes', 'KeyDB'],
    ['winlog-level off', 'Memurai'],
    ['maxheap 1gb', 'Redis for Windows'],
  ])('%j is named as %s', async (text, fork) => {
    const { report } = await judged(text, DUMP);
    expect(report).toMatchObject({
      passed: true,
      server: { starts: null },
      findings: [{ message: expect.stringContaining(fork) }],
    });
    expect((await judged(text, DUMP, parseTarget('redis-7.2'))).report.server.starts).toBe(false);
  });

  test.each([
    ['redis-stack.conf', undefined, null],
    ['redis.conf', 'redis-8.8', null],
    ['redis.conf', 'redis-7.2', false],
  ])('under %s for %s, modules may come from the command line: %s', async (name, release, starts) => {
    const target = release && parseTarget(release);
    const config = await readConfig(scratchFile(name, 'appendonly yes'), target);
    expect((await check(resp('JSON.SET a $ 1'), { config, target })).server.starts).toBe(starts);
  });

  test('preload-file is what check reads, but not what other commands do', async () => {
    const files = { ...DUMP, 'backupdir/b.rdb': TWO_DATABASES };
    const { dir, file, report } = await judged(
      `${HERE}backupdirname backupdir\npreload-file rdb:backupdir/b.rdb`,
      files,
    );
    const loads = path.join(dir, 'backupdir/b.rdb');
    expect(report.server).toEqual({ starts: null, loads });
    expect(JSON.parse(rdbkit(['check', '--config', file, '--json']).stdout)).toMatchObject({
      keys: 2,
      server: { starts: true, loads },
    });
    expect(JSON.parse(rdbkit(['dump', '--config', file]).stdout)).toHaveLength(1);
    expect((await judged('preload-file rdb:/no/such.rdb', DUMP)).report.server.starts).toBe(false);
  });
});
