/** A hash: a Dict whose entries each have a value, and may have an expiry. */
import type { Slice } from '../../bytes/slice.js';
import { NONE, type Ref } from '../store/arena.js';
import { Dict } from '../store/dict.js';
import type { Collection, PacedOutput } from './collection.js';

export class Hash extends Dict implements Collection {
  get type(): 'hash' {
    return 'hash';
  }

  /** Leaves the field's expiry as it is, and returns the field. */
  set(name: Slice, value: Slice): Ref {
    const { entries } = this;
    const field = this.obtain(name);
    entries.setValue(field, entries.arena.replace(entries.value(field), value));
    return field;
  }

  value(field: Ref, into: Slice): Slice {
    return this.entries.arena.read(this.entries.value(field), into);
  }

  override remove(field: Ref): void {
    this.entries.arena.free(this.entries.value(field));
    super.remove(field);
  }

  *emit(output: PacedOutput): Generator<void> {
    const { entries } = this;
    const { sink, name, value } = output;
    for (let field = this.first; field !== NONE; field = entries.next(field)) {
      sink.field(entries.name(field, name), this.value(field, value), entries.expiry(field));
      if (output.isDue(name.length + value.length)) yield;
    }
  }
}
