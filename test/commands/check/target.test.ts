/** What `check` and `convert` say about a target, against what that release does. */
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { check } from '../../../src/commands/check.js';
import { compact } from '../../../src/commands/compact.js';
import { convert } from '../../../src/commands/convert.js';
import { has, parseTarget } from '../../../src/formats/releases.js';
import { readConfig } from '../../../src/load/config/read.js';
import { rdbkit } from '../../support/cli.js';
import { fixture, scratchDir, scratchFile } from '../../support/files.js';
import { double, moduleValue as withItems } from '../../support/modules.js';
import { bytes, key, sealed, snapshot, str, u16 } from '../../support/rdb.js';
import { inChunks, recordsOf } from '../../support/records.js';
import { describeEachRelease, describeWithReleases, realRelease } from '../../support/releases.js';
import { resp } from '../../support/resp.js';
import { freePort, loadInServer } from '../../support/server.js';
import { outputPath } from '../../write/rewrite/support.js';

const [REDIS_7, REDIS_8, VALKEY_9] = ['redis-7.2', 'redis-8.8', 'valkey-9.1'].map(parseTarget);
const logOf = (...commands) => scratchFile('appendonly.aof', resp(...commands));
const library = (code) => `#!lua name=lib\n${code}`;
const FOR_VALKEY = library("server.register_function('hi', function() return server.call('echo', 'server') end)");
const withLibrary = (source) => scratchFile('dump.rdb', snapshot('REDIS0010', 0xf5, str(source)));

/** The least that each type holds. */
const ITEMS = {
  'vectorset 0': [1, 0, 0, 0],
  'ReJSON-RL 4': [Buffer.of(1)],
  'ReJSON-RL 2': ['1', 0],
  'trietype0 1': [0],
  'TSDB-TYPE 8': ['k', 0, 0, 2, 0, double(0), 0, 0, 0, 0, double(0), 0, 0, 0],
};
const moduleValue = (name, version) => withItems(name, version, ITEMS[`${name} ${version}`] ?? []);

async function converted(source, options) {
  const output = outputPath(options.format ?? (source.endsWith('.rdb') ? 'rdb' : 'aof'));
  return { ...(await convert(source, { output, ...options })), output };
}

async function configOf(file) {
  const lines = `dir ${path.dirname(file)}\nappendonly yes\nappendfilename ${path.basename(file)}\n`;
  return readConfig(scratchFile('redis.conf', lines));
}

