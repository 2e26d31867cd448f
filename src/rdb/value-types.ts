/** Which type byte means what. From 22 up, that depends on the file's dialect and version. */
import type { KeyType } from '../model/key.js';
import type { SnapshotHeader } from '../model/server.js';
import { isFromTheFuture, OPCODE, TYPE } from './format.js';
import { readDouble } from './primitives.js';
import { readArray } from './values/array.js';
import type { ValueReader } from './values/context.js';
import { expiringHash, packedExpiringHash, packedHash, readPlainHash, readValkeyExpiringHash } from './values/hash.js';
import { readPackedList, readPlainList, readQuicklist, readQuicklist2 } from './values/list.js';
import { readModuleValue } from './values/module.js';
import { readBitmap, readGcra, readPathHash } from './values/opaque.js';
import { readExpiringSet, readIntset, readPackedExpiringSet, readPackedSet, readPlainSet } from './values/set.js';
import { stream } from './values/stream.js';
import { readString } from './values/string.js';
import { packedTemplateHash, plainTemplateHash } from './values/template-hash.js';
import { packedZset, plainZset, readTextScore } from './values/zset.js';

export interface ValueType {
  type: KeyType;
  encoding: string;
  read: ValueReader;
}

type Row = [byte: number, type: KeyType, encoding: string, read: ValueReader];

const COMMON: Row[] = [
  [TYPE.STRING, 'string', 'string', readString],
  [TYPE.LIST, 'list', 'linkedlist', readPlainList],
  [TYPE.LIST_ZIPLIST, 'list', 'ziplist', readPackedList],
  [TYPE.LIST_QUICKLIST, 'list', 'quicklist', readQuicklist],
  [TYPE.LIST_QUICKLIST_2, 'list', 'quicklist', readQuicklist2],
  [TYPE.SET, 'set', 'hashtable', readPlainSet],
  [TYPE.SET_INTSET, 'set', 'intset', readIntset],
  [TYPE.SET_LISTPACK, 'set', 'listpack', readPackedSet],
  [TYPE.ZSET, 'zset', 'skiplist', plainZset(readTextScore)],
  [TYPE.ZSET_2, 'zset', 'skiplist', plainZset(readDouble)],
  [TYPE.ZSET_ZIPLIST, 'zset', 'ziplist', packedZset('ziplist')],
  [TYPE.ZSET_LISTPACK, 'zset', 'listpack', packedZset('listpack')],
  [TYPE.HASH, 'hash', 'hashtable', readPlainHash],
  [TYPE.HASH_ZIPMAP, 'hash', 'zipmap', packedHash('zipmap')],
  [TYPE.HASH_ZIPLIST, 'hash', 'ziplist', packedHash('ziplist')],
  [TYPE.HASH_LISTPACK, 'hash', 'listpack', packedHash('listpack')],
  [TYPE.STREAM_1, 'stream', 'stream', stream(1)],
  [TYPE.STREAM_2, 'stream', 'stream', stream(2)],
  [TYPE.STREAM_3, 'stream', 'stream', stream(3)],
  [TYPE.MODULE, 'module', 'module', readModuleValue],
];

const REDIS: Row[] = [
  [TYPE.HASH_TTL_PRE_GA, 'hash', 'hashtable', expiringHash('candidate')],
  [TYPE.HASH_LISTPACK_TTL_PRE_GA, 'hash', 'listpackex', packedExpiringHash('candidate')],
  [TYPE.HASH_TTL, 'hash', 'hashtable', expiringHash('final')],
  [TYPE.HASH_LISTPACK_TTL, 'hash', 'listpackex', packedExpiringHash('final')],
  [TYPE.STREAM_4, 'stream', 'stream', stream(4)],
  [TYPE.STREAM_5, 'stream', 'stream', stream(5)],
  [TYPE.ARRAY, 'array', 'array', readArray],
];

const REDIS_15: Row[] = [
  [29, 'hash', 'template', packedTemplateHash('own')],
  [30, 'hash', 'template', packedTemplateHash('shared')],
  [31, 'hash', 'template', plainTemplateHash('own')],
  [32, 'hash', 'template', plainTemplateHash('shared')],
];

const REDIS_16: Row[] = [
  [33, 'bitmap', 'roaring', readBitmap],
  [34, 'set', 'listpackex', readPackedExpiringSet],
  [35, 'set', 'hashtable', readExpiringSet],
];

const VALKEY_HASH: Row = [TYPE.VALKEY_HASH_TTL, 'hash', 'hashtable', readValkeyExpiringHash];
const PATH_HASH: Row = [23, 'pathhash', 'pathhash', readPathHash];
/** The optional rate limiter takes the first free number in each version. */
const gcra = (byte: number): Row => [byte, 'gcra', 'gcra', readGcra];

/** Dragonfly and KeyDB write this version, whatever the file holds. */
const FORKED_VERSION = 9;

function ownRows({ dialect, version }: SnapshotHeader): Row[] {
  if (dialect === 'valkey') return version > 80 ? [VALKEY_HASH, PATH_HASH] : [VALKEY_HASH];
  if (version >= 16) return [...REDIS, ...REDIS_15, ...REDIS_16, gcra(36)];
  if (version === 15) return [...REDIS, ...REDIS_15, gcra(33)];
  if (version === 14) return [...REDIS, gcra(29)];
  // Servers do not hold types to the header's version, so neither does this.
  return version === FORKED_VERSION ? [...REDIS, VALKEY_HASH] : REDIS;
}

/** The value types of a file, indexed by type byte. */
export function valueTypes(header: SnapshotHeader): (ValueType | undefined)[] {
  const types = new Array<ValueType | undefined>(256).fill(undefined);
  for (const [byte, type, encoding, read] of [...COMMON, ...ownRows(header)]) types[byte] = { type, encoding, read };
  return types;
}

/** What a record byte that cannot be read here may be, if there is an innocent explanation. */
export function foreignRecord(header: SnapshotHeader, byte: number): string | undefined {
  if (byte === TYPE.MODULE_PRE_GA) return 'a module value from a Redis 4.0 release candidate';
  if (byte === OPCODE.FUNCTION_PRE_GA) return 'a function from a Redis 7.0 release candidate';
  if (byte === 101 || byte === 102) return 'a Redis Enterprise record';
  if (isFromTheFuture(header)) return 'a record from a newer server';
  if (header.dialect !== 'redis' || header.version !== FORKED_VERSION) return undefined;
  if (byte === 64) return 'a KeyDB cron job';
  return (byte >= 30 && byte <= 37) || (byte >= 200 && byte <= 240) ? 'a Dragonfly record' : undefined;
}
