import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { compact, convert, diff, keys } from '../../src/index.js';
import { Sink } from '../../src/model/sink.js';
import { scratchDir, scratchFile } from '../support/files.js';
import { moduleAux, moduleKey } from '../support/modules.js';
import { bytes, snapshot, str } from '../support/rdb.js';
import { describeWithReleases, realRelease } from '../support/releases.js';
import { resp } from '../support/resp.js';
import { loadInServer, logOf, startServer } from '../support/server.js';
import { logFile, multipart, PLANS, readInto, replayed } from './support.js';

const document = (name, text) => moduleKey(name, 'ReJSON-RL', 3, text);
const writtenBy = (product, version, ...records) =>
  snapshot('REDIS0011', bytes(0xfa, str(`${product}-ver`), str(version)), records);

describe.each(Object.entries(PLANS))('replayed %s', (_, plan) => {
  const base = snapshot('REDIS0010', document('a', '{"n":1}'), document('b', '{"n":2}'), document('c', '3'));

  /** For each key: its commands, and its document if that is known. */
  async function documents(...commands) {
    const { records, error } = await replayed(multipart(base, resp(...commands)), {}, plan());
    expect(error).toBeUndefined();
    const lines = ({ commands = [] }) => commands.map((command) => command.join(' '));
    return Object.fromEntries(records.map(({ key, value, decoded }) => [key, [...lines(value), decoded?.document]]));
  }

  test('a whole document replaces the history of its key, and anything else stays as it was logged', async () => {
    const log = ['JSON.NUMINCRBY a $.n 1', 'JSON.SET a . [1] XX', 'JSON.SET b $.n 5', 'JSON.SET d $ 4 NX'];
    expect(await documents(...log, 'JSON.SET e $ 1', 'JSON.SET e $ [2]', 'JSON.ARRPOP e')).toEqual({
      a: ['JSON.SET a $ [1]', [1]],
      b: ['JSON.SET b $.n 5', undefined],
      c: [3],
      d: ['JSON.SET d $ 4', 4],
      e: ['JSON.SET e $ [2]', 'JSON.ARRPOP e', undefined],
    });
  });

  test('a JSON.SET that a server would not carry out replaces nothing', async () => {
    expect(await documents('JSON.SET a $ {oops', 'JSON.SET b $ 1 NX')).toMatchObject({
      a: ['JSON.SET a $ {oops', undefined],
      b: ['JSON.SET b $ 1 NX', undefined],
    });
  });

  test('a deleted document is gone', async () => {
    expect(await documents('JSON.DEL a', 'JSON.FORGET b $', 'JSON.DEL none $.x')).toEqual({ c: [3] });
  });

  test('JSON.MSET and TS.MADD are parted by key', async () => {
    expect(await documents('JSON.MSET a $ 1 b $.n 2 a $ 7', 'TS.MADD s 1 1 t 1 2 s 2 3', 'DEL c')).toEqual({
      a: ['JSON.SET a $ 7', 7],
      b: ['JSON.MSET b $.n 2', undefined],
      s: ['TS.MADD s 1 1 s 2 3', undefined],
      t: ['TS.MADD t 1 2', undefined],
    });
  });

  /** The records outside keys, and then the commands that name none. */
  async function keyless(...commands) {
    const seen = [];
    const sink = Object.assign(new Sink(), {
      moduleAux: ({ name }) => seen.push(name),
      command: (command) => seen.push(command.toBuffers().slice(0, 2).join(' ')),
    });
    const indexed = snapshot('REDIS0010', moduleAux('ft_index0', 99, 1), document('a', '1'));
    await readInto(multipart(indexed, resp(...commands)), sink, {}, plan());
    return seen;
  }

  test.each(['FT.', '_FT.'])('the commands of RediSearch follow the keys, spelled %s', async (ft) => {
    const commands = [`${ft}_DROPINDEXIFX old`, `${ft}_CREATEIFNX new`, `${ft}_ALIASADDIFNX alias`];
    expect(await keyless(`${commands[0]} _FORCEKEEPDOCS`, ...commands.slice(1))).toEqual(['ft_index0', ...commands]);
  });

  test("any flush ends RediSearch's indexes, and only its own database's ends Valkey's", async () => {
    expect(await keyless('FT._CREATEIFNX a', 'SELECT 1', 'FLUSHDB', 'FT._CREATEIFNX b')).toEqual(['FT._CREATEIFNX b']);
    expect(await keyless('FT.CREATE a', 'SELECT 1', 'FT.CREATE b', 'FLUSHDB')).toEqual(['FT.CREATE a']);
    expect(await keyless('FT.CREATE a', 'SELECT 1', 'FLUSHALL')).toEqual([]);
  });
});

test.each([
  ['redis', '8.2.0', 4102444800000],
  ['valkey', '8.1.0', undefined],
])("a whole document treats the key's expiry as the module of %s does", async (product, version, expireAt) => {
  const log = resp('JSON.SET k $ 1', 'PEXPIREAT k 4102444800000', 'JSON.SET k $ 2');
  const { records } = await replayed(multipart(writtenBy(product, version), log));
  expect(records.map((record) => record.expireAt)).toEqual([expireAt]);
});

test('a document that JSON.SET made is the document that a snapshot holds', async () => {
  const log = logFile(resp('JSON.SET k $ 0', 'JSON.SET k $ {"n":1}'));
  const saved = scratchFile('dump.rdb', snapshot('REDIS0010', document('k', '{"n":1}')));
  const output = path.join(scratchDir(), 'out.rdb');
  await convert(log, { output, format: 'rdb' });
  expect([(await diff(log, saved)).equal, (await diff(output, saved)).equal]).toEqual([true, true]);
  for await (const { decoded } of keys(log)) expect(decoded).toEqual({ kind: 'json', document: { n: 1 } });
  expect.assertions(2);
});

describeWithReleases('redis-8.8')('vector sets', () => {
  const { binary } = realRelease('redis-8.8');
  const names = ['a', 'b', 'c', 'd', 'e', 'f'];

  async function contents(server) {
    const describe = async (name) => {
      const elements = await server.call('VRANGE', name, '-', '+', 9);
      return [await server.call('EXISTS', name), await server.call('PEXPIRETIME', name), elements.map(String)];
    };
    return Promise.all(names.map(describe));
  }

  test.each([1, 2])('go with their last element, and take their expiry with them, seed %i', async (seed) => {
    let state = seed;
    const below = (limit) => {
      state = (state * 48271) % 2147483647;
      return state % limit;
    };
    const server = await startServer({ appendonly: 'yes', appendfsync: 'always' }, binary);
    for (let step = 0; step < 300; step++) {
      const [name, element] = [names[below(names.length)], `e${below(3)}`];
      const choices = [
        ['VADD', name, 'VALUES', 2, step, 1, element],
        ['VREM', name, element],
        ['VREM', name, element],
        ['PEXPIREAT', name, 4102444800000 + step],
      ];
      await server.call(...choices[below(choices.length)]);
    }
    const held = await contents(server);
    const copy = path.join(scratchDir(), 'appendonlydir');
    fs.cpSync(logOf(server), copy, { recursive: true });
    const output = path.join(scratchDir(), 'appendonlydir');

    expect((await compact(copy, { output })).unrunnable).toBeUndefined();
    expect(Object.keys((await replayed(copy)).values).sort()).toEqual(names.filter((_, index) => held[index][0] === 1));
    expect(await contents(await loadInServer(output, {}, binary))).toEqual(held);
  });
});
