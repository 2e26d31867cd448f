import { describe, expect, test } from 'vitest';
import { Slice } from '../../src/bytes/slice.js';
import { HANDLERS } from '../../src/engine/commands/index.js';
import { Engine } from '../../src/engine/engine.js';
import { flushedSlots, keyspaceEffect } from '../../src/engine/keyspace-effects.js';
import { sortPatterns } from '../../src/engine/sort-patterns.js';
import { commandNamed } from '../../src/formats/aof/command-table.js';
import { Key } from '../../src/model/key.js';
import { Sink } from '../../src/model/sink.js';
import { scratchFile } from '../support/files.js';
import { resp } from '../support/resp.js';
import { randomCommands } from '../support/traffic.js';
import { commandOf, emitInto, NOW, Recorder, record, scanInto, session } from './support.js';

function load(engine, name, attributes, fill = () => engine.string(Slice.of('v'))) {
  const key = Object.assign(new Key(), attributes);
  key.name.assign(Slice.of(name));
  engine.keyStart(key);
  fill();
  engine.keyEnd(key);
}

const longStream = Array.from({ length: 300 }, (_, i) => `XADD s ${i + 1} f v`);

describe('replay', () => {
  test('every handler belongs to a write command', () => {
    expect(Object.keys(HANDLERS).filter((name) => commandNamed(name).kind !== 'write')).toEqual([]);
  });

  test('nothing expires, and `now` serves relative times and ids', () => {
    const { run, keys } = session();
    run(
      'SET a 1 PXAT 5',
      'APPEND a 2',
      'PERSIST a',
      'SET b 1 EX 10',
      'SET c 1',
      'PEXPIREAT c -1',
      'XADD s * f v',
      'XADD s * f v',
    );
    run('SET d 1 PXAT 9223372036854775807', 'RENAME d e');
    expect(keys()).toMatchObject({
      '0/a': { value: '12' },
      '0/b': { expireAt: NOW + 10_000 },
      '0/c': { expireAt: 0 },
      '0/e': { expireAt: 2n ** 63n - 1n },
      '0/s': { value: [0, 1].map((seq) => [`${NOW}-${seq}`, 'f', 'v']) },
    });
  });

  test.each([1, 2, 3])('a command that is not done changes nothing, seed %i', (seed) => {
    const [all, onlyDone] = [session(), session()];
    const commands = randomCommands(seed, 4000, 808, { wild: true }).filter((args) => {
      const { spec, count } = commandOf(args);
      return spec.arity < 0 ? count >= -spec.arity : count === spec.arity;
    });
    const done = commands.filter((args) => all.run(args) === 'done');
    onlyDone.run(...done);
    expect(done.length).toBeLessThan(commands.length);
    expect(record(all.engine)).toEqual(record(onlyDone.engine));
  });

  test.each([
    [[], 'EVAL x 0', /Lua/],
    [[], 'DEBUG POPULATE 1', /server itself/],
    [[], 'DISCARD', /server itself/],
    [[], 'SADDEX k 1', /does not know/],
    [['SET k v'], 'MIGRATE host 1 k 0 1', /another server/],
    [['SADD k a b'], 'SPOP k', /random/],
    [['SADD k a b'], 'SORT k BY w* ALPHA STORE d', /equal weight/],
    [['ZADD k 1 b 2 a'], 'ZREMRANGEBYLEX k [a (b', /scores differ/],
    [['ZADD k -1 a'], 'GEORADIUSBYMEMBER k a 1 m STORE d', /no geohash/],
    [
      [`GEOADD k ${[...'abcdefgh'].map((name) => `1 1 ${name}`).join(' ')}`],
      'GEORADIUS k 1 1 9 km COUNT 2 STORE d',
      /same distance/,
    ],
    [[], 'SETRANGE k 536870912 x', /512 MB/],
    [[], 'SETBIT k 4294967296 1', /512 MB/],
    [[], 'BITFIELD k SET u8 #536870912 1', /512 MB/],
    [[['SET', 'k', 'HYLL\x01\0\0\0\0\0\0\0\0\0\0\0\0']], 'PFADD k a', /corrupt/],
    [longStream, 'XTRIM s MAXLEN ~ 150', /packed/],
    [longStream, 'XADD s MINID ~ 150 * f v', /packed/],
    [[...longStream, 'XGROUP CREATE s g $', 'XCLAIM s g c 0 1 FORCE'], 'XTRIM s MAXLEN 299 ACKED', 'done'],
    [[...longStream, 'XGROUP CREATE s g $', 'XCLAIM s g c 0 1 2 FORCE'], 'XTRIM s MAXLEN 299 ACKED', /packed/],
    [longStream, 'XTRIM s MAXLEN ~ 300', 'done'],
    [[], 'PUBLISH channel news', 'done'],
  ])('whether it can run: %#', (before, command, expected) => {
    const { engine, run, keys } = session();
    run(...before);
    const dataset = keys();
    expect(run(command)).toBe(expected === 'done' ? 'done' : 'cannot-run');
    if (expected === 'done') return;
    expect(engine.failure).toMatch(expected);
    expect(keys()).toEqual(dataset);
  });

  test('a long log gives the same dataset from a file, where the engine looks ahead, as command by command', async () => {
    const filler = ['SADD', 'filler', ...Array.from({ length: 25_000 }, (_, i) => i)];
    const commands = [filler, ...randomCommands(4, 3000, 808).filter(([name]) => !name.startsWith('FLUSH'))];
    const { engine, run } = session();
    expect(commands.map((args) => run(args))).not.toContain('cannot-run');
    const fromFile = await scanInto(scratchFile('log.aof', resp(...commands)), new Engine({ now: NOW, databases: 16 }));
    expect(record(fromFile)).toEqual(record(engine));
  });
});

