import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { Sink } from '../../src/model/sink.js';
import { flipped, piped, run } from '../load/input/support.js';
import { fixture, scratchFile } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { bytes, i64, key, len, str } from '../support/rdb.js';
import { comparable, expectedRecords, recordsOf } from '../support/records.js';
import { resp } from '../support/resp.js';
import { loadInServer, serverVersion, startServer } from '../support/server.js';
import { randomCommands } from '../support/traffic.js';
import {
  BASE,
  budgetFailingAt,
  increment,
  logFile,
  multipart,
  PLANS,
  readInto,
  replayed,
  saved,
  send,
  snapshotOf,
} from './support.js';

const TENANTS = 16;

/** Random traffic in which each tenant has keys of its own, so that there is something to split and to bypass. */
function tenantTraffic(seed, tenants, count) {
  const isKey = (word) => typeof word === 'string' && /^[a-z]{3,6}:(\d$|\*)/.test(word);
  const traffic = Array.from({ length: tenants }, (_, tenant) =>
    randomCommands(100 * seed + tenant, count, serverVersion())
      // A stored distance can differ in its last bit from one C library to the next.
      .filter((command) => !/^(FLUSH|SWAPDB)/.test(command[0]) && !command.includes('STOREDIST'))
      .map((command) => command.map((word) => (isKey(word) ? `t${tenant}:${word}` : word))),
  );
  return Array.from({ length: count }, (_, i) => traffic.flatMap((commands) => commands.slice(i, i + 1))).flat();
}

describeWithServer('under random traffic, every plan gives the dataset that a server loads', () => {
  test.each([
    [1, []],
    [2, []],
    [3, ['SWAPDB 0 3']],
    [4, ['SWAPDB 0 5', 'SELECT 3', 'FLUSHDB', 'SWAPDB 5 3']],
    [5, ['SELECT 0', 'FLUSHDB']],
    [6, ['FLUSHALL']],
  ])('seed %i, with %j', async (seed, upheaval) => {
    const server = await startServer({ appendonly: 'yes', appendfsync: 'no' });
    await send(server, tenantTraffic(seed, TENANTS, 120));
    await server.rewrite();
    const later = tenantTraffic(seed + 50, TENANTS - 4, 60);
    await send(server, later.toSpliced(later.length / 2, 0, ...upheaval.map((line) => line.split(' '))));
    await server.stop();
    const dir = path.join(server.dir, 'appendonlydir');
    // A server does not log quite all that it does, so the judge is one that has loaded the log.
    const expected = await recordsOf(await saved(await loadInServer(dir)));
    const parts = fs.readdirSync(dir).filter((name) => !name.endsWith('manifest'));
    const hybrid = logFile(bytes(parts.sort().map((name) => fs.readFileSync(path.join(dir, name)))));
    const libraries = (records) => records.flatMap(({ type, value }) => (type === 'function' ? value : [])).sort();
    expect(expected.length).toBeGreaterThan(100);

    const manyPasses = (bypass) => ({ bypass, budget: budgetFailingAt(0, 12, 25) });
    const runs = [
      ...Object.values(PLANS).map((plan) => [dir, plan()]),
      [hybrid, { bypass: true }],
      [dir, manyPasses(seed % 2 === 0)],
    ];
    for (const [source, plan] of runs) {
      const { records, report, error } = await replayed(source, {}, plan);
      expect(error).toBeUndefined();
      const [actual, wanted] = comparable(records, expected);
      expect(actual).toEqual(wanted);
      expect([records.length, libraries(records)]).toEqual([expected.length, libraries(expected)]);
      expect(report.passes > 1).toBe(plan.budget !== undefined);
    }
  });
});

