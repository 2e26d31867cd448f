/** A set: a Dict whose entries have no value, but may have an expiry. */
import { NONE } from '../store/arena.js';
import { Dict } from '../store/dict.js';
import type { Collection, PacedOutput } from './collection.js';

export class MemberSet extends Dict implements Collection {
  get type(): 'set' {
    return 'set';
  }

  *emit(output: PacedOutput): Generator<void> {
    const { entries } = this;
    const { sink, name } = output;
    for (let member = this.first; member !== NONE; member = entries.next(member)) {
      sink.element(entries.name(member, name), entries.expiry(member));
      if (output.isDue(name.length)) yield;
    }
  }
}
