import fs from 'node:fs';
import path from 'node:path';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { check } from '../../src/commands/check.js';
import { rdbkit } from '../support/cli.js';
import { scratchDir, scratchFile } from '../support/files.js';
import { concat, decodeCommands, resp } from '../support/resp.js';
import { keysOf, outline, salvageBytes, salvagePath, zeroed } from './support.js';

const A = resp('SET a 1');
const Z = resp('SET z 9');
const HOLE = Buffer.alloc(40);
const sets = (prefix, count) => resp(...Array.from({ length: count }, (_, i) => `SET ${prefix}${i} v`));

async function kept(...parts) {
  const report = await salvageBytes('log.aof', concat(...parts));
  return { ...report, lines: decodeCommands(report.bytes).map((words) => words.join(' ')) };
}

describe('a broken transaction is dropped whole', () => {
  test.each([
    ['damage inside it', [resp('MULTI', 'INCR x'), HOLE, resp('INCR y', 'EXEC')]],
    ['its MULTI lost', [HOLE, resp('INCR x', 'INCR y', 'EXEC')]],
    ['an unknown command in it', [resp('MULTI', 'INCR x', 'SQT y 1', 'EXEC')]],
  ])('with %s', async (_, middle) => {
    const { lines, lostKeys } = await kept(A, ...middle, Z);
    expect(lines).toEqual(['SET a 1', 'SET z 9']);
    expect(keysOf(lostKeys).sort()).toEqual(['x', 'y']);
  });

  test('but not what follows its lost EXEC', async () => {
    const { lines } = await kept(A, resp('MULTI', 'INCR x'), HOLE, Z, resp('MULTI', 'INCR y', 'EXEC'));
    expect(lines).toEqual(['SET a 1', 'SET z 9', 'MULTI', 'INCR y', 'EXEC']);
  });

  test('nor what a restarted server wrote after it', async () => {
    const { lines } = await kept(A, resp('MULTI', 'INCR x', 'SELECT 0'), Z);
    expect(lines).toEqual(['SET a 1', 'SELECT 0', 'SET z 9']);
  });

  test('and its SELECT still counts', async () => {
    const { lines } = await kept(A, resp('MULTI', 'SELECT 4', 'SQT x 1', 'EXEC'), Z);
    expect(lines).toEqual(['SET a 1', 'SELECT 4', 'SET z 9']);
  });
});

describe('commands inside a value are never run', () => {
  const inner = resp('SET ghost 1', 'FLUSHALL', 'SET ghost 2');
  const carrier = resp(['SET', 'carrier', inner]);

  test.each([
    ['its size is too small', concat(String(carrier).replace(`$${inner.length}`, '$11'), Z), ['SET z 9']],
    ['its size is too large', concat(String(carrier).replace(`$${inner.length}`, '$9999'), Z), ['SET z 9']],
    ['its head is zeroed', concat(zeroed(carrier, 0, carrier.indexOf(inner)), Z), ['SET z 9']],
    ['the file is cut in it', carrier.subarray(0, -9), []],
  ])('when %s', async (_, damaged, rest) => {
    expect((await kept(A, damaged)).lines).toEqual(['SET a 1', ...rest]);
  });

  test('and a FLUSHALL is no place to resume', async () => {
    const { lines, assumptions } = await kept(A, HOLE, resp('FLUSHALL'), Z);
    expect(lines).toEqual(['SET a 1', 'SET z 9']);
    expect(assumptions[0].message).toMatch(/FLUSHALL/);
  });
});

test('a log whose only command is torn gives an empty one, whatever the output is called', async () => {
  const { output, commands } = await salvagePath(scratchFile('log.aof', A.subarray(0, -3)), {}, 'salvaged');
  expect([fs.statSync(output).size, commands]).toEqual([0, 0]);
});

test('a lost SELECT is inferred from where the log uses the same keys', async () => {
  const { lines, assumptions } = await kept(
    resp('SELECT 1'),
    sets('one', 2),
    resp('SELECT 0'),
    A,
    HOLE,
    sets('one', 2),
  );
  expect(lines.slice(-3)).toEqual(['SELECT 1', 'SET one0 v', 'SET one1 v']);
  expect(assumptions[0].message).toMatch(/put in database 1/);
});

