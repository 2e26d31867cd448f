/** Entries with distinct names, in the order in which they were added: the keys of a database, or a collection's members. */
import { hashOf } from '../../bytes/name-hash.js';
import type { Slice } from '../../bytes/slice.js';
import { NONE, type Ref } from './arena.js';
import { type Entries, entryHash } from './entries.js';

export class Dict {
  size = 0;
  /** `entries.next` leads on from here. */
  first = NONE;
  last = NONE;
  /** The address of an empty block, which no other Dict can have while this one lives. */
  private readonly id: Ref;

  constructor(readonly entries: Entries) {
    this.id = entries.arena.allocate(0);
  }

  get isEmpty(): boolean {
    return this.size === 0;
  }

  entryHash(nameHash: number): number {
    return entryHash(this.id, nameHash);
  }

  /** A caller that has the name's hash at hand may give it. */
  find(name: Slice, hash = hashOf(name)): Ref {
    return this.entries.find(this.entryHash(hash), name);
  }

  /** Finds or adds. */
  obtain(name: Slice, hash = hashOf(name)): Ref {
    const { entries } = this;
    const before = entries.size;
    const entry = entries.obtain(this.entryHash(hash), name, this.last);
    if (entries.size > before) {
      if (this.size++ === 0) this.first = entry;
      this.last = entry;
    }
    return entry;
  }

  remove(entry: Ref): void {
    if (entry === this.first) this.first = this.entries.next(entry);
    if (entry === this.last) this.last = this.entries.previous(entry);
    this.size--;
    this.entries.remove(entry);
  }

  /** Returns whether there was such an entry. */
  delete(name: Slice, hash = hashOf(name)): boolean {
    const entry = this.find(name, hash);
    if (entry !== NONE) this.remove(entry);
    return entry !== NONE;
  }

  toArray(): Ref[] {
    const all: Ref[] = [];
    for (let entry = this.first; entry !== NONE; entry = this.entries.next(entry)) all.push(entry);
    return all;
  }

  free(): void {
    while (this.first !== NONE) this.remove(this.first);
    this.entries.arena.free(this.id);
  }
}
