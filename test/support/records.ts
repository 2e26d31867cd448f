/** Datasets as the records that `dump` writes, and a form of them in which only data counts. */
import fs from 'node:fs';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import zlib from 'node:zlib';
import { dump } from '../../src/commands/dump.js';
import { jsonLines } from './cli.js';

/** What `dump` writes, and the error that it then throws, if any. */
export async function tryDump(source, options = {}) {
  const stream = new PassThrough();
  const written = text(stream);
  const error = await dump(source, stream, { format: 'jsonl', ...options }).then(
    () => undefined,
    (thrown) => thrown,
  );
  stream.end();
  return { text: await written, error };
}

export async function recordsOf(source, options = {}) {
  const { text, error } = await tryDump(source, options);
  if (error) throw error;
  return jsonLines(text);
}

/** `{ key: value }`, for small datasets in one database. */
export async function valuesOf(source, options = {}) {
  return Object.fromEntries((await recordsOf(source, options)).map(({ key, value }) => [key, value]));
}

/** What a real server held after loading the file. */
export const expectedRecords = (file) =>
  jsonLines(String(zlib.gunzipSync(fs.readFileSync(`${file}.expected.jsonl.gz`))));

function essence({ type, value }, hasCounters) {
  if (type === 'set') return value.toSorted();
  if (type === 'module') return undefined;
  // A server refreshes a HyperLogLog's cached count, and may spell the same registers differently.
  if (type === 'string') return /^(HYLL|base64:SFlMT)/.test(value) ? 'a HyperLogLog' : value;
  if (type === 'zset') return Object.fromEntries(Object.entries(value).map(([member, score]) => [member, score || 0]));
  if (type !== 'stream') return value;
  const groups = Object.entries(value.groups).map(([name, { lastDeliveredId, consumers, pending }]) => [
    name,
    [
      lastDeliveredId,
      Object.keys(consumers).sort(),
      pending.map((entry) => [entry.id, entry.consumer, entry.deliveryCount]),
    ],
  ]);
  return [
    value.entries,
    value.lastId,
    Object.fromEntries(groups),
    hasCounters && [value.entriesAdded, value.maxDeletedId],
  ];
}

/** Two lists of records as objects that are equal if the datasets are. */
export function comparable(actual, expected) {
  const hasCounters = expected.some(({ value }) => value?.entriesAdded !== undefined);
  const index = (records) =>
    Object.fromEntries(
      records
        .filter(({ key }) => key !== undefined)
        .map((record) => [
          `${record.db} ${record.key}`,
          [record.type, record.expireAt, record.fieldExpireAt, essence(record, hasCounters)],
        ]),
    );
  return [index(actual), index(expected)];
}

export async function* inChunks(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}