describeEachRelease('as the target', (target) => {
  const load = (source, settings = {}) => loadInServer(source, settings, target.binary);
  const starts = (source) => load(source).then(Boolean, () => false);

  test('loads those files of every server that check passes, and no other', async () => {
    const sources = fs
      .readdirSync(fixture('servers'), { recursive: true })
      .filter((name) => /^[^/]+\/(dump\.rdb|\w+\.aof|hybrid)$/.test(name))
      // Redis 6.2 does not look into a directory, and starts empty.
      .filter((name) => has(target, 'multipart') || !name.endsWith('hybrid'));
    expect(sources.length).toBeGreaterThan(8);
    for (const name of sources) {
      const source = fixture('servers', name);
      expect((await check(source, { target })).passed, name).toBe(await starts(source));
    }
  });

  test("refuses a library with Valkey's name as check says, and runs it once converted", async () => {
    const source = withLibrary(FOR_VALKEY);
    expect((await check(source, { target })).passed).toBe(await starts(source));
    const dropped = await converted(source, { target, dropFunctions: true });
    expect([dropped.droppedLibraries, await recordsOf(dropped.output)]).toEqual([1, []]);
    if (!has(target, 'function')) return;
    for (const format of ['rdb', 'aof']) {
      const { output, losses, unjudged } = await converted(source, { target, format });
      expect([losses.map(({ kind }) => kind), unjudged]).toEqual([
        target.product === 'redis' ? ['server-name'] : [],
        undefined,
      ]);
      expect(String(await (await load(output)).call('FCALL', 'hi', 0))).toBe('server');
    }
  });

  test('loads a vector set if convert carries it, and else the rest', async () => {
    const source = fixture('faults/vectorset.rdb');
    if (!has(target, 'vectorset')) {
      await expect(converted(source, { target })).rejects.toMatchObject({ losses: [{ kind: 'foreign-module' }] });
    }
    const { output, unjudged } = await converted(source, { target, allowLoss: true });
    expect(unjudged).toBeUndefined();
    expect(await (await load(output)).call('DBSIZE')).toBe(has(target, 'vectorset') ? 2 : 1);
  });

  test('stops at a log with VADD and CAS, and loads it once compacted', async () => {
    const source = logOf('VADD v VALUES 2 1 0 CAS CAS', 'VADD v VALUES 2 0 1 b CAS SETATTR {}', 'SET a 1');
    const { passed, findings } = await check(source, { target });
    expect([passed, findings.length > 0, await starts(source)]).toEqual([has(target, 'vectorset'), true, false]);
    const server = await load((await converted(source, { target, allowLoss: true })).output);
    expect(await server.call('DBSIZE')).toBe(has(target, 'vectorset') ? 2 : 1);
    if (has(target, 'vectorset')) expect(await server.call('VISMEMBER', 'v', 'CAS')).toBe(1);
  });

  test("stops at a module's value in a RESTORE", async () => {
    const source = scratchFile('appendonly.aof', fs.readFileSync(fixture('faults/restore-module.aof')));
    const report = await check(source, { target, config: await configOf(source) });
    expect([report.modules, report.unjudged]).toEqual([['ReJSON-RL'], [expect.stringContaining('ReJSON-RL')]]);
    expect(report.server.starts).not.toBe(true);
    expect(await starts(source)).toBe(false);
  });

  test('starts on a log whose commands fail, without their data', async () => {
    const source = logOf('SET a 1', 'SET fleet truck POINT 33.5 -112.2');
    const { passed, server, findings } = await check(source, { target, config: await configOf(source) });
    expect([passed, server.starts]).toEqual([false, true]);
    expect(findings).toContainEqual(expect.objectContaining({ code: 'target-cannot-load', offset: 27 }));
    expect(await (await load(source)).call('DBSIZE')).toBe(1);
  });

  test('as a cluster, loads a shard only if it is all in database 0', async () => {
    const source = logOf('SET a 1', 'SELECT 1', 'SET b 2');
    const shard = (more) => converted(source, { target, format: 'rdb', slots: [[0, 16_383]], ...more });
    const cluster = { 'cluster-enabled': 'yes', bind: '127.0.0.1', port: await freePort() };
    if (!has(target, 'cluster-databases')) await expect(shard()).rejects.toMatchObject({ code: 'refused' });
    const both = await shard({ db: [0, 1] });
    expect(both.unjudged).toEqual([expect.stringContaining('database 1')]);
    await expect(load(both.output, cluster)).rejects.toThrow('refused to start');
    const first = await shard({ db: [0] });
    expect([first.unjudged, await (await load(first.output, cluster)).call('DBSIZE')]).toEqual([undefined, 1]);
  });
});

describeWithReleases('valkey-9.1')('a Valkey cluster with several databases', () => {
  test('is a warning for a Redis, and not judged by convert', async () => {
    const cluster = { 'cluster-enabled': 'yes', 'cluster-databases': 2, bind: '127.0.0.1', port: await freePort() };
    const source = await converted(logOf('SELECT 1', 'SET b 2'), { target: VALKEY_9, format: 'rdb' });
    const server = await loadInServer(source.output, cluster, realRelease('valkey-9.1').binary);
    await server.call('SAVE');
    const file = path.join(server.dir, 'dump.rdb');
    expect((await check(file, { target: VALKEY_9 })).findings).toEqual([]);
    expect((await check(file, { target: REDIS_8 })).findings).toContainEqual(
      expect.objectContaining({ severity: 'warning', message: expect.stringContaining('outside database 0') }),
    );
    expect((await converted(file, { target: REDIS_8 })).unjudged).toEqual([expect.stringContaining('database 1')]);
  });
});

