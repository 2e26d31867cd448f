/** A second thread never changes a result: each file is read with and without one, in stripes far smaller than usual. */
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { ByteWriter } from '../../src/io/byte-writer.js';
import { Counts } from '../../src/load/counts.js';
import { withInput } from '../../src/load/input/open.js';
import { inspect } from '../../src/load/inspect.js';
import { JsonSplit, JsonWriter } from '../../src/report/dump/json.js';
import { Breakdown } from '../../src/report/stats/breakdown.js';
import { StatsSplit } from '../../src/report/stats/stats-split.js';
import { scratchFile } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { concat, resp } from '../support/resp.js';
import { startServer } from '../support/server.js';

const NOW = 1_800_000_000_000;

function counting() {
  const sink = new Counts(NOW);
  const result = () => [
    sink.keys,
    sink.commands,
    sink.databases,
    sink.types,
    sink.modules,
    sink.firstTime,
    sink.lastTime,
  ];
  return { sink, split: sink.split, result };
}

function dumping() {
  const out = new ByteWriter();
  const sink = new JsonWriter(out, 'json');
  sink.drain = async () => {};
  const result = () => {
    let text = '';
    out.take((bytes) => (text += bytes.toString('latin1')));
    return text;
  };
  return { sink, split: new JsonSplit(sink, { format: 'json', criteria: { cutoff: -Infinity } }), result };
}

const measuring = (target) => () => {
  const breakdown = new Breakdown({ top: 50, separator: Buffer.from(':'), depth: 4, now: NOW, target });
  const split = new StatsSplit(breakdown, { cutoff: -Infinity });
  return { sink: breakdown.estimator, split, result: () => breakdown.report() };
};

/** With `delay`, the main thread dawdles so that the second gets its turn. */
async function read(file, job, delay) {
  const { sink, split, result } = job();
  let stripes = 0;
  const absorb = (share, db) => {
    stripes++;
    split.absorb(share, db);
  };
  let pauses = 0;
  if (delay) sink.drain = () => sleep(pauses++ === 1 ? 20 * delay : delay);
  const small = delay && Object.setPrototypeOf({ stripeSize: 256 << 10, depth: 8, absorb }, split);
  const { findings, parts } = await withInput(file, {}, (input) => inspect(input, sink, { split: small }));
  const summary = parts.map(({ size, snapshot, commands, cutAt }) => ({ size, snapshot, commands, cutAt }));
  return { stripes, findings, outcome: [findings, summary, result()] };
}

async function expectSameWithStripes(file, job = counting) {
  const alone = await read(file, job);
  let shared = { stripes: 0 };
  for (let delay = 20; shared.stripes < 2; delay *= 2) shared = await read(file, job, delay);
  expect(shared.outcome).toEqual(alone.outcome);
  return alone.findings.map(({ code }) => code);
}

const FILL = `for i = 1, 25000 do
  local text = redis.sha1hex(i)
  redis.call('SET', 'string:' .. i, text .. string.rep('ab', i % 50), 'PXAT', 4102444800000 + i)
  redis.call('HSET', 'hash:' .. i, 'a', text, 'b', i)
  redis.call('ZADD', 'zset:' .. i % 5000, i / 7, text)
  redis.call('RPUSH', 'one long list', i)
end`;

async function savedSnapshot(policy = 'noeviction') {
  const server = await startServer();
  await server.call('CONFIG', 'SET', 'maxmemory-policy', policy);
  for (const db of [0, 5]) {
    await server.call('SELECT', db);
    await server.call('EVAL', FILL, 0);
  }
  await server.call('SAVE');
  return fs.readFileSync(path.join(server.dir, 'dump.rdb'));
}

function log(rounds) {
  const inner = resp('SELECT 9', 'SET inner 1', 'SET inner 2', 'SET inner 3', 'SET inner 4');
  const round = (i) => [
    `#TS:${1_700_000_000 + i}\r\n`,
    resp(`SELECT ${i % 3}`, 'MULTI', `INCR n${i}`, ['SET', 'holds commands', inner], 'EXEC', `JSON.SET j${i} . 1`),
  ];
  return Buffer.concat(Array.from({ length: rounds }, (_, i) => concat(...round(i))));
}

describeWithServer('a snapshot', () => {
  test('that is sound counts and dumps the same', async () => {
    const file = scratchFile('dump.rdb', await savedSnapshot());
    expect(await expectSameWithStripes(file)).toEqual([]);
    expect(await expectSameWithStripes(file, dumping)).toEqual([]);
  });

  test.each([
    ['its writer', undefined, 'allkeys-lru'],
    ['another server', { product: 'redis', version: 602 }, 'allkeys-lfu'],
  ])('has the same stats for %s', async (_, target, policy) => {
    const file = scratchFile('dump.rdb', await savedSnapshot(policy));
    expect(await expectSameWithStripes(file, measuring(target))).toEqual([]);
  });

  test('that is damaged gets the same findings', async () => {
    const sound = await savedSnapshot();
    const renamed = Buffer.from(sound);
    const at = sound.lastIndexOf('\nhash:1', -1_500_000) + 1;
    renamed.write('hash:20000', at);
    expect(await expectSameWithStripes(scratchFile('repeat.rdb', renamed))).toEqual([
      'rdb-repeated-key',
      'rdb-checksum-mismatch',
    ]);
    const zeroed = Buffer.from(sound).fill(0, sound.length - 900_000, sound.length - 899_000);
    expect(await expectSameWithStripes(scratchFile('zeroed.rdb', zeroed))).not.toEqual([]);
  });

  test('with a log behind it reads the same', async () => {
    const file = scratchFile('appendonly.aof', concat(await savedSnapshot(), log(20_000)));
    expect(await expectSameWithStripes(file)).toEqual([]);
  });
});

test('a log gets the same findings and the same place to cut', async () => {
  const half = log(15_000);
  const file = scratchFile('appendonly.aof', concat(half, half, resp('GET'), half, resp('MULTI', 'INCR n')));
  expect(await expectSameWithStripes(file)).toEqual(['aof-wrong-arity', 'aof-open-transaction']);
});
