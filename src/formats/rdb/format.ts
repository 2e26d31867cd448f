/**
 * The RDB file.
 *
 *   +--------------------------+---------+----+-----------------------+
 *   | "REDIS" + 4 digits, or   | records | FF | CRC64, little-endian  |
 *   | "VALKEY" + 3 digits      |         |    | (version 5 and later) |
 *   +--------------------------+---------+----+-----------------------+
 *
 * A record opens with one byte: an opcode, or the type of a value. A key is
 *
 *   [expiry] [idle or frequency] [no-evict] [metadata] type name value
 *
 * The records between keys are
 *
 *   SELECTDB     database                     RESIZEDB      keys, keys that expire
 *   AUX          name, value                  FUNCTION      a library's source
 *   MODULE_AUX   values/module.ts             SLOT_INFO     slot, keys, keys that expire
 *   TEMPLATE     values/template-hash.ts      SLOT_IMPORT   job name, count, { first slot, last slot }
 *
 * Records have no length and no marker, so each must be decoded to find the next.
 */

import type { SnapshotHeader } from '../../model/server.js';
import { FIRST_VALKEY_RDB, rdbHas } from '../releases.js';

export const HEADER_SIZE = 9;
export const CHECKSUM_SIZE = 8;

export const OPCODE = {
  /** Redis Enterprise; each is followed by one length that other servers have no use for. */
  ENTERPRISE_RAM_LRU: 107,
  ENTERPRISE_HINT: 121,
  KEY_NOEVICT: 241,
  /** In Redis. In Valkey, a command to apply at that point, seen only during replication. */
  HASH_TEMPLATE: 242,
  /** In Redis. In Valkey, a slot import. */
  KEY_META: 243,
  SLOT_INFO: 244,
  FUNCTION: 245,
  FUNCTION_PRE_GA: 246,
  MODULE_AUX: 247,
  IDLE: 248,
  FREQ: 249,
  AUX: 250,
  RESIZEDB: 251,
  EXPIRETIME_MS: 252,
  EXPIRETIME: 253,
  SELECTDB: 254,
  EOF: 255,
} as const;

/** values/forks.ts has the layout of the flags, and load/forks/dragonfly-blocks.ts of the rest. */
export const DRAGONFLY_OPCODE = { ZSTD_BLOCK: 201, LZ4_BLOCK: 202, KEY_FLAGS: 220, PIECE: 224 } as const;

/** The types whose number is settled. value-types.ts has the rest. */
export const TYPE = {
  STRING: 0,
  LIST: 1,
  SET: 2,
  ZSET: 3,
  HASH: 4,
  ZSET_2: 5,
  MODULE_PRE_GA: 6,
  MODULE: 7,
  HASH_ZIPMAP: 9,
  LIST_ZIPLIST: 10,
  SET_INTSET: 11,
  ZSET_ZIPLIST: 12,
  HASH_ZIPLIST: 13,
  LIST_QUICKLIST: 14,
  STREAM_1: 15,
  HASH_LISTPACK: 16,
  ZSET_LISTPACK: 17,
  LIST_QUICKLIST_2: 18,
  STREAM_2: 19,
  SET_LISTPACK: 20,
  STREAM_3: 21,
  HASH_TTL_PRE_GA: 22,
  VALKEY_HASH_TTL: 22,
  HASH_LISTPACK_TTL_PRE_GA: 23,
  HASH_TTL: 24,
  HASH_LISTPACK_TTL: 25,
  STREAM_4: 26,
  STREAM_5: 27,
  ARRAY: 28,
} as const;

/** The header at `bytes[at]`, if it is one. */
export function parseHeader(bytes: Buffer, at = 0): SnapshotHeader | undefined {
  const match = /^(?:REDIS(\d{4})|VALKEY(\d{3}))$/.exec(bytes.toString('latin1', at, at + HEADER_SIZE));
  if (!match) return undefined;
  const dialect = match[1] ? 'redis' : 'valkey';
  const version = Number(match[1] ?? match[2]);
  return version >= (dialect === 'redis' ? 1 : FIRST_VALKEY_RDB) ? { dialect, version } : undefined;
}

export function formatHeader({ dialect, version }: SnapshotHeader): string {
  const magic = dialect.toUpperCase();
  return magic + String(version).padStart(HEADER_SIZE - magic.length, '0');
}

/** How many bytes follow the EOF opcode. */
export function checksumSize(header: SnapshotHeader): number {
  return rdbHas(header, 'checksum') ? CHECKSUM_SIZE : 0;
}
