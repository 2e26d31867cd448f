/** The header for a snapshot that has lost its own. */
import type { SnapshotHeader } from '../model/server.js';
import { FIRST_VALKEY_VERSION, TYPE } from '../rdb/format.js';

const OLDEST = 6;

/** The types, and the kinds of record as RecordWalk names them, that each version brought. */
const ADDITIONS: [version: number, ...used: (number | string)[]][] = [
  [7, TYPE.LIST_QUICKLIST, 'resize', 'aux'],
  [8, TYPE.ZSET_2, TYPE.MODULE],
  [9, TYPE.STREAM_1, 'usage', 'module'],
  [10, TYPE.HASH_LISTPACK, TYPE.ZSET_LISTPACK, TYPE.LIST_QUICKLIST_2, TYPE.STREAM_2, 'library'],
  [11, TYPE.SET_LISTPACK, TYPE.STREAM_3],
  [12, TYPE.HASH_LISTPACK_TTL_PRE_GA, TYPE.HASH_TTL, TYPE.HASH_LISTPACK_TTL, 'slot'],
  [13, TYPE.STREAM_4],
  [14, TYPE.STREAM_5, TYPE.ARRAY],
];

/** The oldest that has everything used, so that as many servers as possible load the result. */
export function headerFor(used: ReadonlySet<number | string>): SnapshotHeader {
  if (used.has(TYPE.VALKEY_HASH_TTL)) return { dialect: 'valkey', version: FIRST_VALKEY_VERSION };
  const [version = OLDEST] = ADDITIONS.findLast(([, ...added]) => added.some((one) => used.has(one))) ?? [];
  return { dialect: 'redis', version };
}
