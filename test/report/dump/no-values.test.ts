import { expect, test } from 'vitest';
import { jsonLines, rdbkit } from '../../support/cli.js';
import { fixture, scratchFile } from '../../support/files.js';
import { bytes, i64, key, str } from '../../support/rdb.js';

const INPUTS = ['servers/redis-8.8/dump.rdb', 'servers/redis-7.0/hybrid', 'modules/valkey-json.rdb'].map((name) =>
  fixture(name),
);
const dump = (source, ...flags) => rdbkit(['dump', source, '--now', 0, ...flags]).stdout;

test.each(INPUTS)('the records of %s lack their values, and nothing else', (source) => {
  const whole = jsonLines(dump(source, '--format', 'jsonl')).filter(({ type }) => type !== 'command');
  const expected = whole.map(({ value, decoded, fieldExpireAt, memberExpireAt, ...rest }) => rest);
  expect(JSON.parse(dump(source, '--no-values'))).toEqual(expected);
});

test.each(INPUTS)('the rows of %s have two empty cells', (source) => {
  const CELL = '("(?:[^"]|"")*"|[^,"\\n]*)';
  const row = new RegExp(`${Array(11).fill(CELL).join(',')}\\n`, 'gy');
  const rows = (...flags) =>
    [...dump(source, '--format', 'csv', ...flags).matchAll(row)].slice(1).map((cells) => cells.slice(1));
  const expected = rows().map((cells) => cells.fill('', 4, 6));
  expect([rows('--no-values'), expected.length > 0]).toEqual([expected, true]);
});

test.each(['jsonl', 'csv'])('%s has no value in its batches either', (format) => {
  const keys = Array.from({ length: 10_000 }, (_, i) => key(0, `k${i}`, str('secret'.repeat(200))));
  const text = dump(scratchFile('a.rdb', bytes('REDIS0010', keys, 0xff, i64(0))), '--format', format, '--no-values');
  expect([text.match(/"k\d+"/g).length, text.includes('secret')]).toEqual([10_000, false]);
});

test('commands need values', () => {
  expect(rdbkit(['dump', INPUTS[0], '--format', 'resp', '--no-values'])).toMatchObject({ status: 2, stdout: '' });
});
