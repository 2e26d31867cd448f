/** A stream's consumer group: its consumers, and the pending entries list (PEL) of the group and of each consumer. */
import type { Int64 } from '../../bytes/int64.js';
import {
  compareIds,
  type PendingEntry,
  type StreamConsumer,
  type StreamGroup,
  type StreamId,
} from '../../model/stream.js';
import { Sequence } from '../store/sequence.js';

export interface Consumer extends StreamConsumer {
  readonly pending: PendingList;
}

export interface Delivery extends PendingEntry {
  consumer: Consumer | undefined;
  /** Whether XNACK gave it up. */
  isReleased: boolean;
  /** Larger for a later delivery or release, which orders those of one millisecond. */
  turn: number;
}

const precedes = (delivery: Delivery, id: StreamId): boolean => compareIds(delivery.id, id) < 0;

/** Ascending by id. */
class PendingList extends Sequence<Delivery> {
  rankOf(id: StreamId): number {
    return this.rank(id, precedes);
  }

  find(id: StreamId): Delivery | undefined {
    const rank = this.rankOf(id);
    return rank < this.size && compareIds(this.at(rank).id, id) === 0 ? this.at(rank) : undefined;
  }

  add(delivery: Delivery): void {
    this.insert(this.rankOf(delivery.id), delivery);
  }

  delete(delivery: Delivery): void {
    this.remove(this.rankOf(delivery.id));
  }
}

/** Servers keep groups and consumers in the byte order of their names. The keys are latin1, which sorts the same. */
export function inNameOrder<T>(named: Map<string, T>): T[] {
  return [...named].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, value]) => value);
}

export class Group {
  readonly consumers = new Map<string, Consumer>();
  readonly pending = new PendingList();
  private turns = 0;

  constructor(
    readonly name: Buffer,
    public lastDeliveredId: StreamId,
    /** -1 if unknown. */
    public entriesRead: Int64,
  ) {}

  static from({ name, lastDeliveredId, entriesRead, consumers, pending, nacked }: StreamGroup): Group {
    const group = new Group(name, lastDeliveredId, entriesRead);
    const owners = new Map<StreamConsumer | undefined, Consumer>();
    for (const consumer of consumers) {
      const { seenTime, activeTime } = consumer;
      owners.set(
        consumer,
        Object.assign(group.consumer(consumer.name.toString('latin1'), 0), { seenTime, activeTime }),
      );
    }
    for (const { id, consumer, deliveryTime, deliveryCount } of pending) {
      group.assign(group.delivery(id), owners.get(consumer), deliveryTime, deliveryCount);
    }
    for (const { id, deliveryTime, deliveryCount } of nacked) {
      group.release(group.delivery(id), deliveryTime, deliveryCount);
    }
    return group;
  }

  /** Finds or creates. */
  consumer(name: string, now: Int64): Consumer {
    let consumer = this.consumers.get(name);
    if (consumer === undefined) {
      consumer = { name: Buffer.from(name, 'latin1'), seenTime: now, activeTime: -1, pending: new PendingList() };
      this.consumers.set(name, consumer);
    }
    return consumer;
  }

  deleteConsumer(name: string): void {
    for (const delivery of this.consumers.get(name)?.pending.toArray() ?? []) this.pending.delete(delivery);
    this.consumers.delete(name);
  }

  /** Finds the pending entry, or creates it with no owner, time or count. */
  delivery(id: StreamId): Delivery {
    let delivery = this.pending.find(id);
    if (delivery === undefined) {
      delivery = { id, consumer: undefined, deliveryTime: 0, deliveryCount: 0, isReleased: false, turn: 0 };
      this.pending.add(delivery);
    }
    return delivery;
  }

  assign(delivery: Delivery, consumer: Consumer | undefined, time: Int64, count: Int64): void {
    delivery.deliveryTime = time;
    delivery.deliveryCount = count;
    delivery.isReleased = false;
    delivery.turn = ++this.turns;
    if (delivery.consumer === consumer) return;
    delivery.consumer?.pending.delete(delivery);
    delivery.consumer = consumer;
    consumer?.pending.add(delivery);
  }

  release(delivery: Delivery, time: Int64, count: Int64): void {
    this.assign(delivery, undefined, time, count);
    delivery.isReleased = true;
  }

  /** Returns whether the id was pending. */
  acknowledge(id: StreamId): boolean {
    const delivery = this.pending.find(id);
    if (delivery === undefined) return false;
    delivery.consumer?.pending.delete(delivery);
    this.pending.delete(delivery);
    return true;
  }

  /** A copy that belongs to the caller. */
  toModel(): StreamGroup {
    const owners = new Map<Consumer | undefined, StreamConsumer>();
    for (const consumer of inNameOrder(this.consumers)) {
      owners.set(consumer, { name: consumer.name, seenTime: consumer.seenTime, activeTime: consumer.activeTime });
    }
    const released: [number, PendingEntry][] = [];
    const pending = this.pending.toArray().map(({ id, consumer, deliveryTime, deliveryCount, isReleased, turn }) => {
      const entry = { id, consumer: owners.get(consumer), deliveryTime, deliveryCount };
      if (isReleased) released.push([turn, entry]);
      return entry;
    });
    const nacked = released.sort(([a], [b]) => a - b).map(([, entry]) => entry);
    const { name, lastDeliveredId, entriesRead } = this;
    return { name, lastDeliveredId, entriesRead, consumers: [...owners.values()], pending, nacked };
  }
}
