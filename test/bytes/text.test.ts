import { execFileSync } from 'node:child_process';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { Slice } from '../../src/bytes/slice.js';
import { fromText, quote, shellWord, toText } from '../../src/bytes/text.js';
import { parseTime } from '../../src/bytes/times.js';
import { formatDuration, formatSize, parseDuration, parseSize } from '../../src/bytes/units.js';
import { ByteWriter } from '../../src/io/byte-writer.js';
import { writeJsonString } from '../../src/report/dump/json-text.js';

const piece = fc.oneof(
  fc.uint8Array({ maxLength: 4 }),
  fc.string({ unit: 'binary', maxLength: 4 }),
  fc.constantFrom(
    'base64:',
    '"',
    '\\',
    '\x1b[2J',
    '\x9b',
    '\x7f',
    '\ufeff',
    'é'.repeat(30_000),
    'x\x85'.repeat(20_000),
  ),
);
const anyBytes = fc
  .array(piece, { maxLength: 4 })
  .map((pieces) => Buffer.concat(pieces.map((part) => Buffer.from(part))));

test('any bytes become a JSON string, free of controls, from which they can be had back', async () => {
  const out = new ByteWriter();
  await fc.assert(
    fc.property(anyBytes, (bytes) => {
      const blocks = [];
      writeJsonString(out, Slice.of(bytes));
      out.take((block) => blocks.push(Buffer.from(block)));
      const json = String(Buffer.concat(blocks));
      expect(json).not.toMatch(/\p{Cc}/u);
      expect(JSON.parse(json)).toBe(toText(bytes));
      expect(fromText(toText(bytes)).equals(bytes)).toBe(true);
    }),
    { seed: 1, numRuns: 600 },
  );
});

test('quoted bytes hold nothing that a terminal acts on', async () => {
  await fc.assert(
    fc.property(anyBytes, (bytes) => !/\p{Cc}/u.test(quote(bytes))),
    { seed: 2, numRuns: 500 },
  );
  expect(quote(Buffer.from('a"\n\xff', 'latin1'))).toBe('"a\\"\\n\\xff"');
  expect(quote('键'.repeat(5), 7)).toBe('"键键"…');
});

test.each(["it's", 'a b', '$(id)', '*', 'plain.rdb'])('a shell reads the word for %s back as it was', (path) => {
  expect(execFileSync('sh', ['-c', `printf %s ${shellWord(path)}`], { encoding: 'utf8' })).toBe(path);
});

test('sizes, durations and times are read as documented', () => {
  expect(['1k', '1kb', '64MB', '1.5g', '12', '-1', '1xb', ''].map(parseSize)).toEqual([
    1e3,
    1024,
    64 << 20,
    1.5e9,
    12,
    undefined,
    undefined,
    undefined,
  ]);
  expect(['90m', '1h30m', '7d', '250ms', '5', '1h x', ''].map(parseDuration)).toEqual([
    5.4e6,
    5.4e6,
    6.048e8,
    250,
    undefined,
    undefined,
    undefined,
  ]);
  const times = ['1700000000', '1700000000000', '2023-11-14T22:13:20Z', '2023-11-14 23:13:20+0100'];
  expect(times.map((text) => parseTime(text))).toEqual(times.map(() => 1.7e12));
  expect(['2023-02-31T00:00Z', 'yesterday', '11/14/2023'].map((text) => parseTime(text))).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
  expect([0, 1536, 257e6].map(formatSize)).toEqual(['0 B', '1.5 KiB', '245 MiB']);
  expect([0, 45e3, 3.6e6, 9e7 + 5e3].map(formatDuration)).toEqual(['0s', '45s', '1h', '1d 1h']);
});
