import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { Slice } from '../../../src/bytes/slice.js';
import { toText } from '../../../src/bytes/text.js';
import { ByteWriter } from '../../../src/io/byte-writer.js';
import { writeJsonNumber, writeJsonString } from '../../../src/report/dump/json-text.js';
import { rdbkit } from '../../support/cli.js';
import { fixture, scratchDir, scratchFile } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { i64, key, len, snapshot, str } from '../../support/rdb.js';
import { recordsOf, tryDump } from '../../support/records.js';
import { resp } from '../../support/resp.js';
import { startServer } from '../../support/server.js';
import { randomCommands } from '../../support/traffic.js';

const seeded = { seed: 1, numRuns: 2000 };
const out = new ByteWriter();

function written(write) {
  let text = '';
  write(out);
  out.take((bytes) => (text += bytes));
  return text;
}

test('any bytes become a JSON string from which they can be had back, free of controls', async () => {
  const piece = fc.oneof(
    fc
      .constantFrom('"', '\\', '\n', '\x7f', '\x00', '\x9b', 'é', 'base64:', 'plain text')
      .map((text) => Buffer.from(text)),
    fc.uint8Array({ maxLength: 2 }).map((bytes) => Buffer.from(bytes)),
  );
  await fc.assert(
    fc.property(fc.array(piece, { maxLength: 5 }), fc.array(piece, { maxLength: 2 }), (pieces, neighbours) => {
      const value = Buffer.concat(pieces);
      const slice = new Slice().set(Buffer.concat([value, ...neighbours]), 0, value.length);
      const json = written(() => writeJsonString(out, slice));
      expect(JSON.parse(json)).toBe(toText(value));
      expect(json).not.toMatch(/\p{Cc}/u);
    }),
    seeded,
  );
});

test('a long string is escaped across the pieces that it is written in', () => {
  const text = 'é\x9b"x'.repeat(40_000);
  expect(JSON.parse(written(() => writeJsonString(out, Slice.of(text))))).toBe(text);
});

test('a score is written as JavaScript would write it', async () => {
  const decimal = fc
    .tuple(fc.maxSafeInteger(), fc.nat(15), fc.nat(9))
    .map(([n, cut, places]) => (n % 10 ** cut) / 10 ** places);
  await fc.assert(
    fc.property(fc.oneof(decimal, fc.double({ noNaN: true, noDefaultInfinity: true })), (value) => {
      expect(written(() => writeJsonNumber(out, value))).toBe(Object.is(value, -0) ? '-0.0' : String(value));
    }),
    seeded,
  );
});

test('CSV cells that a spreadsheet would run stay text', async () => {
  const cells = ['=1+1', '+1', '-1', '@SUM(A1)', '\tx', '  =2', "'quoted"];
  const file = snapshot(
    'REDIS0009',
    [...cells, 'say "hi", then\nleave'].map((cell) => key(0, cell, str(cell))),
  );
  const { text } = await tryDump(file, { format: 'csv' });
  for (const cell of cells) expect(text).toContain(`\n0,"'${cell}",string,,"'${cell}",`);
  expect(text).toContain('\n0,"say ""hi"", then\nleave",string,,');
  expect(text).toMatch(/^db,key,type,expireAt,value,.*estimatedMemory/);
});

test('filters select keys, and expired keys are shown unless told', async () => {
  const file = snapshot(
    'REDIS0009',
    [252, i64(1000), key(0, 'user:old', str('v'))],
    key(0, 'user:1', str('v')),
    key(1, 'user:list', len(1), str('v')),
    [254, 3, key(0, 'other', str('v'))],
  );
  const keys = async (options) => (await recordsOf(file, options)).map((record) => record.key);
  expect(await keys({})).toEqual(['user:old', 'user:1', 'user:list', 'other']);
  expect(await keys({ skipExpired: true, now: 1001, db: [0] })).toEqual(['user:1', 'user:list']);
  expect(await keys({ key: ['user:*'], exclude: ['*old'], type: ['string'] })).toEqual(['user:1']);
  expect(await keys({ slots: [[10778, 10778]] })).toEqual(['user:1']);
});

test('on damage the JSON is closed, the half-read key is marked, and the exit is 1', () => {
  const whole = snapshot('REDIS0009', key(0, 'a', str('v')), key(1, 'list', len(3), ['x', 'y', 'z'].map(str)));
  const { status, stdout, stderr } = rdbkit(['dump', scratchFile('cut.rdb', whole.subarray(0, -10))]);
  expect(JSON.parse(stdout)).toEqual([
    { db: 0, key: 'a', type: 'string', value: 'v' },
    { db: 0, key: 'list', type: 'list', value: ['x', 'y'], incomplete: true },
  ]);
  expect([status, stderr]).toEqual([1, expect.stringContaining('rdbkit repair')]);
});

test('an empty dataset is an empty array', () => {
  expect(rdbkit(['dump', fixture('cases/empty.aof')])).toMatchObject({ status: 0, stdout: '[]\n' });
});

test('an output file is not replaced without --overwrite', () => {
  const output = path.join(scratchDir(), 'keys.jsonl');
  const run = (value, ...flags) =>
    rdbkit(['dump', '-', '--format', 'jsonl', '-o', output, ...flags], { input: resp(`SET k ${value}`) }).status;
  expect([run(1), run(2)]).toEqual([0, 2]);
  expect(JSON.parse(fs.readFileSync(output, 'utf8')).value).toBe('1');
  expect(run(3, '--overwrite')).toBe(0);
  expect(JSON.parse(fs.readFileSync(output, 'utf8')).value).toBe('3');
});

describeWithServer('resp', () => {
  test('loads through redis-cli --pipe into an equal dataset', async () => {
    const [source, target] = await Promise.all([startServer(), startServer()]);
    await Promise.all(randomCommands(11, 3000, 700).map((command) => source.send(...command)));
    await source.call('SAVE');
    const { bytes } = rdbkit(['dump', path.join(source.dir, 'dump.rdb'), '--format', 'resp']);
    expect(String(execFileSync('redis-cli', ['-s', target.socket, '--pipe'], { input: bytes }))).toContain('errors: 0');
    expect(await target.digest()).toMatch(/[1-9a-f]/);
    expect(await target.digest()).toBe(await source.digest());
  });
});
