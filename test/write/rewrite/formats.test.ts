import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { compact } from '../../../src/commands/compact.js';
import { convert } from '../../../src/commands/convert.js';
import { has, isFeature, parseTarget } from '../../../src/formats/releases.js';
import { LAYOUTS } from '../../../src/write/rewrite/options.js';
import { rdbkit } from '../../support/cli.js';
import { fixture } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { comparable, expectedRecords, recordsOf } from '../../support/records.js';
import { resp } from '../../support/resp.js';
import { digestOf, loadInServer, serverVersion, startServer } from '../../support/server.js';
import { randomCommands } from '../../support/traffic.js';
import { contentOf, loadedState, NOW, outputPath, serverTarget, stateOf } from './support.js';

const SEEDS = Array.from({ length: Number(process.env.RDBKIT_SEEDS ?? 3) }, (_, index) => index + 1);

const logOf = ({ dir }) => ['appendonlydir', 'appendonly.aof'].map((name) => path.join(dir, name)).find(fs.existsSync);

/** A stopped server's log of random traffic, with a rewrite in the middle for odd seeds. */
async function randomLog(seed) {
  const server = await startServer({ appendonly: 'yes' });
  const commands = randomCommands(seed, 3000, serverVersion());
  await Promise.all(commands.slice(0, 1500).map((command) => server.send(...command)));
  if (seed % 2 === 1) await server.rewrite();
  await Promise.all(commands.slice(1500).map((command) => server.send(...command)));
  await server.stop();
  return logOf(server);
}

describeWithServer('a real server', () => {
  test.each(SEEDS)('loads the same data from every format (seed %i)', async (seed) => {
    const log = await randomLog(seed);
    const target = serverTarget();
    const original = await loadInServer(log);
    for (const format of LAYOUTS.filter((layout) => !isFeature(layout) || has(target, layout))) {
      const output = outputPath(format);
      const options = { withOrphans: format !== 'aof' };
      const { after, unrunnable } = await compact(log, { output, format, target });
      const expected = await stateOf(original, options);
      expect(await loadedState(output, options), format).toEqual(expected);
      // The traffic can corrupt a HyperLogLog. What follows is then copied, and cannot be counted or go in a snapshot.
      if (unrunnable && format === 'multipart') break;
      if (!unrunnable) expect(after.keys).toBe(Object.keys(expected).length);
    }
  });

  test.each(['redis-2.8', 'redis-3.2', 'redis-4.0', 'redis-5.0', 'redis-6.2'])(
    'loads the encodings and commands of %s',
    async (name) => {
      const source = fixture('servers/redis-2.8/dump.rdb');
      const expected = await digestOf(source);
      for (const format of ['rdb', 'aof']) {
        const output = outputPath(format);
        await convert(source, { output, format, target: parseTarget(name) });
        expect(await digestOf(output), format).toBe(expected);
      }
    },
  );

  test('loads values on both sides of every limit of an encoding', async () => {
    const server = await startServer();
    const numbered = (count, make) => Array.from({ length: count }, (_, index) => make(index)).flat();
    const commands = [];
    for (const count of [1, 64, 65, 128, 129, 512, 513, 5000]) {
      commands.push(
        ['RPUSH', `list:${count}`, ...numbered(count, (i) => (i % 2 ? 7 ** (i % 23) : `e${i}`))],
        ['SADD', `integers:${count}`, ...numbered(count, (i) => (-3) ** (i % 33) + i)],
        ['SADD', `set:${count}`, ...numbered(count, (i) => `m${i}`)],
        ['ZADD', `zset:${count}`, ...numbered(count, (i) => [(i % 7) / 3, `m${i}`])],
        ['HMSET', `hash:${count}`, ...numbered(count, (i) => [`f${i}`, i])],
      );
    }
    for (const size of [0, 20, 21, 63, 64, 65, 126, 254, 4095, 4096, 16_377, 16_378, 16_384, 2_097_146]) {
      const text = 'abc'.repeat(size).slice(0, size);
      commands.push(
        ['SET', `string:${size}`, text],
        ['RPUSH', `long-list:${size}`, 'a', text, 'z'],
        ['HMSET', `long-hash:${size}`, 'f', text],
        ['ZADD', `long-zset:${size}`, 1, text],
      );
    }
    commands.push(['ZADD', 'zero', '-0', 'm']);
    await Promise.all(commands.map((command) => server.call(...command)));
    const source = outputPath('aof');
    fs.writeFileSync(source, resp(...commands));
    for (const format of ['rdb', 'aof']) {
      const output = outputPath(format);
      await compact(source, { output, format, target: serverTarget() });
      expect(await digestOf(output), format).toBe(await server.digest());
    }
  });

  test('loads a benchmark log that was checked, torn, truncated and compacted', async () => {
    const server = await startServer({ appendonly: 'yes' });
    const tests = 'set,incr,lpush,rpush,lpop,sadd,hset,spop,zadd,zpopmin,mset';
    execFileSync('redis-benchmark', ['-s', server.socket, '-q', '-n', '2000', '-P', '50', '-r', '500', '-t', tests]);
    const digest = await server.digest();
    await server.call('SET', 'torn', 'off');
    await server.stop();
    const log = logOf(server);
    expect(rdbkit(['check', log]).status).toBe(0);

    const isFile = fs.statSync(log).isFile();
    const last = isFile ? log : path.join(log, 'appendonly.aof.1.incr.aof');
    fs.truncateSync(last, fs.statSync(last).size - 4);
    expect(rdbkit(['check', log]).status).toBe(1);
    expect(rdbkit(['compact', '--in-place', log]).status).toBe(1);
    expect(rdbkit(['truncate', '--in-place', log]).status).toBe(0);
    const { before, after } = JSON.parse(rdbkit(['compact', '--in-place', '--json', log]).stdout);
    expect(after.size).toBeLessThan(before.size / 4);
    expect(await digestOf(log)).toBe(digest);
  });
});

const SERVERS = fs.readdirSync(fixture('servers'));
const LOGS = ['redis-2.8/log.aof', 'redis-6.2/hybrid.aof', 'redis-7.0/hybrid', 'redis-8.8/hybrid', 'valkey-9.1/hybrid'];

describe('files from every server', () => {
  test.each(SERVERS)("a snapshot of %s keeps its data and format, within 10% of the server's size", async (name) => {
    const source = fixture('servers', name, 'dump.rdb');
    const output = outputPath('rdb');
    const { before, after, losses } = await convert(source, { output, keepExpired: true });
    expect(losses).toEqual([]);
    expect(after.size).toBeLessThan(1.1 * before.size);
    expect(fs.readFileSync(output).subarray(0, 9)).toEqual(fs.readFileSync(source).subarray(0, 9));
    const [actual, expected] = comparable(await recordsOf(output, { skipExpired: true }), expectedRecords(source));
    expect(actual).toEqual(expected);
  });

  test.each(LOGS)('compacting %s twice, or compacting the result, gives the same bytes', async (name) => {
    const source = fixture('servers', name);
    for (const format of ['aof', 'hybrid', 'multipart']) {
      const [first, second, third] = [1, 2, 3].map(() => outputPath(format));
      const { target } = await compact(source, { output: first, format, now: NOW });
      await compact(source, { output: second, format, now: NOW });
      await compact(first, { output: third, now: NOW, target: target && parseTarget(target) });
      expect(contentOf(second), format).toEqual(contentOf(first));
      expect(contentOf(third), format).toEqual(contentOf(first));
    }
  });
});
