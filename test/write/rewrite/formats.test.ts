import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { compact } from '../../../src/commands/compact.js';
import { convert } from '../../../src/commands/convert.js';
import { parseTarget } from '../../../src/formats/releases.js';
import { rdbkit } from '../../support/cli.js';
import { fixture } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { comparable, expectedRecords, recordsOf } from '../../support/records.js';
import { digestOf, logOf, startServer } from '../../support/server.js';
import { contentOf, NOW, outputPath } from './support.js';

describeWithServer('a real server', () => {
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