describe('the database after a gap', () => {
  const select = (db) => resp(`SELECT ${db}`);
  const history = [select(1), sets('mail:', 20), sets('lock:', 20), select(2), sets('web:', 20), sets('lock:', 20)];
  const placed = ({ doubtfulKeys }) => doubtfulKeys.map(({ db, key }) => `${db} ${key}`);

  test('follows the prefix of keys that are new, and they are named', async () => {
    const report = await kept(...history, HOLE, resp('SET mail:77 v'));
    expect([report.lines.slice(-2), placed(report)]).toEqual([['SELECT 1', 'SET mail:77 v'], ['1 mail:77']]);
  });

  test('stays without evidence, and its keys are named', async () => {
    const report = await kept(...history, HOLE, resp('SET lock:77 v'), select(5), Z);
    expect([report.lines.at(-4), placed(report)]).toEqual(['SET lock:19 v', ['2 lock:77']]);
  });

  test('is no guess where the keys fit no other', async () => {
    expect(placed(await kept(...history, HOLE, resp('SET lock:77 v', 'SET web:77 v')))).toEqual([]);
  });

  test('is read from what is left of a SELECT', async () => {
    const report = await kept(...history, String(select(7)).replace('SELECT', 'SELXCT'), Z);
    expect([report.lines.slice(-2), report.lostKeys, placed(report)]).toEqual([['SELECT 7', 'SET z 9'], [], []]);
  });

  test('is chosen again after a second gap', async () => {
    const { lines } = await kept(...history, HOLE, resp('SET mail:77 v'), HOLE, resp('SET web:77 v'));
    expect(lines.slice(-4)).toEqual(['SELECT 1', 'SET mail:77 v', 'SELECT 2', 'SET web:77 v']);
  });

  test("is the base's, if the only SELECT of an incr file is lost", async () => {
    const dir = scratchDir();
    fs.writeFileSync(path.join(dir, 'a.aof.1.base.aof'), concat(select(5), sets('user:', 3)));
    fs.writeFileSync(path.join(dir, 'a.aof.1.incr.aof'), concat(HOLE, resp('SET user:77 v')));
    const report = await salvagePath(dir);
    expect(placed(report)).toEqual(['5 user:77']);
  });

  test('decides where a lost write is reported', async () => {
    const { lostKeys } = await kept(...history, HOLE, resp('SET mail:77 v', 'EXEC', 'SET mail:78 v'));
    expect(lostKeys).toMatchObject([{ db: 1, key: 'mail:77' }]);
  });

  test('is never flushed on a guess', async () => {
    const { lines, gaps } = await kept(...history, HOLE, resp('SET lock:77 v', 'FLUSHDB'));
    expect([lines.at(-1), gaps.at(-1).reason]).toEqual(['SET lock:77 v', expect.stringMatching(/FLUSHDB/)]);
  });
});

describe('a block of an older log', () => {
  const log = sets('key:', 600);
  const [start, end] = [4096, 8192];
  /** The command at each end of the block shows the seam, unless it is whole. */
  const withBlock = (before, commands, after) => {
    const head = log.subarray(0, log.indexOf('*3', start - 40));
    return [head, before, commands, after, log.subarray(log.indexOf('*3', end))];
  };
  const seam = '*3\r\n$3\r\nSET\r\n$30\r\nsession:0123456789abcdef\r\n$1\r\n1\r\n$1\r\n2\r\n';
  const old = sets('old:', 100);
  const names = Array.from({ length: 100 }, (_, i) => `old:${i}`);

  test('has its keys named, and no others', async () => {
    expect(keysOf((await kept(...withBlock(seam, old, seam))).doubtfulKeys)).toEqual(names);
  });

  test.each([
    ['start', withBlock(seam, old, '')],
    ['end', withBlock('', old, seam)],
  ])('has them named if only its %s shows', async (_, parts) => {
    const doubtful = keysOf((await kept(...parts)).doubtfulKeys);
    expect(doubtful).toEqual(expect.arrayContaining(names));
    expect(doubtful.length).toBeLessThan(260);
  });

  test('wipes nothing', async () => {
    const { lines } = await kept(...withBlock(seam, concat(A, resp('FLUSHALL'), Z), seam));
    expect(lines).not.toContain('FLUSHALL');
  });

  test('passes its doubt on to the keys that its data reaches', async () => {
    const report = await kept(
      ...withBlock(seam, resp('RPUSH todo x'), seam),
      resp('RPOPLPUSH todo doing', 'DEL todo z'),
    );
    expect(keysOf(report.doubtfulKeys)).toEqual(['todo', 'doing']);
  });

  test.each([
    ['zeros', HOLE],
    ['a torn command', A.subarray(0, -4)],
    ['a changed size', String(A).replace('$1', '$7')],
  ])('is not suspected of %s', async (_, damage) => {
    expect((await kept(sets('a', 9), damage, sets('z', 9))).doubtfulKeys).toEqual([]);
  });
});

describe('debris', () => {
  test('that completes a command puts its key in doubt', async () => {
    const { doubtfulKeys } = await kept(A, '*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$6\r\nab\r\n$5\r\n', 'hello\r\n', Z);
    expect(keysOf(doubtfulKeys)).toEqual(['k']);
  });

  test('that reads as an annotation is not kept', async () => {
    const { bytes } = await salvageBytes('log.aof', concat(A, '#\x01\x02\n\x03\x04', Z));
    expect(bytes).toEqual(concat(A, Z));
  });

  test('gives the names of lost keys at both of its ends', async () => {
    const [head, tail] = [resp('MSET b 1 c 2 d 3').subarray(0, -10), resp('HSET h f v').subarray(6)];
    expect(keysOf((await kept(A, head, HOLE, tail, Z)).lostKeys)).toEqual(['b', 'c', 'h']);
  });
});

