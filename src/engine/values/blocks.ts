import type { Arena, Ref } from '../store/arena.js';
import type { Entries } from '../store/entries.js';
import { Sequence } from '../store/sequence.js';

/** A sequence of arena blocks that it owns. */
export class Blocks extends Sequence<Ref> {
  protected readonly arena: Arena;

  constructor(entries: Entries) {
    super();
    this.arena = entries.arena;
  }

  /** Removes and frees `count` blocks from `index` on. */
  discard(index: number, count = 1): void {
    for (let i = 0; i < count; i++) this.arena.free(this.remove(index));
  }

  free(): void {
    for (let index = 0; index < this.size; index++) this.arena.free(this.at(index));
  }
}
