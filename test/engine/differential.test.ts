/** The engine against each real release. RDBKIT_SEEDS=FROM-TO runs other seeds. */
import path from 'node:path';
import { expect, test } from 'vitest';
import { HANDLERS } from '../../src/engine/commands/index.js';
import { Engine } from '../../src/engine/engine.js';
import { COMMANDS, fitsArity } from '../../src/formats/aof/command-table.js';
import { has } from '../../src/formats/releases.js';
import { describeEachRelease } from '../support/releases.js';
import { startServer } from '../support/server.js';
import { randomCommands, seedsUpTo } from '../support/traffic.js';
import { expectAgreement } from './agreement.js';
import { commandOf, NOW, Recorder, record, scanInto } from './support.js';

const SEEDS = seedsUpTo(8);

/** A server that has run a seed's commands. */
async function busyServer(seed, release) {
  const server = await startServer({}, release.binary);
  await Promise.all(randomCommands(seed, 3000, release.version).map((args) => server.send(...args)));
  return server;
}

/** Selects that database, since the traffic may have just swapped or flushed the one that it was in. */
async function keysOfFullestDb({ call }) {
  const sizes = [...String(await call('INFO', 'keyspace')).matchAll(/^db(\d+):keys=(\d+)/gm)];
  await call('SELECT', sizes.sort((a, b) => b[2] - a[2])[0][1]);
  return call('KEYS', '*');
}

describeEachRelease('the engine and the server', (release) => {
  test.each(SEEDS)('agree on random commands, seed %i', async (seed) => {
    await expectAgreement(randomCommands(seed, 1500, release.version, { wild: true }), release);
  });

  test('agree on what SORT takes for a number', async () => {
    const weights = ['', ' ', ' 2', '2 ', '\t-3', '4\0x', '\0', '0x10', 'inf', 'nan', '.', '+.5'];
    // Only some take this one, and Redis 6.2 does not tell of its errors.
    if (release.version >= 700) weights.push('1e400');
    await expectAgreement(
      weights.flatMap((weight, i) => [
        ['RPUSH', `list${i}`, 1, weight, -1],
        ['SORT', `list${i}`, 'STORE', `sorted${i}`],
      ]),
      release,
    );
  });

  test('agree on what a range by score takes for a bound', async () => {
    const bounds = ['', '(', '2\0x', '(2\0', '1e400', '-1e400', 'nan', '2 '];
    await expectAgreement(
      bounds.flatMap((bound, i) => [
        ['ZADD', `zset${i}`, -1, 'a', 0, 'b', 2, 'c', 3, 'd'],
        ['ZREMRANGEBYSCORE', `zset${i}`, bound, '+inf'],
      ]),
      release,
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
    await expectAgreement(commands.flat(), release);
  });

  test('agree on RESTORE of every kind of value, and on FUNCTION RESTORE', async () => {
    const server = await busyServer(1, release);
    const commands = [];
    for (const name of await keysOfFullestDb(server)) {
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
    if (!has(release, 'function')) return expectAgreement(commands, release);
    await server.call('FUNCTION', 'LOAD', "#!lua name=kept\nredis.register_function('f', function() end)");
    const libraries = await server.call('FUNCTION', 'DUMP');
    for (const policy of [[], [], ['REPLACE'], ['FLUSH'], ['x']])
      commands.push(['FUNCTION', 'RESTORE', libraries, ...policy]);
    await expectAgreement(commands, release);
  });

  test('a snapshot passes through the engine unchanged', async () => {
    const server = await busyServer(2, release);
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

describeEachRelease("the command table and the server's COMMAND list", (release) => {
  test('every command is known, with an arity that admits its own, and every write has a handler', async () => {
    const server = await startServer({}, release.binary);
    const listed = (await server.call('COMMAND')).flatMap((entry) => (entry[9]?.length ? entry[9] : [entry]));
    const faults = listed.flatMap(([bytes, arity, flags]) => {
      const name = String(bytes).toUpperCase().replace('|', ' ');
      // Redis 6.2 lists no subcommands, and lists the words by which it detects HTTP.
      if (['SCRIPT', 'XGROUP', 'POST', 'HOST:'].includes(name)) return [];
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
    const server = await startServer({}, release.binary);
    const commands = randomCommands(1, 4000, release.version).filter((args) => args[0] !== 'SELECT');
    commands.push(['BLPOP', 'a', 'b', 0], ['BLMOVE', 'a', 'b', 'LEFT', 'LEFT', 0]);
    if (release.version >= 700) commands.push(['BLMPOP', 0, 2, 'a', 'b', 'LEFT']);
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
