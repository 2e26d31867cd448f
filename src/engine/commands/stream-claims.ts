/** Changing who owns the pending entries of a group. Servers log every delivery as an XCLAIM. */
import { add, type Int64, MAX_INT64 } from '../../bytes/int64.js';
import { compareIds, type StreamId, ZERO_ID } from '../../model/stream.js';
import type { Call, Handlers } from '../call.js';
import { BAD_SYNTAX, DONE, disputed, NOT_AN_INTEGER, Result } from '../result.js';
import type { Consumer, Delivery } from '../values/stream-group.js';
import { advance, findGroup, type GroupOfStream, nextCount, visitConsumer } from './stream-groups.js';
import { BAD_ID, boundAt, endOfIds, idAfter, idAt, idsAt, parseId } from './stream-ids.js';

const KEPT_CLAIM = disputed('kept-claim');
const DROPPED_CLAIM = disputed('dropped-claim');
const ORPHAN_CLAIM = disputed('orphan-claim');

const DEFAULT_AUTOCLAIM_COUNT = 100;
/** XAUTOCLAIM looks at this many pending entries for each one that it is asked for. */
const ATTEMPTS_PER_CLAIM = 10;

class Claim {
  minIdle = 0;
  time: Int64;
  /** Negative if the count is to go on from what it was. */
  retryCount: Int64 = -1;
  isForced = false;
  isCounted = true;
  lastId = ZERO_ID;

  /** How the command ends, if it is valid. */
  result = DONE;
  private readonly now: number;

  constructor(private readonly call: Call) {
    this.time = this.now = call.now;
  }

  /** Reads XCLAIM's options and returns whether they are valid. */
  parse(from: number): boolean {
    const { call } = this;
    for (let index = from; index < call.count; index++) {
      if (call.is(index, 'FORCE')) this.isForced = true;
      else if (call.is(index, 'JUSTID')) this.isCounted = false;
      else if (call.is(index, 'LASTID')) {
        const id = idAt(call, ++index);
        if (id === undefined) return false;
        this.lastId = id;
      } else {
        const word = call.oneOf(index, ['TIME', 'RETRYCOUNT', 'IDLE']);
        const value = call.integer(++index);
        if (word === undefined || value === undefined) return false;
        if (word === 'RETRYCOUNT') this.retryCount = value;
        else this.time = word === 'TIME' ? value : add(this.now, -value);
      }
    }
    if (this.time < 0 || this.time > this.now) this.time = this.now;
    return true;
  }

  /** Returns false if the id is left as it was. */
  take({ stream, group }: GroupOfStream, consumer: Consumer, id: StreamId): boolean {
    const found = group.pending.find(id);
    if (stream.find(id) < 0) {
      this.result = this.disputeOverDeleted(found) ?? this.result;
      if (found === undefined || this.call.has('drops-deleted-claims')) return group.acknowledge(id);
    }
    if (found === undefined ? !this.isForced : this.isTooRecent(found)) return false;
    const delivery = found ?? Object.assign(group.delivery(id), { deliveryCount: 1 });
    const count = this.isCounted ? nextCount(delivery) : delivery.deliveryCount;
    group.assign(delivery, consumer, this.time, this.retryCount >= 0 ? this.retryCount : count);
    consumer.activeTime = this.now;
    return true;
  }

  private disputeOverDeleted(found: Delivery | undefined): Result | undefined {
    const { call } = this;
    // Only a rewrite logs XCLAIM without LASTID.
    if (found === undefined) return this.isForced && this.lastId === ZERO_ID ? ORPHAN_CLAIM : undefined;
    if (call.origin.release === undefined) return DROPPED_CLAIM;
    return call.has('drops-deleted-claims') ? undefined : KEPT_CLAIM;
  }

  private isTooRecent({ consumer, deliveryTime }: Delivery): boolean {
    return consumer !== undefined && this.minIdle > 0 && this.now - Number(deliveryTime) < this.minIdle;
  }
}

/** Whether an XCLAIM that moves its group on stands for an XREADGROUP, whose count of entries read is not logged. */
function isUncountedRead(call: Call): boolean {
  return call.origin.isFromServer === true && !call.has('logs-entries-read') && call.has('stream-counters');
}

