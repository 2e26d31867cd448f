/**
 * Dragonfly keeps its search indexes in the aux fields that open a file. They are data, so this passes them on as one
 * record of a module would be; formats/modules/search/dragonfly.ts has its layout.
 */
import type { Slice } from '../../bytes/slice.js';
import { ownType } from '../../formats/forks/own-data.js';
import type { Item, Key } from '../../model/key.js';
import { OutlineRelay } from '../../model/relay.js';
import type { Sink } from '../../model/sink.js';

const SEARCH_FIELD = /^search-(?:index|alias|synonyms)(?:-resp)?$/;

export class DragonflyIndexes extends OutlineRelay {
  private readonly fields: Item[] = [];

  /** The shards of a set repeat what its summary, which comes first, has said. */
  constructor(
    next: Sink,
    private readonly isFirstPart: boolean,
  ) {
    super(next);
  }

  override aux(name: Slice, value: Slice): void {
    if (!SEARCH_FIELD.test(name.latin1())) this.next.aux(name, value);
    else if (this.isFirstPart)
      for (const text of [name, value]) this.fields.push({ kind: 'string', value: text.copy() });
  }

  override keyStart(key: Key): boolean {
    this.release();
    return this.next.keyStart(key);
  }

  override snapshotEnd(checksum: 'valid' | 'wrong' | 'absent', end: number): void {
    this.release();
    this.next.snapshotEnd(checksum, end);
  }

  private release(): void {
    const { fields } = this;
    if (fields.length === 0) return;
    const items: Item[] = [{ kind: 'unsigned', value: fields.length / 2 }, ...fields.splice(0)];
    this.next.moduleAux({ ...ownType('dragonfly-search'), when: 'before-keys', items });
  }
}
