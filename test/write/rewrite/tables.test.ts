/** A Relay that does not let tables of keys go past it changes no result, but makes the common jobs much slower. */
import { Writable } from 'node:stream';
import { afterEach, expect, test, vi } from 'vitest';
import { compact, convert, dump } from '../../../src/index.js';
import { Batcher } from '../../../src/report/dump/batcher.js';
import { DatasetWriter } from '../../../src/write/rewrite/dataset-writer.js';
import { scratchFile } from '../../support/files.js';
import { bytes, key, str } from '../../support/rdb.js';
import { fileOf } from '../../support/record-shapes.js';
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
