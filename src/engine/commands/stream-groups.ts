/** Consumer groups: managing them, and reading through them. */
import { add, type Int64, MAX_INT64 } from '../../bytes/int64.js';
import { compareIds, estimateEntriesRead, type StreamId, ZERO_ID } from '../../model/stream.js';
import type { Call, Handlers } from '../call.js';
import { BAD_SYNTAX, DONE, failure, NO_SUCH_KEY, Result } from '../result.js';
import type { Stream } from '../values/stream.js';
import { type Consumer, type Delivery, Group } from '../values/stream-group.js';
import { BAD_ID, boundAt, idAfter, idAt, idsAt, LAST_ID } from './stream-ids.js';

const NO_SUCH_GROUP = failure('the stream or its group does not exist');
const GROUP_EXISTS = failure('the group already exists');

export interface GroupOfStream {
  stream: Stream;
  group: Group;
}

export function findGroup(call: Call, keyIndex: number, nameIndex = keyIndex + 1): GroupOfStream | Result {
  const stream = call.find(keyIndex, 'stream');
  if (stream instanceof Result) return stream;
  const group = stream?.groups.get(call.command.latin1(nameIndex));
  return stream && group ? { stream, group } : NO_SUCH_GROUP;
}

/** The consumer that an argument names, which is created if need be and counts as seen now. */
export function visitConsumer(call: Call, group: Group, index: number): Consumer {
  const consumer = group.consumer(call.command.latin1(index), call.now);
  consumer.seenTime = call.now;
  return consumer;
}

export function nextCount({ deliveryCount }: Delivery): Int64 {
  return deliveryCount === MAX_INT64 ? deliveryCount : add(deliveryCount, 1);
}

/** The options of XGROUP CREATE and SETID. */
function parseGroupOptions(call: Call, isCreating: boolean): { entriesRead: Int64; makesStream: boolean } | undefined {
  const options = { entriesRead: -1 as Int64, makesStream: false };
  for (let index = 5; index < call.count; index++) {
    if (isCreating && call.is(index, 'MKSTREAM')) options.makesStream = true;
    else options.entriesRead = (call.is(index, 'ENTRIESREAD') ? call.integer(++index) : undefined) ?? -2;
    if (options.entriesRead < -1) return undefined;
  }
  return call.count <= 8 ? options : undefined;
}

function atMostAdded(entriesRead: Int64, { entriesAdded }: Stream): Int64 {
  const isTooMany = entriesRead > entriesAdded;
  return isTooMany ? entriesAdded : entriesRead;
}

function create(call: Call): Result {
  const options = parseGroupOptions(call, true);
  if (options === undefined) return BAD_SYNTAX;
  const found = call.find(2, 'stream');
  if (found instanceof Result) return found;
  if (found === undefined && !options.makesStream) return NO_SUCH_KEY;
  const id = call.is(4, '$') ? (found?.lastId ?? ZERO_ID) : idAt(call, 4);
  if (id === undefined) return BAD_ID;
  const name = call.command.latin1(3);
  if (found?.groups.has(name)) return GROUP_EXISTS;
  const stream = found ?? call.create(2, 'stream');
  stream.groups.set(name, new Group(call.arg(3).copy(), id, atMostAdded(options.entriesRead, stream)));
  return DONE;
}

function setId(call: Call): Result {
  const options = parseGroupOptions(call, false);
  if (options === undefined) return BAD_SYNTAX;
  const found = findGroup(call, 2);
  if (found instanceof Result) return found;
  const id = call.is(4, '$') ? found.stream.lastId : boundAt(call, 4);
  if (id === undefined) return BAD_ID;
  found.group.lastDeliveredId = id;
  found.group.entriesRead = atMostAdded(options.entriesRead, found.stream);
  return DONE;
}

interface Read {
  /** Indexes of arguments. The consumer follows the group. */
  group: number;
  firstKey: number;
  count: number;
  minIdle: number | undefined;
  isAcknowledged: boolean;
}

function parseRead(call: Call): Read | undefined {
  const read: Read = { group: 0, firstKey: 0, count: Infinity, minIdle: undefined, isAcknowledged: false };
  for (let index = 1; index + 1 < call.count; index++) {
    if (call.is(index, 'STREAMS')) {
      read.firstKey = index + 1;
      return read.group > 0 && (call.count - read.firstKey) % 2 === 0 ? read : undefined;
    }
    if (call.is(index, 'NOACK')) read.isAcknowledged = true;
    else if (call.is(index, 'GROUP')) {
      read.group = index + 1;
      index += 2;
    } else {
      const word = call.oneOf(index, ['COUNT', 'CLAIM', 'BLOCK']);
      const value = call.bounded(++index, word === 'COUNT' ? -Infinity : 0);
      if (word === undefined || value === undefined || (word === 'BLOCK' && value + call.now >= 2 ** 63))
        return undefined;
      if (word === 'COUNT') read.count = value > 0 ? value : Infinity;
      if (word === 'CLAIM') read.minIdle = value;
    }
  }
  return undefined;
}

