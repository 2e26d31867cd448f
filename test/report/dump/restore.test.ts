/** `dump --existing`, through each release's own client into its own server. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { has } from '../../../src/formats/releases.js';
import { rdbkit } from '../../support/cli.js';
import { fixture, scratchFile } from '../../support/files.js';
import { describeEachRelease, describeWithReleases, realRelease } from '../../support/releases.js';
import { decodeCommands, resp } from '../../support/resp.js';
import { freePort, serverVersion, startServer } from '../../support/server.js';
import { randomCommands } from '../../support/traffic.js';

const MODES = ['keep', 'replace'];
const YEAR_2100 = 4102444800000;
const SMALL_LIMITS = { 'proto-max-bulk-len': '1mb', 'client-query-buffer-limit': '1mb' };
const LIBRARY = (reply) => `#!lua name=lib\nredis.register_function('f', function() return '${reply}' end)`;
/** 3 MB in one list. */
const LENGTH = 3000;
const BIG = Array.from({ length: LENGTH }, (_, i) => ['RPUSH', 'big', String(i).padEnd(1000, '.')]);

const logOf = (...commands) => scratchFile('old.aof', resp(...commands));

function restoring(source, existing, ...flags) {
  const { status, bytes, stderr } = rdbkit(['dump', source, '--format', 'resp', '--existing', existing, ...flags]);
  expect(status, stderr).toBe(0);
  return bytes;
}

