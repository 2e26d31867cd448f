import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { diff } from '../../../src/commands/diff.js';
import { run } from '../../load/input/support.js';
import { logFile, saved, send } from '../../replay/support.js';
import { scratchDir } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { comparable, recordsOf } from '../../support/records.js';
import { decodeCommands, resp } from '../../support/resp.js';
import { loadInServer, serverVersion, startServer } from '../../support/server.js';
import { randomCommands } from '../../support/traffic.js';

async function patchOf(before, after, options = {}) {
  const patch = path.join(scratchDir(), 'patch.aof');
  await diff(before, after, { ...options, patch });
  return fs.readFileSync(patch);
}

/** Throws if any command fails. */
const apply = (server, patch) => run(`redis-cli -s ${server.socket} --pipe`, patch);

test('collections are mended, and any other value is written right after its DEL', async () => {
  const shared = ['HSET h a 1 b 2', 'ZADD z 1 a', 'RPUSH l a', 'SET same 1', 'SET gone 1', 'SET t 1'];
  const changes = ['HDEL h a', 'HSET h c 3', 'ZADD z inf a', 'RPUSH l b', 'DEL gone', 'PEXPIREAT t 9', 'SET new 1'];
  const patch = await patchOf(resp(...shared), resp(...shared, ...changes), { limit: 0 });
  expect(decodeCommands(patch).flatMap((words) => (words[0] === 'SELECT' ? [] : words.join(' ')))).toEqual([
    'DEL gone',
    'HMSET h c 3',
    'HDEL h a',
    'PEXPIREAT t 9',
    'ZADD z inf a',
    'DEL l',
    'RPUSH l a b',
    'DEL new',
    'SET new 1',
  ]);
});

test('equal datasets need no commands', async () => {
  expect(await patchOf(resp('SET a 1'), resp('INCR a'))).toHaveLength(0);
});

describeWithServer('on a real server, the patch', () => {
  test.each([1, 2, 3, 4, 5])('turns A into B and back under random traffic, seed %i', async (seed) => {
    const server = await startServer();
    // Commands cannot make a pending id whose entry is gone.
    const keepsEntries = ([name, ...args]) =>
      !/^X(DEL|TRIM)/.test(name) && !args.some((word) => /^M(AXLEN|INID)$/.test(word));
    const traffic = randomCommands(seed, 1500, serverVersion()).filter(keepsEntries);
    await send(server, traffic.slice(0, -100 * seed));
    const a = await saved(server);
    await send(server, traffic.slice(-100 * seed));
    const b = await saved(server);

    for (const [from, to] of [
      [b, a],
      [a, b],
    ]) {
      apply(server, await patchOf(from, to));
      const result = await saved(server);
      const [actual, expected] = comparable(await recordsOf(result), await recordsOf(to));
      expect(actual).toEqual(expected);
      expect(await diff(result, to)).toMatchObject({ keys: [], others: [] });
    }
  });

  test('brings back whole a key that has expired since A was saved', async () => {
    const a = logFile(resp('HSET h a 1 b 2', 'PEXPIREAT h 5', 'SET s 1 PXAT 5'));
    const b = logFile(resp('HSET h a 1 b 3', 'SET s 1'));
    const server = await loadInServer(a);
    apply(server, await patchOf(a, b));
    expect((await diff(await saved(server), b)).equal).toBe(true);
  });

  test('moves a function from one library to another, and sets a value too long for a report', async () => {
    const load = (name) => ['FUNCTION', 'LOAD', `#!lua name=${name}\nredis.register_function('f', function() end)`];
    const a = logFile(resp(load('one'), 'HSET h f 1'));
    const b = logFile(resp(load('two'), ['HSET', 'h', 'f', '😀'.repeat(300_000)]));
    const server = await loadInServer(a);
    apply(server, await patchOf(a, b));
    expect((await diff(await saved(server), b)).equal).toBe(true);
  });
});
