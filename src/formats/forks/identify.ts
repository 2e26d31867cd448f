/**
 * Telling the files of Dragonfly and KeyDB from those of Redis. Both write the header REDIS0009 whatever the file holds,
 * so only the aux fields after it can tell.
 */
import { Cursor, NEED_MORE } from '../../io/cursor.js';
import type { Fork, SnapshotHeader } from '../../model/server.js';
import { Damage } from '../rdb/damage.js';
import { HEADER_SIZE, OPCODE } from '../rdb/format.js';
import { readBuffer } from '../rdb/primitives.js';

export const FORK_NAMES: Record<Fork, string> = { dragonfly: 'Dragonfly', keydb: 'KeyDB' };

/** KeyDB gives its own release as `redis-ver`. Redis has had none of these. */
const ONLY_KEYDB = /^(?:5\.[1-3]|6\.3)\./;
/** And KeyDB none of these. */
const ONLY_REDIS = /^(?:5\.0\.|6\.2\.(?:[3-9]|\d\d))/;

/** The aux fields that follow a key for each member that expires. */
export const EXPIRING_MEMBER = 'keydb-subexpire-key';
export const MEMBER_EXPIRY = 'keydb-subexpire-when';
export const KEYDB_FIELDS = [MEMBER_EXPIRY, 'mvcc-tstamp', 'repl-masters'];

export const isForkedFormat = ({ dialect, version }: SnapshotHeader): boolean => dialect === 'redis' && version === 9;

/** The aux fields that open the snapshot whose header is at `bytes[at]`, as far as they are whole. */
export function openingFields(bytes: Buffer, at = 0): Map<string, string> {
  const fields = new Map<string, string>();
  const cursor = new Cursor(Buffer.from(bytes.subarray(at + HEADER_SIZE)));
  try {
    while (cursor.byte() === OPCODE.AUX) fields.set(readBuffer(cursor).toString(), readBuffer(cursor).toString());
  } catch (thrown) {
    if (thrown !== NEED_MORE && !(thrown instanceof Damage)) throw thrown;
  }
  return fields;
}

/** The fork that is certain to have written a snapshot of the forked format. Dragonfly names itself from 1.26 on. */
export function forkOf(fields: ReadonlyMap<string, string>): Fork | undefined {
  if (fields.has('df-ver')) return 'dragonfly';
  return ONLY_KEYDB.test(fields.get('redis-ver') ?? '') ? 'keydb' : undefined;
}

/** Redis and KeyDB both have releases such as 6.0.16, and open their snapshots alike. */
export function mayBeKeyDb(header: SnapshotHeader, head: Buffer, at: number): boolean {
  if (header.fork || !isForkedFormat(header)) return header.fork === 'keydb';
  return !ONLY_REDIS.test(openingFields(head, at).get('redis-ver') ?? '');
}
