/** Which type byte means what. From 22 up, that depends on the file's dialect, version and writer. */
import type { KeyType } from '../../model/key.js';
import type { Fork, SnapshotHeader } from '../../model/server.js';
import { isForkedFormat } from '../forks/identify.js';
import { isFromTheFuture } from '../releases.js';
import { OPCODE, TYPE } from './format.js';
import { readDouble } from './primitives.js';
import { readArray } from './values/array.js';
import type { ValueReader } from './values/context.js';
import {
  dragonflyBloom,
  readDragonflyCountMin,
  readDragonflyCuckoo,
  readDragonflyHash,
  readDragonflyJson,
  readDragonflySet,
  readDragonflyTopK,
  readKeyDbCronJob,
} from './values/forks.js';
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
  /** The first RDB version that has it, or 6 for any before that. */
  since: number;
  type: KeyType;
  encoding: string;
  read: ValueReader;
}

type Row = [byte: number, since: number, type: KeyType, encoding: string, read: ValueReader];

const COMMON: Row[] = [
  [TYPE.STRING, 6, 'string', 'string', readString],
  [TYPE.LIST, 6, 'list', 'linkedlist', readPlainList],
  [TYPE.LIST_ZIPLIST, 6, 'list', 'ziplist', readPackedList],
  [TYPE.LIST_QUICKLIST, 7, 'list', 'quicklist', readQuicklist],
  [TYPE.LIST_QUICKLIST_2, 10, 'list', 'quicklist', readQuicklist2],
  [TYPE.SET, 6, 'set', 'hashtable', readPlainSet],
  [TYPE.SET_INTSET, 6, 'set', 'intset', readIntset],
  [TYPE.SET_LISTPACK, 11, 'set', 'listpack', readPackedSet],
  [TYPE.ZSET, 6, 'zset', 'skiplist', plainZset(readTextScore)],
  [TYPE.ZSET_2, 8, 'zset', 'skiplist', plainZset(readDouble)],
  [TYPE.ZSET_ZIPLIST, 6, 'zset', 'ziplist', packedZset('ziplist')],
  [TYPE.ZSET_LISTPACK, 10, 'zset', 'listpack', packedZset('listpack')],
  [TYPE.HASH, 6, 'hash', 'hashtable', readPlainHash],
  [TYPE.HASH_ZIPMAP, 6, 'hash', 'zipmap', packedHash('zipmap')],
  [TYPE.HASH_ZIPLIST, 6, 'hash', 'ziplist', packedHash('ziplist')],
  [TYPE.HASH_LISTPACK, 10, 'hash', 'listpack', packedHash('listpack')],
  [TYPE.STREAM_1, 9, 'stream', 'stream', stream(1)],
  [TYPE.STREAM_2, 10, 'stream', 'stream', stream(2)],
  [TYPE.STREAM_3, 11, 'stream', 'stream', stream(3)],
  [TYPE.MODULE, 8, 'module', 'module', readModuleValue],
];

const REDIS: Row[] = [
  [TYPE.HASH_TTL_PRE_GA, 12, 'hash', 'hashtable', expiringHash('candidate')],
  [TYPE.HASH_LISTPACK_TTL_PRE_GA, 12, 'hash', 'listpackex', packedExpiringHash('candidate')],
  [TYPE.HASH_TTL, 12, 'hash', 'hashtable', expiringHash('final')],
  [TYPE.HASH_LISTPACK_TTL, 12, 'hash', 'listpackex', packedExpiringHash('final')],
  [TYPE.STREAM_4, 13, 'stream', 'stream', stream(4)],
  [TYPE.STREAM_5, 14, 'stream', 'stream', stream(5)],
  [TYPE.ARRAY, 14, 'array', 'array', readArray],
  // These numbers are not settled: the optional rate limiter takes the first that is free, until a later row does.
  [29, 14, 'gcra', 'gcra', readGcra],
  [29, 15, 'hash', 'template', packedTemplateHash('own')],
  [30, 15, 'hash', 'template', packedTemplateHash('shared')],
  [31, 15, 'hash', 'template', plainTemplateHash('own')],
  [32, 15, 'hash', 'template', plainTemplateHash('shared')],
  [33, 15, 'gcra', 'gcra', readGcra],
  [33, 16, 'bitmap', 'roaring', readBitmap],
  [34, 16, 'set', 'listpackex', readPackedExpiringSet],
  [35, 16, 'set', 'hashtable', readExpiringSet],
  [36, 16, 'gcra', 'gcra', readGcra],
];

const VALKEY_HASH: Row = [TYPE.VALKEY_HASH_TTL, 80, 'hash', 'hashtable', readValkeyExpiringHash];
const VALKEY: Row[] = [VALKEY_HASH, [23, 81, 'pathhash', 'pathhash', readPathHash]];

const FORKS: Record<Fork, Row[]> = {
  dragonfly: [
    [30, 9, 'module', 'module', readDragonflyJson],
    [31, 9, 'hash', 'hashtable', readDragonflyHash],
    [32, 9, 'set', 'hashtable', readDragonflySet],
    [33, 9, 'module', 'module', dragonflyBloom('string')],
    [34, 9, 'module', 'module', dragonflyBloom('pieces')],
    [35, 9, 'module', 'module', readDragonflyCountMin],
    [36, 9, 'module', 'module', readDragonflyTopK],
    [37, 9, 'module', 'module', readDragonflyCuckoo],
  ],
  keydb: [[64, 9, 'module', 'module', readKeyDbCronJob]],
};

function ownRows(header: SnapshotHeader): Row[] {
  const { dialect, version, fork } = header;
  if (dialect === 'valkey') return VALKEY.filter(([, since]) => since <= version);
  // Servers do not hold types to the header's version, so neither does this where a number is settled.
  const rows = REDIS.filter(([byte, since]) => byte <= TYPE.ARRAY || since <= version);
  return isForkedFormat(header) ? [...rows, VALKEY_HASH, ...(fork ? FORKS[fork] : [])] : rows;
}

/** The value types of a file, indexed by type byte. */
export function valueTypes(header: SnapshotHeader): (ValueType | undefined)[] {
  const types = new Array<ValueType | undefined>(256).fill(undefined);
  for (const [byte, since, type, encoding, read] of [...COMMON, ...ownRows(header)]) {
    types[byte] = { since, type, encoding, read };
  }
  return types;
}

/** What a record byte that cannot be read here may be, if there is an innocent explanation. */
export function foreignRecord(header: SnapshotHeader, byte: number): string | undefined {
  if (byte === TYPE.MODULE_PRE_GA) return 'a module value from a Redis 4.0 release candidate';
  if (byte === OPCODE.FUNCTION_PRE_GA) return 'a function from a Redis 7.0 release candidate';
  if (byte === 101 || byte === 102) return 'a Redis Enterprise record';
  if (isFromTheFuture(header)) return 'a record from a newer server';
  if (!isForkedFormat(header)) return undefined;
  if (byte === 64) return 'a KeyDB cron job';
  return (byte >= 30 && byte <= 37) || (byte >= 200 && byte <= 240) ? 'a Dragonfly record' : undefined;
}
