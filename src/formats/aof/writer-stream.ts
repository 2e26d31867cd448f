/**
 * The commands that rebuild a stream.
 *
 *   XADD per entry                    an empty stream is an entry that is trimmed at once
 *   XSETID                            unless the entries imply the last id and the counters
 *   XGROUP CREATE per group           then its idle consumers, XCLAIM for what is pending, and XNACK
 *   XCFGSET, XIDMPRECORD              for idempotent producers
 *
 * For an unknown target, the counters of Redis 7.0 go where an older server that loads them loses nothing else: as
 * arguments that its XSETID ignores, and in an XGROUP SETID of their own.
 */

import type { Slice } from '../../bytes/slice.js';
import type { Server } from '../../model/server.js';
import { Sink } from '../../model/sink.js';
import {
  compareIds,
  DEFAULT_IDMP,
  type PendingEntry,
  type StreamGroup,
  type StreamId,
  type StreamIdmp,
  type StreamState,
  ZERO_ID,
} from '../../model/stream.js';
import { has } from '../releases.js';
import { writeId, writeSlice } from './resp.js';
import { type CommandOutput, ITEMS_PER_COMMAND } from './writer-output.js';

const LOWEST_ID: StreamId = { ms: 0, seq: 1 };

/** Neighbours that one command can name, with the first of them. */
function* runsOf(
  entries: readonly PendingEntry[],
  isAlike: (a: PendingEntry, b: PendingEntry) => boolean,
): Generator<[first: PendingEntry, ids: StreamId[]]> {
  for (let from = 0, to = 1; from < entries.length; from = to++) {
    while (to < entries.length && to - from < ITEMS_PER_COMMAND && isAlike(entries[from], entries[to])) to++;
    yield [entries[from], entries.slice(from, to).map(({ id }) => id)];
  }
}

const haveSameCount = (a: PendingEntry, b: PendingEntry): boolean => a.deliveryCount === b.deliveryCount;
const haveSameDelivery = (a: PendingEntry, b: PendingEntry): boolean =>
  a.consumer === b.consumer && a.deliveryTime === b.deliveryTime && haveSameCount(a, b);

export class StreamCommands extends Sink {
  private readonly keepsCounters: boolean;
  private lastAdded = LOWEST_ID;

  constructor(
    private readonly out: CommandOutput,
    target: Server | undefined,
  ) {
    super();
    this.keepsCounters = target === undefined || has(target, 'stream-counters');
  }

  override streamEntry(id: StreamId, fields: readonly Slice[]): void {
    const { out } = this;
    out.openOnKey('XADD', 1 + fields.length);
    writeId(out.bytes, id);
    for (const field of fields) writeSlice(out.bytes, field);
    this.lastAdded = id;
  }

  override streamState({ length, lastId, entriesAdded, maxDeletedId }: StreamState): void {
    const { out } = this;
    if (length === 0) {
      this.lastAdded = compareIds(lastId, ZERO_ID) === 0 ? LOWEST_ID : lastId;
      out.write('XADD', [out.key, 'MAXLEN', 0, this.lastAdded, 'x', 'y']);
    }
    const areImplied = entriesAdded === Math.max(length, 1) && compareIds(maxDeletedId, ZERO_ID) === 0;
    if (this.keepsCounters && !areImplied) {
      out.write('XSETID', [out.key, lastId, 'ENTRIESADDED', entriesAdded, 'MAXDELETEDID', maxDeletedId]);
    } else if (compareIds(lastId, this.lastAdded) !== 0) out.write('XSETID', [out.key, lastId]);
  }

  override streamGroup(group: StreamGroup): void {
    const { out } = this;
    const { name, consumers, pending, nacked } = group;
    this.createGroup(group);
    const owners = new Set(pending.map(({ consumer }) => consumer));
    const idle = consumers.filter((consumer) => !owners.has(consumer)).map((consumer) => consumer.name);
    for (const consumer of idle.sort(Buffer.compare)) this.createConsumer(name, consumer);
    for (const [{ consumer, deliveryTime, deliveryCount }, ids] of runsOf(pending, haveSameDelivery)) {
      const delivery = ['TIME', deliveryTime, 'RETRYCOUNT', deliveryCount, 'JUSTID', 'FORCE'];
      if (consumer) out.write('XCLAIM', [out.key, name, consumer.name, 0, ...ids, ...delivery]);
    }
    for (const [{ deliveryCount }, ids] of runsOf(nacked, haveSameCount)) {
      out.write('XNACK', [out.key, name, 'FAIL', 'IDS', ids.length, ...ids, 'RETRYCOUNT', deliveryCount, 'FORCE']);
    }
  }

  override streamIdmp({ durationSeconds, maxSize, producers }: StreamIdmp): void {
    const { out } = this;
    if (durationSeconds !== DEFAULT_IDMP.durationSeconds || maxSize !== DEFAULT_IDMP.maxSize) {
      out.write('XCFGSET', [out.key, 'IDMP-DURATION', durationSeconds, 'IDMP-MAXSIZE', maxSize]);
    }
    for (const { name, records } of producers) {
      for (const { iid, id } of records) out.write('XIDMPRECORD', [out.key, name, iid, id]);
    }
  }

  private createGroup({ name, lastDeliveredId, entriesRead }: StreamGroup): void {
    const { out } = this;
    const isAtOnce = out.mayUse('create-with-counter');
    const position = [out.key, name, lastDeliveredId];
    const counter = this.keepsCounters && entriesRead !== -1 ? ['ENTRIESREAD', entriesRead] : [];
    out.write('XGROUP', ['CREATE', ...position, ...(isAtOnce ? counter : [])]);
    if (!isAtOnce && counter.length > 0) out.write('XGROUP', ['SETID', ...position, ...counter]);
  }

  private createConsumer(group: Buffer, consumer: Buffer): void {
    const { out } = this;
    if (out.mayUse('create-consumer')) out.write('XGROUP', ['CREATECONSUMER', out.key, group, consumer]);
    // Asking for a consumer's history creates it, and delivers nothing.
    else out.write('XREADGROUP', ['GROUP', group, consumer, 'STREAMS', out.key, 0]);
  }
}
