/** A sequence of arena blocks that it owns: the elements of a list, the cells of an array, the entries of a stream. */
import type { Arena, Ref } from './arena.js';
import type { Entries } from './entries.js';
import { Sequence } from './sequence.js';

export class BlockSequence extends Sequence<Ref> {
  protected readonly arena: Arena;

  constructor(entries: Entries) {
    super();
    this.arena = entries.arena;
  }

  get isEmpty(): boolean {
    return this.size === 0;
  }

  /** Removes and frees `count` blocks from `index` on. */
  discard(index: number, count = 1): void {
    for (let i = 0; i < count; i++) this.arena.free(this.remove(index));
  }

  free(): void {
    for (let index = 0; index < this.size; index++) this.arena.free(this.at(index));
  }
}
