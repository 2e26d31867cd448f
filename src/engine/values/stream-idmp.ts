/** What a stream remembers of its idempotent producers. Names and iids are latin1. */
import type { Int64 } from '../../bytes/int64.js';
import { DEFAULT_IDMP, type StreamId, type StreamIdmp } from '../../model/stream.js';
import { Sequence } from '../store/sequence.js';
import { inNameOrder } from './stream-group.js';

interface Producer {
  readonly name: Buffer;
  readonly ids: Map<string, StreamId>;
  /** The keys of `ids`, oldest first. Taking them from the front of the Map would get slower with each one. */
  readonly ages: Sequence<string>;
}

export class Idmp {
  durationSeconds: number = DEFAULT_IDMP.durationSeconds;
  maxSize: number = DEFAULT_IDMP.maxSize;
  added: Int64 = 0;
  duplicates: Int64 = 0;
  readonly producers = new Map<string, Producer>();

  static from({ producers, ...settings }: StreamIdmp): Idmp {
    const idmp = Object.assign(new Idmp(), settings);
    for (const { name, records } of producers) {
      const producer = name.toString('latin1');
      idmp.producer(producer);
      for (const { iid, id } of records) idmp.record(producer, iid.toString('latin1'), id);
    }
    return idmp;
  }

  find(producer: string, iid: string): StreamId | undefined {
    return this.producers.get(producer)?.ids.get(iid);
  }

  record(producer: string, iid: string, id: StreamId): void {
    const { ids, ages } = this.producer(producer);
    // An iid comes again only once it has expired, and so have all that are older.
    while (ids.has(iid)) ids.delete(ages.remove(0));
    ages.push(iid);
    ids.set(iid, id);
    while (ages.size > this.maxSize) ids.delete(ages.remove(0));
  }

  /** Forgets every producer if a setting changes. */
  configure(durationSeconds = this.durationSeconds, maxSize = this.maxSize): void {
    if (durationSeconds !== this.durationSeconds || maxSize !== this.maxSize) this.producers.clear();
    this.durationSeconds = durationSeconds;
    this.maxSize = maxSize;
  }

  toModel(): StreamIdmp {
    const { durationSeconds, maxSize, added, duplicates } = this;
    const producers = inNameOrder(this.producers).map(({ name, ids }) => ({
      name,
      records: [...ids].map(([iid, id]) => ({ iid: Buffer.from(iid, 'latin1'), id })),
    }));
    return { durationSeconds, maxSize, producers, added, duplicates };
  }

  private producer(name: string): Producer {
    let producer = this.producers.get(name);
    if (producer === undefined) {
      producer = { name: Buffer.from(name, 'latin1'), ids: new Map(), ages: new Sequence() };
      this.producers.set(name, producer);
    }
    return producer;
  }
}
