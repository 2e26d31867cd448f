/** A list: one block for each element. */
import type { Slice } from '../../bytes/slice.js';
import { BlockSequence } from '../store/sequence.js';
import type { Collection, PacedOutput } from './collection.js';

export class List extends BlockSequence implements Collection {
  get type(): 'list' {
    return 'list';
  }

  add(index: number, element: Slice): void {
    this.insert(index, this.arena.put(element));
  }

  replace(index: number, element: Slice): void {
    this.set(index, this.arena.replace(this.at(index), element));
  }

  element(index: number, into: Slice): Slice {
    return this.arena.read(this.at(index), into);
  }

  holds(index: number, element: Slice): boolean {
    return this.arena.equals(this.at(index), element);
  }

  *emit(output: PacedOutput): Generator<void> {
    const { sink, value } = output;
    for (let index = 0; index < this.size; index++) {
      sink.element(this.element(index, value), undefined);
      if (output.isDue(value.length)) yield;
    }
  }
}