describe('emit', () => {
  test('gives databases in order with exact sizes, keys as they came, and sorted sets ascending', () => {
    const { engine, run } = session();
    run('SELECT 3', 'SET z 1 EX 5', 'ZADD y 2 a 1 c 1 b', 'SELECT 2', 'SET gone 1', 'DEL gone', 'SELECT 1', 'SET x 1');
    const { keys, sizes } = record(engine);
    expect(Object.keys(keys)).toEqual(['1/x', '3/z', '3/y']);
    expect(sizes.flat()).toEqual([1, 0, 2, 1]);
    expect(keys['3/y'].value.flat()).toEqual(['b', 1, 'c', 1, 'a', 2]);
  });

  test.each([5, 6, 7])('what it gives loads back to the same opcodes, also after clear, seed %i', (seed) => {
    const { engine, run } = session();
    run(...randomCommands(seed, 3000, 808), 'JSON.SET doc $ 1', 'FT.CREATE index SCHEMA');
    const copy = session();
    copy.run(...randomCommands(seed + 10, 1000, 808));
    copy.engine.clear();
    const [first, second] = [record(engine), record(emitInto(engine, copy.engine))];
    expect(second).toEqual(first);
    expect(Object.keys(second.keys)).toEqual(Object.keys(first.keys));
  });

  test('pauses inside a large key, and skips a value that is not wanted', () => {
    const { engine, run } = session();
    run(['RPUSH', 'k', ...new Array(100).fill('x'.repeat(30_000))]);
    expect([...engine.emit(new Recorder())].length).toBeGreaterThan(8);
    const calls = [];
    emitInto(
      engine,
      Object.assign(new Sink(), { element: () => calls.push('element'), keyEnd: () => calls.push('end') }),
    );
    expect(calls).toEqual(['end']);
  });

  test.each([
    { idleSeconds: 0 },
    { idleSeconds: 2n ** 60n },
    { frequency: 255 },
    { idleSeconds: 5, frequency: 6, noEvict: true },
    { metadata: [{ name: 'meta', version: 1, flags: 1, items: [] }] },
  ])('attributes follow their key until it is overwritten: %#', (attributes) => {
    const { engine, run, keys } = session();
    load(engine, 'a', attributes);
    run('APPEND a w', 'RENAME a b', 'MOVE b 1');
    expect(keys()).toEqual({ '1/b': { type: 'string', value: 'vw', ...attributes } });
    run('SELECT 1', 'SET b x');
    expect(keys()).toEqual({ '1/b': { type: 'string', value: 'x' } });
  });
});