/** Resolves with the exit code of `redis-cli --pipe`. */
async function pipe(release, server, bytes) {
  const client = spawn(release.program('cli'), ['-s', server.socket, '--pipe'], {
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  client.stdin.on('error', () => {}).end(bytes);
  const [status] = await once(client, 'close');
  return status;
}

const text = async (reply) => String(await reply);
const namesIn = async (server) => (await server.call('KEYS', '*')).map(String).sort();

describeEachRelease('restoring into a running server', (release) => {
  const start = (settings) => startServer(settings, release.binary);

  test('gives the data of the snapshot, and again over keys of another type', async () => {
    const old = await start();
    // The server's digest of an array visits every index, however sparse it is.
    const traffic = randomCommands(3, 1500, serverVersion(release.binary)).filter(([name]) => !/^AR/i.test(name));
    await Promise.all([...traffic, ['ARINSERT', 'array', 'a', 'b']].map((command) => old.send(...command)));
    await old.call('SAVE');
    const snapshot = path.join(old.dir, 'dump.rdb');
    const live = await start();
    expect(await pipe(release, live, restoring(snapshot, 'keep'))).toBe(0);
    expect(await live.digest()).toBe(await old.digest());

    for (const name of await live.call('KEYS', '*')) await live.call('SET', name, 'newer', 'EX', 1000);
    const newer = await live.digest();
    expect(await pipe(release, live, restoring(snapshot, 'keep'))).toBe(0);
    expect(await live.digest()).toBe(newer);
    expect(await pipe(release, live, restoring(snapshot, 'replace', '--target', release.name))).toBe(0);
    expect(await live.digest()).toBe(await old.digest());
  });

  test.each(MODES)('%s: under writes, and past proto-max-bulk-len, no key is ever seen in part', async (existing) => {
    const count = 300;
    const small = Array.from({ length: count }, (_, i) => ['RPUSH', `list:${i}`, ...Array(100).fill('old')]);
    const bytes = restoring(logOf(...BIG, ...small), existing);
    const live = await start(SMALL_LIMITS);
    const pushes = Array(count).fill(0);
    const lengths = new Set();
    let status = null;
    const piping = pipe(release, live, bytes).then((code) => (status = code));
    for (let turn = 0; status === null; turn++) {
      const i = (turn * 7) % (count / 2);
      pushes[i]++;
      await live.call('RPUSH', `list:${i}`, 'new');
      lengths.add(await live.call('LLEN', 'big'));
    }
    await piping;
    expect([status, await live.call('LLEN', 'big'), await live.call('PTTL', 'big')]).toEqual([0, LENGTH, -1]);
    expect([...lengths].filter((length) => length !== 0 && length !== LENGTH)).toEqual([]);
    expect(await live.call('DBSIZE')).toBe(count + 1);
    for (const [i, pushed] of pushes.entries()) {
      const list = (await live.call('LRANGE', `list:${i}`, 0, -1)).map(String);
      const olds = list.lastIndexOf('old') + 1;
      expect([list.slice(0, olds).includes('new'), olds]).toEqual([
        false,
        pushed && existing === 'keep' ? expect.toBeOneOf([0, 100]) : 100,
      ]);
      if (existing === 'keep') expect(list.length - olds).toBe(pushed);
    }
  });

  test('a stream keeps its groups even if --target is newer than the server', async () => {
    const source = logOf('XADD s 1-1 a b', 'XGROUP CREATE s g 1-1 ENTRIESREAD 1', 'XCLAIM s g c 0 1-1 FORCE JUSTID');
    const live = await start();
    expect(await pipe(release, live, restoring(source, 'keep', '--target', 'redis-7.2'))).toBe(0);
    expect(await text(live.call('XPENDING', 's', 'g'))).toBe('1,1-1,1-1,c,1');
  });

  test('a cluster node takes every name, whatever its braces', async () => {
    const names = ['plain', '{a}b', 'a{}b', 'a}b', 'a{b', '{{a}}', '', '\xff{\x00}'];
    const node = await start({ 'cluster-enabled': 'yes', port: await freePort(), bind: '127.0.0.1' });
    await node.call('CLUSTER', 'ADDSLOTS', ...Array(16384).keys());
    await expect.poll(() => text(node.call('CLUSTER', 'INFO')), { timeout: 30_000 }).toContain('cluster_state:ok');
    const source = logOf(...BIG, ...names.map((name) => ['SADD', name, 'x']));
    for (const existing of MODES) expect(await pipe(release, node, restoring(source, existing))).toBe(0);
    expect(await namesIn(node)).toEqual([...names, 'big'].sort());
  });

  test('a database that the server lacks fails the pipe, and its keys go nowhere else', async () => {
    const live = await start({ databases: 2 });
    await live.call('SET', 'k', 'mine');
    const source = logOf('SELECT 1', 'SET k one', 'SELECT 5', 'SET k five', 'SADD s five');
    expect(await pipe(release, live, restoring(source, 'replace'))).toBe(1);
    expect([await namesIn(live), await text(live.call('GET', 'k'))]).toEqual([['k'], 'mine']);
    await live.call('SELECT', 1);
    expect([await namesIn(live), await text(live.call('GET', 'k'))]).toEqual([['k'], 'one']);
  });

  if (has(release, 'function'))
    test('a library is kept or replaced, and left alone if keys are selected', async () => {
      const live = await start();
      const source = logOf(['FUNCTION', 'LOAD', LIBRARY('old')], 'SET k v');
      const after = async (...args) => [
        await pipe(release, live, restoring(source, ...args)),
        await text(live.call('FCALL', 'f', 0)),
      ];
      expect(await after('keep')).toEqual([0, 'old']);
      await live.call('FUNCTION', 'LOAD', 'REPLACE', LIBRARY('new'));
      expect(await after('keep')).toEqual([0, 'new']);
      expect(await after('replace', '--key', 'k')).toEqual([0, 'new']);
      expect(await after('replace')).toEqual([0, 'old']);
    });
});

describeWithReleases('redis-8.8')('when things go wrong', () => {
  const release = realRelease('redis-8.8');
  const start = (settings) => startServer(settings, release.binary);
  const bigCommands = () => decodeCommands(restoring(logOf(...BIG), 'replace'));

  test("a pipe that is cut leaves the server's key, and only drafts that expire", async () => {
    const bytes = restoring(logOf(...BIG), 'replace');
    const live = await start();
    await live.call('SET', 'big', 'mine');
    for (const end of [40, 5000, bytes.length >> 1, bytes.length - 200, bytes.length - 3]) {
      const client = spawn(release.program('cli'), ['-s', live.socket, '--pipe', '--pipe-timeout', '1']);
      client.stdin.end(bytes.subarray(0, end));
      await once(client, 'close');
      expect(await text(live.call('GET', 'big'))).toBe('mine');
      for (const name of await namesIn(live)) expect((await live.call('PTTL', name)) > 0).toBe(name !== 'big');
    }
    expect([await pipe(release, live, bytes), await live.call('LLEN', 'big')]).toEqual([0, LENGTH]);
  });

  test.each(MODES)("%s: the client's own last command never completes a value that was cut", async (existing) => {
    const bytes = restoring(logOf(['SET', 'k', 'v'.repeat(100)]), existing);
    const live = await start();
    const cuts = [3, 10, 30].map(async (missing) => {
      const client = spawn(release.program('cli'), ['-s', live.socket, '--pipe', '--pipe-timeout', '1']);
      client.stdin.end(bytes.subarray(0, bytes.lastIndexOf('v') - missing));
      await once(client, 'close');
    });
    await Promise.all(cuts);
    expect(await namesIn(live)).toEqual([]);
  });

  test('whichever transaction is refused, or whenever the draft is evicted, no part of a key is published', async () => {
    const commands = bigCommands();
    const starts = [...commands.keys()].filter((index) => commands[index][0] === 'MULTI');
    const draft = commands[starts[0] + 1][1];
    const refusals = starts.map((at) => commands.toSpliced(at + 1, 0, ['REFUSED']));
    const evictions = starts.slice(1, -1).map((at) => commands.toSpliced(at, 0, ['DEL', draft]));
    expect(starts.length).toBeGreaterThan(5);
    for (const run of [...refusals, ...evictions]) {
      const live = await start();
      await live.call('SET', 'big', 'mine');
      expect([await pipe(release, live, resp(...run)), await text(live.call('GET', 'big'))]).toEqual([1, 'mine']);
      await live.stop('SIGKILL');
    }
  });

  test('a full server fails the pipe, and keeps its key', async () => {
    const live = await start({ maxmemory: '3mb' });
    await live.call('SET', 'big', 'mine');
    expect(await pipe(release, live, restoring(logOf(...BIG), 'replace'))).toBe(1);
    expect(await text(live.call('GET', 'big'))).toBe('mine');
  });

  test("expiries are exact, and a key that has expired, even on its way, never takes the server's with it", async () => {
    const expiring = [`PEXPIREAT big ${YEAR_2100}`, 'HSET h a 1 b 2', `HPEXPIREAT h ${YEAR_2100} FIELDS 1 a`];
    const source = logOf(...BIG, ...expiring, 'SET gone old PXAT 1000', 'SET going old PXAT 9000');
    const live = await start();
    await live.call('MSET', 'gone', 'mine', 'going', 'mine');
    const { bytes, stderr } = rdbkit(['dump', source, '--format=resp', '--existing=replace', '--now=5']);
    expect([await pipe(release, live, bytes), stderr]).toEqual([0, expect.stringContaining('1 key that has expired')]);
    expect(await text(live.call('MGET', 'gone', 'going'))).toBe('mine,mine');
    expect(await live.call('PEXPIRETIME', 'big')).toBe(YEAR_2100);
    expect(await live.call('HPEXPIRETIME', 'h', 'FIELDS', 2, 'a', 'b')).toEqual([YEAR_2100, -1]);
  });

  test.each(['cases/vector-set.rdb', 'cases/vector-set-log'])("a module's keys come back from %s", async (name) => {
    const [plain, live] = [await start(), await start()];
    await pipe(release, plain, rdbkit(['dump', fixture(name), '--format=resp']).bytes);
    for (const existing of MODES) expect(await pipe(release, live, restoring(fixture(name), existing))).toBe(0);
    expect([await namesIn(live), await live.digest()]).toEqual([await namesIn(plain), await plain.digest()]);
    expect(await live.call('DBSIZE')).toBeGreaterThan(0);
  });

  test("a module's command that the server refuses fails the pipe", async () => {
    const source = logOf('VADD v VALUES 2 1 2 a', 'VADD v VALUES 2 3 4 b', 'VADD v VALUES 2 5 6 c EF 20');
    const live = await start();
    const commands = decodeCommands(restoring(source, 'keep'));
    // As a module would that is older than the log, and lacks an option.
    const refused = commands.map((words) => words.map((word) => (word === 'EF' ? 'NEWER' : word)));
    expect(await pipe(release, live, resp(...refused))).toBe(1);
    await live.call('FLUSHALL');
    expect([await pipe(release, live, resp(...commands)), await namesIn(live)]).toEqual([0, ['v']]);
    expect(await live.call('VCARD', 'v')).toBe(3);
  });

  test("a value whose module is missing fails the pipe, and the server's key stays", async () => {
    const source = fixture('modules/valkey-json.rdb');
    const [{ key }] = JSON.parse(rdbkit(['dump', source, '--type', 'module']).stdout);
    const live = await start();
    await live.call('SET', key, 'mine');
    expect([await pipe(release, live, restoring(source, 'replace', '--type', 'module')), await namesIn(live)]).toEqual([
      1,
      [key],
    ]);
    expect(await text(live.call('GET', key))).toBe('mine');
  });
});

describe('without a server', () => {
  test.each(['altered-value.rdb', 'cut.rdb', 'zero-block.aof', 'script-verbatim.aof'])(
    'nothing of %s is written',
    (name) => {
      const { status, stdout } = rdbkit(['dump', fixture('cases', name), '--format=resp', '--existing=replace']);
      expect([status, stdout]).toEqual([name.startsWith('script') ? 2 : 1, '']);
    },
  );

  test('standard input is read, and the same --now gives the same bytes', () => {
    const args = ['--format=resp', '--existing=keep', '--now=5'];
    const piped = rdbkit(['dump', '-', ...args], { input: resp('SADD s x') });
    expect([piped.status, piped.stdout]).toEqual([0, rdbkit(['dump', logOf('SADD s x'), ...args]).stdout]);
  });

  test('an index is made only when asked for, and never dropped', () => {
    const source = logOf('FT.CREATE idx SCHEMA f TEXT', 'FT.DROPINDEX other');
    const sent = (...flags) => String(restoring(source, 'replace', ...flags)).match(/FT\.\w+/g);
    expect([sent(), sent('--indexes')]).toEqual([null, ['FT.CREATE']]);
  });

  test('it goes only with resp', () => {
    expect(rdbkit(['dump', logOf('SET k v'), '--existing=keep'])).toMatchObject({ status: 2, stdout: '' });
  });
});