describe.each(Object.entries(PLANS))('replayed %s', (_, plan) => {
  const valuesAfter = async (base, ...commands) => {
    const { values, error } = await replayed(multipart(base, resp(...commands)), {}, plan());
    if (error) throw error;
    return values;
  };
  const twoDatabases = snapshotOf({ b: '2' }, key(0, 'a', str('1')), 0xfe, len(1));

  test.each([
    [['SWAPDB 0 1'], { 'a@1': '1', b: '2' }],
    [['SWAPDB 0 1', 'SWAPDB 1 2', 'APPEND b x'], { 'a@2': '1', b: '2x' }],
    [['SWAPDB 0 1', 'FLUSHDB'], { 'a@1': '1' }],
    [['FLUSHDB', 'SWAPDB 0 1', 'SET c 3'], { b: '2', c: '3' }],
    [['SWAPDB 0 0', 'SWAPDB 0 x', 'FLUSHALL NOW'], { a: '1', 'b@1': '2' }],
    [['MOVE a 1', 'FLUSHDB'], { 'a@1': '1', 'b@1': '2' }],
    [['COPY a c DB 1', 'FLUSHALL', 'INCR a'], { a: '1' }],
    [['RENAME a c', 'RENAME c d', 'MSETNX d 1 e 2'], { d: '1', 'b@1': '2' }],
    // The slot of "a" is 15495, and that of "b" 3300.
    [['SFLUSH 15495 15495 3300 3300'], { 'b@1': '2' }],
    [['CLUSTER FLUSHSLOT 3300'], { a: '1' }],
  ])('%j', async (commands, expected) => {
    expect(await valuesAfter(twoDatabases, ...commands)).toEqual(expected);
  });

  test('SORT reads keys that no command names', async () => {
    const base = snapshotOf({ 'w[x': '3', 'w[y': '1', 'w[': '2', 'n?x*': 'X', 'n?y*': 'Y', 'n?*': 'none' });
    const { out } = await valuesAfter(base, ['RPUSH', 'l', 'x', 'y', ''], 'SORT l BY w[* GET n?** STORE out');
    expect(out).toEqual(['Y', 'none', 'X']);
  });

  test('SORT reads keys that were written before it, whatever the number of patterns', async () => {
    const numbers = Array.from({ length: 70 }, (_, i) => i);
    const commands = numbers.flatMap((i) => [
      `SET t${i} v${i}`,
      `RENAME t${i} p${i}:x`,
      `SORT l ALPHA GET p${i}:* STORE o${i}`,
    ]);
    const values = await valuesAfter(snapshotOf({}), 'RPUSH l x', ...commands);
    expect(numbers.map((i) => values[`o${i}`])).toEqual(numbers.map((i) => [`v${i}`]));
  });

  test('MSET and DEL of many keys, and each failing command counted once', async () => {
    const names = Array.from({ length: 40 }, (_, i) => `k${i}`);
    const log = resp(
      ['MSET', ...names.flatMap((name) => [name, name])],
      ['DEL', ...names.slice(20)],
      ['MSET', ...names.slice(0, 39)],
      'SWAPDB 0 x',
      ...names.slice(0, 20).map((name) => `INCR ${name}`),
    );
    const { values, report } = await replayed(logFile(log), {}, plan());
    expect(values).toEqual(Object.fromEntries(names.slice(0, 20).map((name) => [name, name])));
    expect(report).toMatchObject({ failedCommands: 22, keys: 20, counts: { commands: 24 } });
    expect(report.failures.map(({ command }) => command)).toEqual(['MSET', 'SWAPDB', ...Array(8).fill('INCR')]);
  });

  test('expiry is applied once, at the end, and filters see the final names', async () => {
    const expired = (name) => [0xfc, i64(5), key(0, name, str('old'))];
    const source = multipart(
      snapshotOf({ a: '1', b: '2' }, expired('gone'), expired('kept')),
      resp('PERSIST kept', 'RENAME a z'),
    );
    const { values, report } = await replayed(source, { skipExpired: true, exclude: ['a', 'b'] }, plan());
    expect([values, report.expiredKeys]).toEqual([{ kept: 'old', z: '1' }, 1]);
  });

  test('a base may hold commands after its snapshot', async () => {
    const source = multipart(bytes(snapshotOf({ a: '1', b: '2' }), resp('INCR a')), resp('INCR b'));
    expect((await replayed(source, {}, plan())).values).toEqual({ a: '2', b: '3' });
  });

  test('a pipe and a compressed file can be read more than once', async () => {
    const log = bytes(snapshotOf({ a: '1', b: '2' }, 0xfa, str('aof-base'), 0xc0, 1), resp('INCR a', 'SWAPDB 0 1'));
    for (const source of [piped(log, 7), scratchFile('log.aof.gz', run('gzip', log))]) {
      const { values, report } = await replayed(source, {}, plan());
      expect([values, report.size, report.kind]).toEqual([{ 'a@1': '2', 'b@1': '2' }, log.length, 'hybrid']);
    }
  });

  test("a newer server's log", async () => {
    const source = fixture('servers/valkey-9.1/hybrid');
    const [actual, expected] = comparable((await replayed(source, {}, plan())).records, expectedRecords(source));
    expect(actual).toEqual(expected);
  });

  test('the observer sees each opcode once, and every command before the first key goes out', async () => {
    const events = [];
    const observer = Object.assign(new Sink(), {
      command: ({ spec }) => events.push(spec.name),
      keyEnd: ({ name }) => events.push(`read ${name.latin1()}`),
    });
    const sink = Object.assign(new Sink(), {
      snapshotStart: () => events.push('start'),
      keyEnd: () => events.push('out'),
    });
    await readInto(multipart(twoDatabases, resp('INCR b')), sink, { observer }, plan());
    expect(events.toSorted()).toEqual(['INCR', 'out', 'out', 'out', 'read a', 'read b', 'start']);
    expect(Math.max(events.indexOf('INCR'), events.indexOf('start'))).toBeLessThan(events.indexOf('out'));
  });

  describe('damage', () => {
    const base = snapshotOf({ a: '1', b: '2', c: '3' });
    const torn = bytes(resp('INCR a', 'MULTI', 'INCR b'), '*2\r\n$4\r\nIN');

    test('a torn tail gives the data before its transaction, and then an error unless it is allowed', async () => {
      const source = multipart(base, torn);
      const strict = await replayed(source, {}, plan());
      expect(strict.values).toEqual({ a: '2', b: '2', c: '3' });
      expect(strict.error).toMatchObject({ code: 'damaged', findings: [{ file: increment(1), offset: 21 }] });

      const notes = [];
      const lenient = await replayed(source, { allowTornTail: true, onNote: (note) => notes.push(note) }, plan());
      expect([lenient.values, lenient.report.warnings.length]).toEqual([strict.values, 1]);
      expect(notes.filter((note) => note.includes('torn tail'))).toHaveLength(1);
    });

    test.each([
      ['a torn part that is not the last', [torn, resp('INCR c')]],
      ['damage in mid-file', [bytes(resp('INCR a'), 'oops', resp('INCR c'))]],
      ['an unknown command', [resp('INCR a', 'FROB b', 'INCR c')]],
    ])('%s is never allowed, and nothing after it is replayed', async (_, increments) => {
      const { values, error } = await replayed(multipart(base, ...increments), { allowTornTail: true }, plan());
      expect([values, error.code]).toEqual([{ a: '2', b: '2', c: '3' }, 'damaged']);
    });

    test.each([
      ['a wrong checksum', flipped(base, -3), { a: '1', b: '2', c: '3' }],
      ['a bad record', flipped(base, base.indexOf('c') - 2, 0x63), { a: '1', b: '2' }],
    ])('a base with %s gives its own keys, and no command counts', async (_, damaged, expected) => {
      for (const log of [bytes(resp('INCR a'), 'oops'), resp('INCR a', 'FLUSHALL')]) {
        const { values, error } = await replayed(multipart(damaged, log), {}, plan());
        expect([values, error.findings[0].file]).toEqual([expected, BASE]);
      }
    });

    test('a missing part gives nothing', async () => {
      const source = multipart(base, resp('INCR a'), resp('INCR b'));
      fs.rmSync(path.join(source, increment(1)));
      const { values, error } = await replayed(source, {}, plan());
      expect([values, error.findings[0].code]).toEqual([{}, 'manifest-missing-part']);
    });
  });
});

