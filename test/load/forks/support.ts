/** The files of Dragonfly and KeyDB, put together byte by byte. */
import { zstdCompressSync } from 'node:zlib';
import lz4 from 'lz4js';
import { bytes, i64, len, str, u32 } from '../../support/rdb.js';

const aux = (name, value) => bytes(0xfa, str(name), str(String(value)));
const PAGE = 4096;

/** A whole file, with the zeros that fill its last page. A field that is undefined is left out. */
export function dragonfly(fields, ...records) {
  const all = Object.entries({ 'redis-ver': '6.2.11', 'df-ver': 'df-v1.40.0', ctime: 1790000000, ...fields });
  const opening = all.flatMap(([name, value]) => (value === undefined ? [] : [aux(name, value)]));
  const file = bytes('REDIS0009', opening, records, 0xff, i64(0));
  return bytes(file, Buffer.alloc((PAGE - (file.length % PAGE)) % PAGE));
}

/** The files of a set by name, given the records of each shard. */
export function shardSet(shards, { stem = 'dump', summary = {}, ...fields } = {}) {
  const common = { 'snapshot-id': 'c0ffee', ...fields };
  return Object.fromEntries([
    [`${stem}-summary.dfs`, dragonfly({ ...common, 'shard-count': shards.length, ...summary })],
    ...shards.map((records, id) => [`${stem}-000${id}.dfs`, dragonfly({ ...common, 'shard-id': id }, records)]),
  ]);
}

const block = (opcode, frame) => bytes(opcode, len(frame.length), frame);
export const zstdBlock = (...records) => block(201, zstdCompressSync(bytes(records)));
export const lz4Block = (...records) => block(202, Buffer.from(lz4.compress(bytes(records))));
export const piece = (id, ...content) => bytes(224, u32(id), u32(bytes(content).length), content);

export const memberExpiry = (member, time) => [aux('keydb-subexpire-key', member), aux('keydb-subexpire-when', time)];
