import { Slice } from '../model/slice.js';
import { slotOf } from '../model/slot.js';
import { NONE } from './store/arena.js';
import { Dict } from './store/dict.js';

/** The names of a database's keys by hash slot. A migration flushes thousands of slots, one command each. */
export class SlotIndex {
  private readonly names = new Map<number, Dict>();
  private readonly name = new Slice();

  constructor(private readonly keys: Dict) {
    const { entries } = keys;
    for (let key = keys.first; key !== NONE; key = entries.next(key)) this.add(entries.name(key, this.name));
  }

  add(name: Slice): void {
    const slot = slotOf(name);
    const names = this.names.get(slot) ?? new Dict(this.keys.entries);
    this.names.set(slot, names);
    names.obtain(name);
  }

  delete(name: Slice): void {
    this.names.get(slotOf(name))?.delete(name);
  }

  /** The name of a key in this slot, if it has any. */
  anyIn(slot: number): Slice | undefined {
    const first = this.names.get(slot)?.first ?? NONE;
    return first === NONE ? undefined : this.keys.entries.name(first, this.name);
  }

  free(): void {
    for (const names of this.names.values()) names.free();
  }
}
