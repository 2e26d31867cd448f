/** What FLUSHALL, FLUSHDB, SWAPDB and slot flushes have done to the keys of a snapshot that no command names. */
import { SLOT_COUNT, slotOf } from '../bytes/hash-slot.js';
import type { KeyspaceEffect } from '../engine/keyspace-effects.js';
import type { Key } from '../model/key.js';

export class DbRemap {
  private isAllFlushed = false;
  /** For each database whose content has changed, which of the snapshot's it now holds, if any. */
  private readonly origins = new Map<number, number | undefined>();
  /** Flushed slots by the snapshot's database; under `undefined`, those flushed in all. */
  private readonly flushedSlots = new Map<number | undefined, Uint8Array>();
  private destinations: Map<number, number> | undefined;

  apply(effect: KeyspaceEffect): void {
    if (effect.kind === 'flush-all') this.isAllFlushed = true;
    else if (effect.kind === 'flush') this.origins.set(effect.db, undefined);
    else if (effect.kind === 'swap') {
      const [first, second] = [this.originOf(effect.first), this.originOf(effect.second)];
      this.origins.set(effect.first, second).set(effect.second, first);
    } else {
      const origin = effect.db === undefined ? undefined : this.originOf(effect.db);
      if (effect.db !== undefined && origin === undefined) return;
      const slots = this.flushedSlots.get(origin) ?? new Uint8Array(SLOT_COUNT);
      for (const [first, last] of effect.ranges) slots.fill(1, first, last + 1);
      this.flushedSlots.set(origin, slots);
    }
  }

  /** Where a database of the snapshot has ended up; undefined if it was flushed. Ask only after the last `apply`. */
  destinationOf(db: number): number | undefined {
    if (this.isAllFlushed) return undefined;
    if (!this.origins.has(db)) return db;
    this.destinations ??= new Map([...this.origins].map(([destination, origin]) => [origin ?? -1, destination]));
    return this.destinations.get(db);
  }

  /** Whether all the keys of this database are still there. */
  spares(db: number): boolean {
    return this.destinationOf(db) === db && this.flushedSlots.size === 0;
  }

  losesSlotOf({ db, name }: Key): boolean {
    if (this.flushedSlots.size === 0) return false;
    const slot = slotOf(name);
    return this.flushedSlots.get(db)?.[slot] === 1 || this.flushedSlots.get(undefined)?.[slot] === 1;
  }

  private originOf(db: number): number | undefined {
    return this.origins.has(db) ? this.origins.get(db) : db;
  }
}
