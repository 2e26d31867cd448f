/**
 * A stream's consumer group.
 *
 *   name, last delivered id, entries read (layout 2 on; 2^64 - 1 if unknown)
 *   count, { raw id, delivery time, delivery count }                          the pending list
 *   count, { name, seen time, active time (layout 3 on), count, { raw id } }  consumers, with what they own
 *   count, { raw id }                                                         layout 5: released by XNACK
 *
 * An id is two lengths. A raw id is two big-endian 64-bit integers.
 */

import { MAX_INT64, readUint64BE } from '../../../bytes/int64.js';
import { Slice } from '../../../bytes/slice.js';
import { quote } from '../../../bytes/text.js';
import { type Cursor, once, repeat, type Steps } from '../../../io/cursor.js';
import {
  compareIds,
  estimateEntriesRead,
  findId,
  formatId,
  type PendingEntry,
  type StreamConsumer,
  type StreamGroup,
  type StreamId,
  type StreamState,
} from '../../../model/stream.js';
import { badValue } from '../damage.js';
import { readBuffer, readLength, readTime, readUnsigned } from '../primitives.js';
import type { ValueContext } from './context.js';

export const RAW_ID_SIZE = 16;

export function readId(cursor: Cursor): StreamId {
  return { ms: readUnsigned(cursor), seq: readUnsigned(cursor) };
}

export function rawIdAt(buffer: Buffer, at: number): StreamId {
  return { ms: readUint64BE(buffer, at), seq: readUint64BE(buffer, at + 8) };
}

const readRawId = (cursor: Cursor): StreamId => rawIdAt(cursor.buffer, cursor.take(RAW_ID_SIZE));

/** Damage that leaves the group's layout intact is contained; the group is then not returned. */
export function* readGroup(value: ValueContext, layout: number, state: StreamState): Steps<StreamGroup | undefined> {
  const { cursor } = value;
  const group: StreamGroup = yield* once(cursor, () => {
    const name = readBuffer(cursor);
    const lastDeliveredId = readId(cursor);
    const read = layout >= 2 ? readUnsigned(cursor) : estimateEntriesRead(state, lastDeliveredId);
    return { name, lastDeliveredId, entriesRead: read > MAX_INT64 ? -1 : read, consumers: [], pending: [], nacked: [] };
  });
  let problem: string | undefined;
  const { pending } = group;

  yield* repeat(cursor, yield* once(cursor, readLength), () => {
    const id = readRawId(cursor);
    pending.push({ id, consumer: undefined, deliveryTime: readTime(cursor), deliveryCount: readUnsigned(cursor) });
  });
  pending.sort((a, b) => compareIds(a.id, b.id));
  const repeated = pending.find((entry, i) => i > 0 && compareIds(pending[i - 1].id, entry.id) === 0);
  if (repeated) problem = `lists ${formatId(repeated.id)} as pending twice`;

  const nacked = new Set<PendingEntry>();
  let claimed = 0;
  function* readClaims(consumer: StreamConsumer | undefined): Steps {
    yield* repeat(cursor, yield* once(cursor, readLength), () => {
      const id = readRawId(cursor);
      const entry: PendingEntry | undefined = pending[findId(id, pending.length, (index) => pending[index].id)];
      if (!entry) problem ??= `assigns ${formatId(id)}, which is not pending`;
      else if (entry.consumer || nacked.has(entry)) problem ??= `assigns ${formatId(id)} twice`;
      else if (consumer) entry.consumer = consumer;
      else nacked.add(entry);
      claimed++;
    });
  }

  value.members.clear();
  for (let left = yield* once(cursor, readLength); left > 0; left--) {
    const consumer = yield* once(cursor, () => {
      const name = readBuffer(cursor);
      const seenTime = readTime(cursor);
      return { name, seenTime, activeTime: layout >= 3 ? readTime(cursor) : seenTime };
    });
    // Thrown, not noted: a zeroed stretch would otherwise read as consumers without end.
    if (!value.members.add(Slice.of(consumer.name))) throw badValue(`it repeats the consumer ${quote(consumer.name)}`);
    group.consumers.push(consumer);
    yield* readClaims(consumer);
  }
  if (layout >= 5) yield* readClaims(undefined);
  if (claimed < pending.length) problem ??= 'has a pending entry that no consumer owns';

  if (problem === undefined) return { ...group, nacked: [...nacked] };
  value.contain(badValue(`its group ${quote(group.name)} ${problem}`));
  return undefined;
}