describe('modules', () => {
  test.each([
    ['vectorset', 0, 'redis-8.0', 'redis-7.4'],
    ['ReJSON-RL', 4, 'redis-8.8', 'redis-8.6'],
    ['ReJSON-RL', 4, 'redis-8.8', 'valkey-9.1'],
    ['ReJSON-RL', 2, 'redis-7.2', 'valkey-8.1'],
    ['trietype0', 1, 'redis-7.2', 'valkey-8.1'],
    ['bloomfltr', 1, 'valkey-8.1', 'redis-8.8'],
  ])('%s %i can be on %s and not on %s, in a snapshot or a RESTORE', async (name, version, able, unable) => {
    const value = moduleValue(name, version);
    const sources = [
      scratchFile('dump.rdb', snapshot('REDIS0009', key(7, 'k', value))),
      logOf(['RESTORE', 'k', 0, sealed(bytes(7, value, u16(9)))]),
    ];
    for (const source of sources) {
      expect((await check(source, { target: parseTarget(able) })).passed).toBe(true);
      expect((await check(source, { target: parseTarget(unable) })).passed).toBe(false);
      const converting = converted(source, { target: parseTarget(unable) });
      if (name === 'ReJSON-RL')
        expect((await check((await converting).output, { target: parseTarget(unable) })).findings).toEqual([]);
      else await expect(converting).rejects.toMatchObject({ losses: [{ kind: 'foreign-module' }] });
    }
  });

  test('a RESTORE among copied commands is judged, and dropped with the modules', async () => {
    const payload = sealed(bytes(7, moduleValue('vectorset', 0), u16(9)));
    const source = logOf(['EVAL', 'return 1', 0], ['RESTORE', 'k', 0, payload]);
    await expect(converted(source, { target: VALKEY_9 })).rejects.toMatchObject({ losses: [{ kind: 'command' }] });
    expect((await check((await converted(source, { dropModules: true })).output)).modules).toEqual([]);
  });

  test('a log with a vector set is for Redis 8 unless a target is named', async () => {
    expect((await converted(logOf('VADD v VALUES 1 1 a'), { format: 'hybrid' })).target).toBe('redis-8.0');
  });

  test('a configuration alone leaves it open whether a server starts on VADD with CAS', async () => {
    const source = scratchFile('appendonly.aof', fs.readFileSync(fixture('faults/vadd-cas.aof')));
    expect((await check(source, { config: await configOf(source) })).server.starts).toBe(null);
  });
});

describe('what cannot be judged', () => {
  const series = () => scratchFile('dump.rdb', snapshot('REDIS0009', key(7, 'k', moduleValue('TSDB-TYPE', 8))));

  test.each([
    ['a module', series, REDIS_8, 'a module that reads TSDB-TYPE'],
    ["a module of Redis's", series, VALKEY_9, 'Valkey has none of its own'],
    ['a script', () => logOf('SET a 1', ['EVAL', 'return 1', 0]), REDIS_7, 'from the first EVAL on'],
    ['a library', () => withLibrary(library('local server = redis; server.log()')), REDIS_7, 'function library lib'],
  ])('%s is named, and nothing is called verified', async (_, make, target, text) => {
    const source = make();
    expect(await check(source, { target })).toMatchObject({ passed: true, unjudged: [expect.stringContaining(text)] });
    expect((await converted(source, { target })).unjudged).toEqual([expect.stringContaining(text)]);
  });

  test('the reports say so', () => {
    const output = path.join(scratchDir(), 'out.rdb');
    for (const args of [['check'], ['convert', '-o', output]]) {
      const { stdout } = rdbkit([...args, series(), '--target', 'redis-8.8']);
      expect(stdout).toContain('Not judged: whether');
      expect(stdout).not.toContain('verified');
    }
  });

  test('the commands of a pipe are not replayed', async () => {
    const { unjudged } = await check(inChunks(resp('SET a 1'), 5), { target: REDIS_7 });
    expect(unjudged).toEqual([expect.stringContaining('pipe')]);
  });
});

test('a library that needs Valkey is lost only by consent', async () => {
  const source = withLibrary(library('server.log(server.VALKEY_VERSION)'));
  await expect(converted(source, { target: REDIS_7 })).rejects.toMatchObject({ losses: [{ kind: 'valkey-function' }] });
  const loading = logOf(['FUNCTION', 'LOAD', FOR_VALKEY]);
  expect((await check(loading, { target: REDIS_7 })).passed).toBe(false);
  expect((await check(loading, { target: VALKEY_9 })).passed).toBe(true);
});

test('an entry whose iid had expired fails the target, since a loading server drops it', async () => {
  const source = logOf('XADD s IDMP p i 1 f 1', 'XADD s IDMP p i 2 f 2');
  expect((await check(source, { target: REDIS_8 })).findings).toMatchObject([
    { severity: 'error', remedy: expect.stringMatching(/^rdbkit compact/) },
  ]);
  expect((await check((await converted(source, { target: REDIS_8 })).output, { target: REDIS_8 })).findings).toEqual(
    [],
  );
});

test.each([
  ['all of whose commands fail', ['SET fleet a POINT 1 2', 'SET fleet b POINT 1 2']],
  ['most of whose commands fail', ['SET fleet a POINT 1 2', 'SET fleet b POINT 1 2', 'SET k v']],
  ['whose other commands leave nothing', ['SET fleet a POINT 1 2', 'DEL fleet b']],
])('a log %s is compacted only by consent', async (_, commands) => {
  const source = logOf(...commands);
  await expect(compact(source, { inPlace: true })).rejects.toMatchObject({ code: 'refused' });
  expect(fs.readFileSync(source)).toEqual(resp(...commands));
  expect((await compact(source, { inPlace: true, allowLoss: true })).failedCommands).toBeGreaterThan(0);
});
