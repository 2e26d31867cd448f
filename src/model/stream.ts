/** What a stream holds besides its entries, and the order of its ids. */
import { add, type Int64 } from '../bytes/int64.js';

export interface StreamId {
  readonly ms: Int64;
  readonly seq: Int64;
}

export const ZERO_ID: StreamId = { ms: 0, seq: 0 };

export function compareIds(a: StreamId, b: StreamId): number {
  if (a.ms !== b.ms) return a.ms < b.ms ? -1 : 1;
  return a.seq === b.seq ? 0 : a.seq < b.seq ? -1 : 1;
}

/** The index of `id` among `count` ascending ids, or -1. */
export function findId(id: StreamId, count: number, idAt: (index: number) => StreamId): number {
  for (let low = 0, high = count; low < high;) {
    const middle = (low + high) >>> 1;
    const order = compareIds(idAt(middle), id);
    if (order === 0) return middle;
    if (order < 0) low = middle + 1;
    else high = middle;
  }
  return -1;
}

export function formatId(id: StreamId): string {
  return `${id.ms}-${id.seq}`;
}

export interface StreamState {
  /** The number of live entries. */
  length: number;
  firstId: StreamId;
  lastId: StreamId;
  maxDeletedId: StreamId;
  entriesAdded: Int64;
}

export interface StreamConsumer {
  name: Buffer;
  seenTime: Int64;
  /** -1 if it never read or claimed anything. */
  activeTime: Int64;
}

export interface PendingEntry {
  /** It may name an entry that no longer exists. */
  id: StreamId;
  /** One of the group's `consumers`; undefined after XNACK. */
  consumer: StreamConsumer | undefined;
  deliveryTime: Int64;
  deliveryCount: Int64;
}

export interface StreamGroup {
  name: Buffer;
  lastDeliveredId: StreamId;
  /** -1 if unknown. */
  entriesRead: Int64;
  consumers: StreamConsumer[];
  /** Ascending by id. */
  pending: PendingEntry[];
  /** Those of `pending` that XNACK released, in the order in which they will be delivered again. */
  nacked: PendingEntry[];
}

/** The memory of idempotent producers (Redis 8.6 and later). */
export interface StreamIdmp {
  durationSeconds: number;
  maxSize: number;
  producers: { name: Buffer; records: { iid: Buffer; id: StreamId }[] }[];
  added: Int64;
  duplicates: Int64;
}

/** What a server gives a stream that no XCFGSET has touched. */
export const DEFAULT_IDMP = { durationSeconds: 100, maxSize: 100 } as const;

/** How many entries were ever added up to and including `id`, or -1 where deletions make that unknowable. */
export function estimateEntriesRead(state: StreamState, id: StreamId): Int64 {
  const { length, firstId, lastId, maxDeletedId, entriesAdded } = state;
  if (entriesAdded === 0) return 0;
  const toLast = compareIds(id, lastId);
  if (toLast > 0) return -1;
  if (length === 0) return entriesAdded;
  if (compareIds(id, ZERO_ID) !== 0 && compareIds(id, maxDeletedId) < 0) return -1;
  if (toLast === 0) return entriesAdded;
  const hasHoles = compareIds(maxDeletedId, ZERO_ID) !== 0 && compareIds(maxDeletedId, firstId) >= 0;
  const toFirst = compareIds(id, firstId);
  if (hasHoles || toFirst > 0) return -1;
  return add(entriesAdded, toFirst === 0 ? 1 - length : -length);
}
