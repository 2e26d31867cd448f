/**
 * Dragonfly keeps its search indexes in aux fields, as the arguments of the commands that make them. They are data, so
 * this passes them on as a module's record would be (formats/forks/own-data.ts): the field's name, and its value.
 */
import type { Slice } from '../../bytes/slice.js';
import { ownType } from '../../formats/forks/own-data.js';
import { OutlineRelay } from '../../model/relay.js';
import type { Sink } from '../../model/sink.js';

const SEARCH_FIELD = /^search-(?:index|alias|synonyms)(?:-resp)?$/;

export class DragonflyIndexes extends OutlineRelay {
  /** The shards of a set repeat what its summary, which comes first, has said. */
  constructor(
    next: Sink,
    private readonly isFirstPart: boolean,
  ) {
    super(next);
  }

  override aux(name: Slice, value: Slice): void {
    if (!SEARCH_FIELD.test(name.latin1())) this.next.aux(name, value);
    else if (this.isFirstPart) {
      const items = [name, value].map((text) => ({ kind: 'string' as const, value: text.copy() }));
      this.next.moduleAux({ ...ownType('dragonfly-search'), when: 'before-keys', items });
    }
  }
}