test('whatever two accidents do to a log, all before the first is kept and each invented key is named', async () => {
  const traffic = (life) =>
    resp(
      ...Array.from({ length: 200 }, (_, i) => [
        ...(i % 40 === 0 ? [`SELECT ${i % 3}`] : []),
        ...(i % 7 === 0
          ? ['MULTI', `INCR ${life}:${i}`, `LPUSH ${life} ${i}`, 'EXEC']
          : [`SET ${life}:${i} ${i ** 3}`]),
      ]).flat(),
    );
  const [log, older] = [traffic('now'), traffic('earlier')];
  const records = await outline(log);
  const place = fc.integer({ min: 200, max: log.length - 1200 });
  const accidents = await fc.sample(fc.noBias(fc.tuple(place, place, fc.integer({ min: 100, max: 1000 }))), {
    seed: 1,
    numRuns: 25,
  });
  for (const [stale, zeros, size] of accidents) {
    const damaged = zeroed(log, zeros, 64);
    older.copy(damaged, stale, stale, stale + size);
    const report = await salvageBytes('log.aof', damaged);
    const sound = records.findLast((one) => one.end < Math.min(stale, zeros) && !one.inTransaction).start;
    expect(report.bytes.subarray(0, sound), `${stale} ${zeros}`).toEqual(log.subarray(0, sound));
    const invented = decodeCommands(report.bytes).flatMap(([, key]) => (key?.startsWith('earlier') ? key : []));
    expect(keysOf(report.doubtfulKeys), `${stale} ${zeros}`).toEqual(expect.arrayContaining(invented));
  }
});

test('a later command shows that its key was made in the gap', async () => {
  const report = await kept(A, HOLE, resp('INCR n', 'PEXPIREAT a 4102444800000', 'LPOP jobs', 'SET z 1', 'PERSIST z'));
  expect([keysOf(report.lostKeys), keysOf(report.touchedKeys)]).toEqual([['jobs'], ['jobs', 'n', 'a']]);
});

test('the terminal counts the keys that are merely built on', () => {
  const file = scratchFile('log.aof', concat(A, HOLE, resp('INCR first', 'INCR second')));
  const { stdout } = rdbkit(['salvage', file, '-o', `${file}.out`]);
  expect(stdout).toContain('Later commands built on 2 keys');
  expect(stdout).not.toContain('second');
});

test.each([
  ['zeros', concat(resp('SELECT 0'), HOLE)],
  ['noise', concat(A.subarray(0, 9), '\x01\x02\r\n'.repeat(50))],
  ['an unknown command', resp('SELECT 0', 'SQT a 1')],
])('a log of which %s leaves no write is an error', async (_, log) => {
  await expect(salvageBytes('log.aof', log)).rejects.toMatchObject({ code: 'damaged' });
});

test('the account names the gap, the lost key, the keys built on later, and what a cut would lose', async () => {
  const torn = resp('RPUSH list element').subarray(0, -6);
  const report = await kept(A, torn, resp('RPUSH list b', 'SET fresh 1', 'INCR fresh', 'INCR a'));
  expect(report.gaps).toMatchObject([{ start: A.length, end: A.length + torn.length }]);
  expect([keysOf(report.lostKeys), keysOf(report.touchedKeys)]).toEqual([['list'], ['list', 'a']]);
  expect(report.truncation).toMatchObject({ offset: A.length, commands: 4 });
});

describe("an editor's work is undone byte for byte", () => {
  const log = concat('#TS:1700000000\r\n', resp('SET a é', ['SET', 'crlf', 'x\r\ny'], 'SET z 9'));
  const text = String(log);

  test.each([
    ['LF', text.replaceAll('\r\n', '\n')],
    ['CR CR LF', text.replaceAll('\n', '\r\n')],
    ['a byte-order mark and LF', `\ufeff${text.replaceAll('\r\n', '\n')}`],
    ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
  ])('%s', async (_, edited) => {
    const { bytes, outcome } = await salvageBytes('log.aof', edited);
    expect([String(bytes), outcome]).toEqual([text, 'repaired']);
  });
});

test('check lists every fault, up to a limit, and names the repair that fits', async () => {
  const twice = await check(concat(A, HOLE, A, HOLE, Z));
  expect(twice.findings).toMatchObject(
    [A.length, 2 * A.length + 40].map((offset) => ({ offset, remedy: expect.stringMatching(/salvage/) })),
  );
  expect((await check(concat(A, HOLE))).findings).toMatchObject([{ remedy: expect.stringMatching(/truncate/) }]);
  const many = await check(concat(...Array(150).fill(concat(A, HOLE)), Z));
  expect(many.findings).toHaveLength(101);
  expect(many.findings.at(-1).code).toBe('too-many-findings');
});

test('a gap on each side of the place where the line ends change loses only its own bytes', async () => {
  const unix = (bytes) => Buffer.from(bytes.toString('latin1').replaceAll('\r\n', '\n'), 'latin1');
  const { lines } = await kept(A, HOLE, resp('SET b 2'), unix(resp('SET c 3')), HOLE, unix(Z));
  expect(lines).toEqual(['SET a 1', 'SET b 2', 'SET c 3', 'SET z 9']);
});