function xclaim(call: Call): Result {
  const found = findGroup(call, 1);
  if (found instanceof Result) return found;
  const claim = new Claim(call);
  claim.minIdle = call.bounded(4) ?? Number.NaN;
  if (Number.isNaN(claim.minIdle)) return NOT_AN_INTEGER;
  const ids: StreamId[] = [];
  for (let id = idAt(call, 5); id !== undefined; id = idAt(call, 5 + ids.length)) ids.push(id);
  if (!claim.parse(5 + ids.length)) return BAD_SYNTAX;
  const { group } = found;
  if (compareIds(claim.lastId, group.lastDeliveredId) > 0) {
    if (isUncountedRead(call) && found.stream.find(claim.lastId) >= 0) advance(call, found, claim.lastId);
    else group.lastDeliveredId = claim.lastId;
  }
  const consumer = visitConsumer(call, group, 3);
  for (const id of ids) claim.take(found, consumer, id);
  return claim.result;
}

/** An id, or after `(` the one that follows it. */
function startAt(call: Call, index: number): StreamId | undefined {
  const { buffer, start, end } = call.arg(index);
  if (start === end || buffer[start] !== 0x28) return boundAt(call, index);
  const excluded = parseId(buffer, start + 1, end);
  return excluded && idAfter(excluded);
}

function xautoclaim(call: Call): Result {
  const claim = new Claim(call);
  claim.minIdle = call.bounded(4) ?? Number.NaN;
  if (Number.isNaN(claim.minIdle)) return NOT_AN_INTEGER;
  const start = startAt(call, 5);
  if (start === undefined) return BAD_ID;
  let count: number | undefined = DEFAULT_AUTOCLAIM_COUNT;
  for (let index = 6; index < call.count; index++) {
    if (call.is(index, 'JUSTID')) claim.isCounted = false;
    else count = call.is(index, 'COUNT') ? call.bounded(++index, 1, 2 ** 59 - 64) : undefined;
    if (count === undefined) return BAD_SYNTAX;
  }
  const found = findGroup(call, 1);
  if (found instanceof Result) return found;
  const consumer = visitConsumer(call, found.group, 3);
  const { pending } = found.group;
  let rank = pending.rankOf(start);
  for (let attempts = count * ATTEMPTS_PER_CLAIM; attempts > 0 && count > 0 && rank < pending.size; attempts--) {
    const { size } = pending;
    if (claim.take(found, consumer, pending.at(rank).id)) count--;
    if (pending.size === size) rank++;
  }
  return claim.result;
}

function xnack(call: Call): Result {
  const found = findGroup(call, 1);
  if (found instanceof Result) return found;
  const mode = call.oneOf(3, ['SILENT', 'FAIL', 'FATAL']);
  let ids: StreamId[] | Result = BAD_SYNTAX;
  let isForced = false;
  let retryCount: Int64 | undefined = mode === 'FATAL' ? MAX_INT64 : undefined;
  for (let index = 4; index < call.count; index++) {
    const end = call.is(index, 'IDS') ? endOfIds(call, index) : undefined;
    if (end !== undefined) [ids, index] = [idsAt(call, index + 2, end), end - 1];
    else if (call.is(index, 'FORCE')) isForced = true;
    else retryCount = (call.is(index, 'RETRYCOUNT') ? call.integer(++index) : undefined) ?? -1;
    if (mode === undefined || (retryCount ?? 0) < 0) return BAD_SYNTAX;
  }
  if (ids instanceof Result) return ids;
  const { stream, group } = found;
  for (const id of ids) {
    const delivery = isForced && stream.find(id) >= 0 ? group.delivery(id) : group.pending.find(id);
    if (delivery === undefined) continue;
    const { deliveryCount } = delivery;
    group.release(delivery, 0, retryCount ?? add(deliveryCount, mode === 'SILENT' && deliveryCount > 0 ? -1 : 0));
  }
  return DONE;
}

export const STREAM_CLAIM_HANDLERS: Handlers = { XCLAIM: xclaim, XAUTOCLAIM: xautoclaim, XNACK: xnack };
