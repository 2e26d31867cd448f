/** Each writer's output, loaded by each real release. RDBKIT_SEEDS=FROM-TO runs other seeds. */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { compact } from '../../src/commands/compact.js';
import { convert } from '../../src/commands/convert.js';
import { diff } from '../../src/commands/diff.js';
import { dump } from '../../src/commands/dump.js';
import { salvage } from '../../src/commands/salvage.js';
import { truncate } from '../../src/commands/truncate.js';
import { has, isFeature, parseTarget } from '../../src/formats/releases.js';
import { LAYOUTS } from '../../src/options.js';
import { fixture, scratchFile } from '../support/files.js';
import { comparable, recordsOf } from '../support/records.js';
import { describeEachRelease } from '../support/releases.js';
import { resp } from '../support/resp.js';
import { digestOf, loadInServer, logOf, startServer } from '../support/server.js';
import { randomCommands, seedsUpTo } from '../support/traffic.js';
import { outputPath, stateOf } from './rewrite/support.js';

const sendAll = (server, commands) => Promise.all(commands.map((command) => server.send(...command)));

async function saved(server) {
  await server.call('SAVE');
  return scratchFile('dump.rdb', fs.readFileSync(path.join(server.dir, 'dump.rdb')));
}

function valuesAtEveryLimit(target) {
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
  for (const count of has(target, 'field-expiry') ? [3, 129, 513] : []) {
    commands.push(
      ['HMSET', `expiring:${count}`, ...numbered(count, (i) => [`f${i}`, count === 3 ? 'long'.repeat(9 * i) : i])],
      ['HPEXPIREAT', `expiring:${count}`, 4102444800000, 'FIELDS', count, ...numbered(count, (i) => `f${i}`)],
    );
  }
  commands.push(['ZADD', 'zero', '-0', 'm']);
  return commands;
}

describeEachRelease('the server loads', (target) => {
  const start = (settings = {}) => startServer(settings, target.binary);
  const load = (source) => loadInServer(source, {}, target.binary);
  const digest = (source) => digestOf(source, {}, target.binary);
  const traffic = (seed, count) => randomCommands(seed, count, target.version);

  async function loadedState(source, options) {
    const server = await load(source);
    return stateOf(server, options).finally(() => server.stop('SIGKILL'));
  }

  test.each(seedsUpTo(1))('the same data from every layout of compact, seed %i', async (seed) => {
    const writer = await start({ appendonly: 'yes' });
    const commands = traffic(seed, 3000);
    await sendAll(writer, commands.slice(0, 1500));
    if (seed % 2 === 1) await writer.rewrite();
    await sendAll(writer, commands.slice(1500));
    await writer.stop();
    const original = await load(logOf(writer));
    for (const format of LAYOUTS.filter((layout) => !isFeature(layout) || has(target, layout))) {
      const output = outputPath(format);
      const options = { withOrphans: format !== 'aof' };
      const { after, unrunnable } = await compact(logOf(writer), { output, format, target });
      const expected = await stateOf(original, options);
      expect(await loadedState(output, options), format).toEqual(expected);
      // The traffic can corrupt a HyperLogLog. What follows is then copied, and cannot be counted or go in a snapshot.
      if (unrunnable && format === 'multipart') break;
      if (!unrunnable) expect(after.keys).toBe(Object.keys(expected).length);
    }
  });

  test.each(['redis-8.8', 'valkey-9.1'])('what convert makes for it of a snapshot of %s', async (name) => {
    for (const format of ['rdb', 'aof']) {
      const output = outputPath(format);
      await convert(fixture('servers', name, 'dump.rdb'), { output, format, target, allowLoss: true });
      const [held, written] = [await saved(await load(output)), output].map((file) => recordsOf(file));
      const [actual, expected] = comparable(await held, await written);
      expect(actual, format).toEqual(expected);
    }
  });

  test('the encodings and commands that convert writes for older releases', async () => {
    const source = fixture('servers/redis-2.8/dump.rdb');
    const expected = await digest(source);
    const older = ['redis-2.8', 'redis-3.2', 'redis-4.0', 'redis-5.0', 'redis-6.2'];
    for (const name of target.name === 'redis-6.2' ? older : older.slice(0, 1)) {
      for (const format of ['rdb', 'aof']) {
        const output = outputPath(format);
        await convert(source, { output, format, target: parseTarget(name) });
        expect(await digest(output), `${name} ${format}`).toBe(expected);
      }
    }
  });

  test('values on both sides of every limit of an encoding', async () => {
    const server = await start();
    const commands = valuesAtEveryLimit(target);
    await Promise.all(commands.map((command) => server.call(...command)));
    const source = scratchFile('in.aof', resp(...commands));
    for (const format of ['rdb', 'aof']) {
      const output = outputPath(format);
      await compact(source, { output, format, target });
      expect(await digest(output), format).toBe(await server.digest());
    }
  });

  test('the commands of dump, and then the patch of diff', async () => {
    const [source, copy] = [await start(), await start()];
    const pipe = (file) =>
      execFileSync(target.program('cli'), ['-s', copy.socket, '--pipe'], { input: fs.readFileSync(file) });
    const expectEqual = async () => {
      const [actual, expected] = await Promise.all([copy, source].map((one) => stateOf(one, { withOrphans: false })));
      expect(actual).toEqual(expected);
      await source.call('SELECT', 0);
    };
    // To diff, a HyperLogLog's cached count is no difference.
    const commands = traffic(2, 1200).filter(([name]) => !name.startsWith('PF'));
    await sendAll(source, commands.slice(0, 900));
    const before = await saved(source);
    const [dumped, patch] = [outputPath('aof'), outputPath('aof')];
    await dump(before, dumped, { format: 'resp', target });
    pipe(dumped);
    await expectEqual();
    await sendAll(source, commands.slice(900));
    await diff(before, await saved(source), { patch, target });
    pipe(patch);
    await expectEqual();
  });

  test('its own snapshot after salvage, and its own log after truncate', async () => {
    const server = await start({ appendonly: 'yes' });
    await sendAll(server, traffic(3, 800));
    const [whole, expected] = [fs.readFileSync(await saved(server)), await stateOf(server)];
    await server.call('SET', 'torn', 'off');
    await server.stop();

    const output = outputPath('rdb');
    await salvage(scratchFile('dump.rdb', whole.subarray(0, -200)), { output });
    const kept = await loadedState(output);
    expect(Object.keys(kept).length).toBeGreaterThan(Object.keys(expected).length / 2);
    expect(expected).toMatchObject(kept);

    const log = logOf(server);
    const last = fs.statSync(log).isFile() ? log : path.join(log, 'appendonly.aof.1.incr.aof');
    fs.truncateSync(last, fs.statSync(last).size - 4);
    await truncate(log, { inPlace: true });
    expect(Object.keys(await loadedState(log)).sort()).toEqual(Object.keys(expected).sort());
  });
});
