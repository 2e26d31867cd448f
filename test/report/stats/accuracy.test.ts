import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { SHAPES } from '../../../bench/memory-shapes.js';
import { stats } from '../../../src/commands/stats.js';
import { parseTarget } from '../../../src/formats/releases.js';
import { describeIf } from '../../support/needs.js';
import { loadInServer, SERVER_BINARY, serverVersion, startServer } from '../../support/server.js';

const SCALE = 500;
const BANNER = String(spawnSync(SERVER_BINARY, ['--version']).stdout);

async function info(server, name) {
  return new RegExp(`^${name}:(\\S+)`, 'm').exec(String(await server.call('INFO')))?.[1];
}

/** The first INFO allocates memory of its own, and tables may still be rehashing. */
async function usedMemory(server) {
  while (Number(await info(server, 'mem_overhead_db_hashtable_rehashing')) > 0) await sleep(20);
  return Number(await info(server, 'used_memory'));
}

async function savedStats(server, options = {}) {
  await server.call('SAVE');
  return stats(path.join(server.dir, 'dump.rdb'), options);
}

const sizesOf = ({ biggest }) =>
  Object.fromEntries(biggest.map((key) => [key.key, [key.encoding, key.estimatedMemory]]));

describeIf(BANNER.includes('malloc=jemalloc'), 'a server that uses jemalloc')('the memory estimate', () => {
  const product = BANNER.startsWith('Valkey') ? 'valkey' : 'redis';
  const shapes = SHAPES.filter(({ since }) => serverVersion() >= since[product]);

  test.each(shapes)('is within 5% for $name', async ({ script }) => {
    const writer = await startServer();

    const empty = await usedMemory(writer);

    await writer.call('EVAL', script, 0, SCALE);
    const report = await savedStats(writer, { top: 10_000 });

    const server = await loadInServer(path.join(writer.dir, 'dump.rdb'), { 'sanitize-dump-payload': 'no' });
    const growth = (await usedMemory(server)) - empty;
    expect(Math.abs(report.estimatedMemory / growth - 1)).toBeLessThan(0.05);

    const sample = report.biggest.filter((_, index) => index % Math.ceil(report.biggest.length / 200) === 0);
    const errors = [];
    for (const { key, estimatedMemory, encoding } of sample) {
      expect(encoding, key).toBe(String(await server.call('OBJECT', 'ENCODING', key)));
      errors.push(Math.abs(estimatedMemory / (await server.call('MEMORY', 'USAGE', key, 'SAMPLES', 0)) - 1));
    }
    expect(errors.sort((a, b) => a - b)[errors.length >> 1]).toBeLessThan(0.05);
  });

  test('is the same for a log as for a snapshot of its dataset', async () => {
    const server = await startServer({ appendonly: 'yes', appendfsync: 'always' });
    for (const { script, since } of SHAPES) if (since.redis <= 700) await server.call('EVAL', script, 0, 20);
    const saved = await savedStats(server, { top: 10_000 });
    const log = fs.readdirSync(server.dir).find((name) => name.startsWith('appendonly'));
    const replayed = await stats(path.join(server.dir, log), { top: 10_000, target: parseTarget(saved.target) });
    expect(saved.keys).toBeGreaterThan(1000);
    expect(sizesOf(replayed)).toEqual(sizesOf(saved));
    expect(replayed.estimatedMemory).toBe(saved.estimatedMemory);
  });

  test("keeps the writer's raised limits, unless there is a target", async () => {
    const server = await startServer({ 'hash-max-ziplist-entries': 1000 });
    await server.call('HSET', 'wide', ...Array.from({ length: 1600 }, (_, index) => index));
    const own = await savedStats(server);
    const moved = await savedStats(server, { target: parseTarget(own.target) });
    expect(own.biggest[0].encoding).toBe(String(await server.call('OBJECT', 'ENCODING', 'wide')));
    expect(moved.biggest[0].encoding).toBe('hashtable');
  });
});
