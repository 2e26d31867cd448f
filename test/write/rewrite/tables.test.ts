/** A Relay that does not let tables of keys go past it changes no result, but makes the common jobs much slower. */
import { Writable } from 'node:stream';
import { afterEach, expect, test, vi } from 'vitest';
import { compact, convert, dump } from '../../../src/index.js';
import { Batcher } from '../../../src/report/dump/batcher.js';
import { DatasetWriter } from '../../../src/write/rewrite/dataset-writer.js';
import { scratchFile } from '../../support/files.js';
import { bytes, key, str } from '../../support/rdb.js';
import { fileOf } from '../../support/record-shapes.js';
import { recordsOf } from '../../support/records.js';
import { resp } from '../../support/resp.js';
import { outputPath } from './support.js';

/** Large enough for the keys that a log does not touch to bypass the engine. */
const KEYS = 20_000;
const value = str(Buffer.alloc(900, 'v'));
const snapshot = fileOf(
  'REDIS0011',
  [254, 0],
  Buffer.concat(Array.from({ length: KEYS }, (_, i) => key(0, `k${i}`, value))),
);
const hybrid = () => scratchFile('appendonly.aof', bytes(snapshot, resp('APPEND k7 x', 'DEL k19000')));
const nowhere = () => new Writable({ write: (_chunk, _encoding, done) => done() });

afterEach(() => vi.restoreAllMocks());

test.each([
  ['compact', DatasetWriter, async () => (await compact(hybrid(), { output: outputPath() })).after, KEYS - 1],
  [
    'convert',
    DatasetWriter,
    async () => (await convert(snapshot, { output: outputPath(), target: 'valkey-9.0' })).after,
    KEYS,
  ],
  ['dump', Batcher, () => dump(snapshot, nowhere()), KEYS],
  ['dump as commands', Batcher, () => dump(hybrid(), nowhere(), { format: 'resp' }), KEYS - 1],
])('%s takes most keys by the table', async (_, writer, job, keys) => {
  const singly = vi.spyOn(writer.prototype, 'keyStart');
  expect(await job()).toMatchObject({ keys });
  expect(singly.mock.calls.length).toBeLessThan(KEYS / 2);
});

test('the keys that a log touches are withdrawn in any database, however long their names', async () => {
  const long = 'n'.repeat(20_000);
  const some = Buffer.concat(Array.from({ length: 3000 }, (_, i) => key(0, `k${i}`, str('old'))));
  const base = fileOf(snapshot.subarray(0, -9), [254, 5], some, key(0, long, str('old')));
  const log = resp('SELECT 5', 'APPEND k2000 +new', `APPEND ${long} +new`, 'MOVE k2001 9');
  const records = await recordsOf(scratchFile('appendonly.aof', bytes(base, log)));
  const changed = records.filter(({ db, value }) => db > 5 || (db === 5 && value !== 'old'));
  expect(changed.map(({ db, key, value }) => [db, key, value])).toEqual([
    [5, 'k2000', 'old+new'],
    [5, long, 'old+new'],
    [9, 'k2001', 'old'],
  ]);
  expect(records.length).toBe(KEYS + 3001);
});