function rankAfter(list: { size: number; rankOf(id: StreamId): number }, id: StreamId): number {
  const next = idAfter(id);
  return next === undefined ? list.size : list.rankOf(next);
}

/** Delivers again what the consumer already has. */
function readHistory(
  { stream, group }: GroupOfStream,
  consumer: Consumer,
  after: StreamId,
  count: number,
  now: number,
): void {
  const { pending } = consumer;
  const first = rankAfter(pending, after);
  for (let rank = first; rank < Math.min(pending.size, first + count); rank++) {
    const delivery = pending.at(rank);
    if (stream.find(delivery.id) >= 0) group.assign(delivery, consumer, now, nextCount(delivery));
  }
}

/** Takes over the entries that have waited longest, and returns how many. */
function claimIdle(
  { stream, group }: GroupOfStream,
  consumer: Consumer,
  minIdle: number,
  count: number,
  now: number,
): number {
  const idle = group.pending
    .toArray()
    .filter(({ id, deliveryTime }) => now - Number(deliveryTime) >= minIdle && stream.find(id) >= 0)
    .sort((a, b) => +b.isReleased - +a.isReleased || Number(a.deliveryTime) - Number(b.deliveryTime) || a.turn - b.turn)
    .slice(0, count);
  for (const delivery of idle) group.assign(delivery, consumer, now, nextCount(delivery));
  if (idle.length > 0) consumer.activeTime = now;
  return idle.length;
}

/** Moves the group on to the next entry, which has this id, and counts it as read. */
export function advance(call: Call, { stream: { state }, group }: GroupOfStream, id: StreamId): void {
  const { lastDeliveredId: last, entriesRead } = group;
  const hasNoGap = call.has('counts-skipped-entries')
    ? compareIds(last, state.firstId) >= 0 && compareIds(last, state.maxDeletedId) > 0
    : compareIds(id, state.maxDeletedId) > 0;
  if (entriesRead !== -1 && hasNoGap) group.entriesRead = add(entriesRead, 1);
  else if (state.entriesAdded !== 0) group.entriesRead = estimateEntriesRead(state, id);
  group.lastDeliveredId = id;
}

/** `consumer` is undefined if the entries need no acknowledgement. */
function readNew(call: Call, target: GroupOfStream, consumer: Consumer | undefined, count: number): void {
  const { stream, group } = target;
  const { now } = call;
  const first = rankAfter(stream, group.lastDeliveredId);
  for (let rank = first; rank < Math.min(stream.size, first + count); rank++) {
    const id = stream.idAt(rank);
    advance(call, target, id);
    if (consumer === undefined) continue;
    group.assign(group.delivery(id), consumer, now, 1);
    consumer.activeTime = now;
  }
}

function xreadgroup(call: Call): Result {
  const read = parseRead(call);
  if (read === undefined) return BAD_SYNTAX;
  const keys = (call.count - read.firstKey) / 2;
  const targets: [GroupOfStream, StreamId][] = [];
  for (let index = read.firstKey; index < read.firstKey + keys; index++) {
    const found = findGroup(call, index, read.group);
    if (found instanceof Result) return found;
    const after = call.is(index + keys, '>') ? LAST_ID : idAt(call, index + keys);
    if (after === undefined) return BAD_ID;
    targets.push([found, after]);
  }
  let { minIdle } = read;
  for (const [target, after] of targets) {
    const consumer = visitConsumer(call, target.group, read.group + 1);
    if (compareIds(after, LAST_ID) === 0) {
      const claimed = minIdle === undefined ? 0 : claimIdle(target, consumer, minIdle, read.count, call.now);
      readNew(call, target, read.isAcknowledged ? undefined : consumer, read.count - claimed);
    } else {
      readHistory(target, consumer, after, read.count, call.now);
      // On a server this cancels CLAIM for the streams that follow, too.
      minIdle = undefined;
    }
  }
  return DONE;
}

function onGroup(call: Call, action: (group: Group) => void): Result {
  const found = findGroup(call, 2);
  if (found instanceof Result) return found;
  action(found.group);
  return DONE;
}

export const STREAM_GROUP_HANDLERS: Handlers = {
  'XGROUP CREATE': create,
  'XGROUP SETID': setId,
  'XGROUP CREATECONSUMER': (call) => onGroup(call, (group) => group.consumer(call.command.latin1(4), call.now)),
  'XGROUP DELCONSUMER': (call) => onGroup(call, (group) => group.deleteConsumer(call.command.latin1(4))),
  'XGROUP DESTROY'(call) {
    const stream = call.find(2, 'stream');
    if (stream === undefined || stream instanceof Result) return stream ?? NO_SUCH_KEY;
    stream.groups.delete(call.command.latin1(3));
    return DONE;
  },
  XREADGROUP: xreadgroup,
  XACK(call) {
    const found = findGroup(call, 1);
    if (found instanceof Result) return found === NO_SUCH_GROUP ? DONE : found;
    const ids = idsAt(call, 3, call.count);
    if (ids instanceof Result) return ids;
    for (const id of ids) found.group.acknowledge(id);
    return DONE;
  },
};
