import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { check } from '../../src/commands/check.js';
import { scratchFile } from '../support/files.js';
import { concat, decodeCommands, resp } from '../support/resp.js';
import { keysOf, salvageBytes, salvagePath, zeroed } from './support.js';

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
