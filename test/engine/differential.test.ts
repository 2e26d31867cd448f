/** RDBKIT_SEEDS=FROM-TO runs other seeds, and RDBKIT_SERVER another server. */
import path from 'node:path';
import { expect, test } from 'vitest';
import { HANDLERS } from '../../src/engine/commands/index.js';
import { Engine } from '../../src/engine/engine.js';
import { COMMANDS, fitsArity } from '../../src/formats/aof/command-table.js';
import { describeWithServer } from '../support/needs.js';
import { serverVersion, startServer } from '../support/server.js';
import { randomCommands } from '../support/traffic.js';
import { expectAgreement } from './agreement.js';
import { commandOf, NOW, Recorder, record, scanInto } from './support.js';

const [FIRST_SEED, LAST_SEED] = (process.env.RDBKIT_SEEDS ?? '1-20').split('-').map(Number);
const SEEDS = Array.from({ length: LAST_SEED - FIRST_SEED + 1 }, (_, i) => FIRST_SEED + i);

/** A server that has run a seed's commands. */
async function busyServer(seed) {
  const server = await startServer();
  await Promise.all(randomCommands(seed, 3000, serverVersion()).map((args) => server.send(...args)));
  return server;
}

describeWithServer('the engine and a real server', () => {
  test.each(SEEDS)('agree on random commands, seed %i', async (seed) => {
    await expectAgreement(randomCommands(seed, 1500, serverVersion(), { wild: true }));
  });

  test('agree on what SORT takes for a number', async () => {
    const weights = ['', ' ', ' 2', '2 ', '\t-3', '4\0x', '\0', '0x10', 'inf', 'nan', '.', '+.5', '1e400'];
    await expectAgreement(
      weights.flatMap((weight, i) => [
        ['RPUSH', `list${i}`, 1, weight, -1],
        ['SORT', `list${i}`, 'STORE', `sorted${i}`],
      ]),
    );
  });

  test('agree on a HyperLogLog at each step from sparse to dense', async () => {
    const commands = Array.from({ length: 2500 }, (_, i) => [
      ['PFADD', 'h', `element ${i}`],
      ...(i % 50 === 0
        ? [
            ['PFCOUNT', 'h'],
            ['COPY', 'h', `copy${i}`],
            ['PFMERGE', `merged${i}`, 'h'],
          ]
        : []),
    ]);
    await expectAgreement(commands.flat());
  });

  test('agree on RESTORE of every kind of value, and on FUNCTION RESTORE', async () => {
    const server = await busyServer(1);
    const commands = [];
    for (const name of await server.call('KEYS', '*')) {
      const payload = await server.call('DUMP', name);
      commands.push(
        ['RESTORE', name, 0, payload],
        ['RESTORE', name, 4102444800000, payload, 'ABSTTL'],
        ['RESTORE', `${name} too`, 4102444800000, payload, 'ABSTTL', 'REPLACE'],
        ['RESTORE', name, 0, payload.subarray(0, -1), 'REPLACE'],
        ['RESTORE', name, -1, payload, 'REPLACE'],
        ['RESTORE', name, 0, payload, 'REPLACE', 'IDLETIME', 1, 'FREQ', 1],
      );
    }
    expect(commands.length).toBeGreaterThan(100);
    await server.call('FUNCTION', 'LOAD', "#!lua name=kept\nredis.register_function('f', function() end)");
    const libraries = await server.call('FUNCTION', 'DUMP');
    for (const policy of [[], [], ['REPLACE'], ['FLUSH'], ['x']])
      commands.push(['FUNCTION', 'RESTORE', libraries, ...policy]);
    await expectAgreement(commands);
  });

  test('a snapshot passes through the engine unchanged', async () => {
    const server = await busyServer(2);
    await server.call('CONFIG', 'SET', 'maxmemory-policy', 'allkeys-lfu');
    await server.call('SAVE');
    const file = path.join(server.dir, 'dump.rdb');
    const [direct, through] = [
      await scanInto(file, new Recorder()),
      record(await scanInto(file, new Engine({ now: NOW }))),
    ];
    for (const { type, value } of [direct, through].flatMap(({ keys }) => Object.values(keys)))
      if (type === 'zset') value.sort();
    expect(Object.values(through.keys)[0]).toHaveProperty('frequency');
    expect(Object.entries(through.keys)).toEqual(Object.entries(direct.keys));
    expect(through.libraries).toEqual(direct.libraries);
  });
});

describeWithServer("the command table and a real server's COMMAND list", () => {
  test('every command is known, with an arity that admits its own, and every write has a handler', async () => {
    const server = await startServer();
    const listed = (await server.call('COMMAND')).flatMap((entry) => (entry[9]?.length ? entry[9] : [entry]));
    const faults = listed.flatMap(([bytes, arity, flags]) => {
      const name = String(bytes).toUpperCase().replace('|', ' ');
      const writes = flags.includes('write');
      const spec = [name, ...(writes ? [] : [name.split(' ')[0]])]
        .map((word) => COMMANDS.find((c) => c.name === word))
        .find(Boolean);
      if (!spec) return flags.includes('module') && !writes ? [] : [`${name} is not in the table`];
      if (writes && spec.kind !== 'module' && !(spec.kind === 'write' && name in HANDLERS))
        return [`${name} has no handler`];
      const admits = spec.arity === arity || (spec.arity < 0 && -spec.arity <= Math.abs(arity));
      return admits ? [] : [`${name} has arity ${arity}, not ${spec.arity}`];
    });
    expect(listed.length).toBeGreaterThan(200);
    expect(faults).toEqual([]);
  });

  test('the keys of random commands are those that the server finds', async () => {
    const server = await startServer();
    const commands = randomCommands(1, 4000, serverVersion()).filter((args) => args[0] !== 'SELECT');
    commands.push(['BLPOP', 'a', 'b', 0], ['BLMPOP', 0, 2, 'a', 'b', 'LEFT'], ['BLMOVE', 'a', 'b', 'LEFT', 'LEFT', 0]);
    commands.push(['RESTORE', 'a', 0, 'x'], ['MIGRATE', 'host', 1, '', 0, 1, 'KEYS', 'a', 'b'], ['SETEX', 'a', 1, 'v']);
    const replies = await Promise.all(commands.map((args) => server.send('COMMAND', 'GETKEYS', ...args)));
    for (const [i, args] of commands.entries()) {
      const command = commandOf(args);
      const keys = [];
      command.spec.keys(command, (index) => keys.push(command.latin1(index)));
      // Some servers find no keys in a PFMERGE that has only its destination.
      if (args[0] === 'PFMERGE' && args.length === 2) continue;
      const theirs = replies[i] instanceof Error ? [] : replies[i].map(String);
      expect([args[0], fitsArity(command), keys.sort()]).toEqual([args[0], true, theirs.sort()]);
    }
  });
});