describe('module commands', () => {
  test('stay with their key, after what a snapshot held, wherever it moves', () => {
    const { engine, run, keys } = session();
    const [module, item] = [
      { name: 'ReJSON-RL', version: 3 },
      { kind: 'unsigned', value: 1 },
    ];
    load(engine, 'a', { type: 'module', module }, () => engine.item(item));
    run(
      'JSON.SET a $.x a',
      'PEXPIREAT a 9',
      'RENAME a b',
      'MOVE b 1',
      'SWAPDB 1 2',
      'BF.ADD f x',
      'TS.MADD f2 1 1 f2 2 2',
    );
    run('VADD gone x', 'DEL gone', 'VADD replaced x', 'VREM replaced x', 'SET replaced 1');
    expect(keys()).toEqual({
      '2/b': { type: 'module', module, expireAt: 9, value: [item, '2: JSON.SET b $.x a'] },
      '0/f': { type: 'module', module: { name: 'bloom', version: -1, madeBy: 'BF.ADD' }, value: ['0: BF.ADD f x'] },
      '0/f2': expect.objectContaining({ value: ['0: TS.MADD f2 1 1 f2 2 2'] }),
      '0/replaced': { type: 'string', value: '1' },
    });
  });

  test('that name no key stay in order, with their database', () => {
    const { engine, run } = session();
    run('FT.CREATE i SCHEMA', 'SELECT 2', 'FT.ALIASADD a i');
    expect(record(engine).commands).toEqual(['0: FT.CREATE i SCHEMA', '2: FT.ALIASADD a i']);
  });

  test.each([
    [['SET k v'], 'JSON.SET k $ 1', 'failed'],
    [['JSON.SET k $ 1'], 'LPUSH k a', 'failed'],
    [['JSON.SET k $ 1'], 'COPY k c', 'cannot-run'],
    [['JSON.SET k $ 1', 'JSON.DEL k'], 'LPUSH k a', 'done'],
    [['JSON.SET k $ [1]', 'JSON.DEL k $[0]'], 'LPUSH k a', 'cannot-run'],
    [['JSON.SET k $ [1]', 'JSON.DEL k $[0]'], 'RENAME k r', 'cannot-run'],
    [['JSON.SET k $ [1]', 'JSON.DEL k $[0]', 'JSON.SET k $ 2'], 'RENAME k r', 'done'],
    [['JSON.SET k $ [1]', 'JSON.DEL k $[0]', 'JSON.ARRAPPEND k $ 2'], 'RENAME k r', 'done'],
    [['JSON.SET k $ [1]', 'JSON.DEL k $[0]', 'SELECT 1', 'SET k v'], 'MOVE k 0', 'cannot-run'],
    [['JSON.SET k $ [1]', 'EXPIRE k 9', 'JSON.DEL k $[0]'], 'JSON.SET k $ 2', 'cannot-run'],
    [['JSON.SET k $ [1,2]', 'EXPIRE k 9', 'JSON.DEL k $[0]'], 'JSON.DEL k $[0]', 'done'],
    [['SET b v'], 'JSON.MSET a $ 1 b $ 2', 'cannot-run'],
    [[], 'TS.CREATERULE a b AGGREGATION min 9', 'cannot-run'],
    [[], 'UNKNOWN.WRITE k', 'cannot-run'],
    [[], 'FT.CREATE i SKIPINITIALSCAN SCHEMA', 'cannot-run'],
    [['FT.CREATE i SCHEMA'], 'SWAPDB 0 1', 'cannot-run'],
    [[], 'FT.DROPINDEX i', 'done'],
    [[], 'FT.DROPINDEX i DD', 'cannot-run'],
    [[], '_FT._DROPINDEXIFX i _FORCEKEEPDOCS', 'done'],
    [[], 'FT._DROPIFX i', 'cannot-run'],
    [[], 'FT._DROPIFX i KEEPDOCS', 'done'],
    [['FT._CREATEIFNX i TEMPORARY 9 SCHEMA'], 'FT._DROPINDEXIFX i', 'cannot-run'],
  ])('after %j, %s is %s', (before, command, outcome) => {
    expect(session().run(...before, command)).toBe(outcome);
  });
});

describe('commands that reach keys which they do not name', () => {
  test.each([
    ['FLUSHALL async', { kind: 'flush-all' }],
    ['FLUSHDB', { kind: 'flush', db: 2 }],
    ['FLUSHDB now', undefined],
    ['SWAPDB 0 15', { kind: 'swap', first: 0, second: 15 }],
    ['SWAPDB 0 16', undefined],
    ['SFLUSH 1 2', { kind: 'flush-slots', ranges: [[1, 2]], db: 0 }],
    ['CLUSTER FLUSHSLOT 7', { kind: 'flush-slots', ranges: [[7, 7]], db: undefined }],
    ['DEL k', undefined],
  ])('the effect of %s', (command, effect) => {
    expect(keyspaceEffect(commandOf(command, 2), 16)).toEqual(effect);
  });

  test.each([
    ['SFLUSH 9 10 1 2 SYNC', [1, 2, 9, 10]],
    ['SFLUSH 1 5 5 6', undefined],
    ['SFLUSH 0 16384', undefined],
    ['SFLUSH 2 1', undefined],
    ['TRIMSLOTS RANGES 1 3 4', [3, 4]],
    ['TRIMSLOTS RANGES 2 3 4', undefined],
    ['CLUSTER FLUSHSLOT 7 later', undefined],
  ])('the slots of %s', (command, slots) => {
    expect(flushedSlots(commandOf(command))?.flat()).toEqual(slots);
  });

  test('a slot flush deletes by hash slot', () => {
    const { run, keys } = session();
    // The slot of foo is 12182, and that of bar 5061.
    run('MSET foo 1 {foo}x 1 bar 1', 'COPY foo foo DB 1', 'COPY bar bar DB 1', 'SFLUSH 12000 13000');
    expect(Object.keys(keys())).toEqual(['0/bar', '1/foo', '1/bar']);
    run('CLUSTER FLUSHSLOT 5061');
    expect(Object.keys(keys())).toEqual(['1/foo']);
    run('SADD {bar}a 1', 'SET {bar}b 1', 'RENAME {bar}b {foo}b', 'SET foo 1', 'RENAME foo bar', 'SWAPDB 0 1');
    run('CLUSTER FLUSHSLOT 5061');
    expect(Object.keys(keys())).toEqual(['0/foo', '1/{foo}b']);
    run('FLUSHDB', 'SET foo 2', 'TRIMSLOTS RANGES 1 0 16383');
    expect(Object.keys(keys())).toEqual(['1/{foo}b']);
  });

  test('the patterns of SORT', () => {
    const command = commandOf('SORT k BY w_*->f GET # GET plain GET a*b-> STORE GET GET c*');
    expect(sortPatterns(command).map(String)).toEqual(['w_*', 'a*b->', 'c*']);
  });
});