describe('the bypass', () => {
  const readingsOfBase = async (...commands) => {
    const activities = new Set();
    const onProgress = ({ file, activity }) => file === BASE && activities.add(activity);
    const base = snapshotOf({ a: 'x'.repeat(1 << 20), b: '1' }).subarray(0, -8);
    await readInto(multipart(bytes(base, i64(0)), resp(...commands)), new Sink(), { onProgress }, { bypass: true });
    return activities.size;
  };

  test('reads a base once, or twice if the log can reach keys that it does not name', async () => {
    expect([await readingsOfBase('INCR b'), await readingsOfBase('SWAPDB 0 1')]).toEqual([1, 2]);
  });

  test('is given up if the log names more keys than the budget can remember', async () => {
    const source = multipart(snapshotOf({ a: '1', b: '1', c: '1' }), resp('INCR a', 'INCR b'));
    const { values } = await replayed(source, {}, { bypass: true, budget: { ...budgetFailingAt(), maxMemory: 1 } });
    expect(values).toEqual({ a: '2', b: '2', c: '1' });
  });

  test('does not pass over a log that changes between two readings', async () => {
    const source = multipart(snapshotOf({ a: '1' }), resp('INCR a', 'INCR a'));
    const spoil = () => fs.writeFileSync(path.join(source, increment(1)), '!', { flag: 'r+' });
    const observer = Object.assign(new Sink(), { command: spoil });
    const { error } = await replayed(source, { observer }, { bypass: true });
    expect(error).toMatchObject({ code: 'io', message: expect.stringContaining('changed while') });
  });
});
