/** Lists: a chain of packed nodes, each filled to 8 KiB; before 3.2, one ziplist or a linked list. */
import type { Slice } from '../../../bytes/slice.js';
import type { Allocations } from './allocations.js';
import { CollectionModel } from './collections.js';

const LARGEST_NODE = 8192;
/** What a server allows for an entry's header when it asks whether the entry fits. */
const ENTRY_ALLOWANCE = 8;
const QUICKLIST = 40;
const QUICKLIST_NODE = { listpack: 40, ziplist: 32 };
const LINKED_LIST = 48;
const LINKED_NODE = 24;
const MOST_IN_ZIPLIST = 512;

export class ListModel extends CollectionModel {
  /** Those of a quicklist that are full, and already in `unpacked`. */
  private nodes = 0;

  add(element: Slice): void {
    if (!this.layout.hasQuicklists) this.addUnpacked(element);
    else if (
      this.packedSize > 0 &&
      this.packing.empty + this.packedSize + element.length + ENTRY_ALLOWANCE > LARGEST_NODE
    ) {
      this.closeNode();
    }
    this.count++;
    this.addPacked(element);
  }

  protected addTo(memory: Allocations): string {
    const { layout } = this;
    if (!layout.hasQuicklists) return this.addWithoutQuicklist(memory);
    if (layout.packsSetsAndLists && this.nodes === 0 && this.packing.empty + this.packedSize <= LARGEST_NODE) {
      return this.asPacked(memory);
    }
    this.closeNode();
    memory.include(this.unpacked);
    memory.struct(QUICKLIST);
    memory.struct(QUICKLIST_NODE[layout.container], this.nodes);
    this.nodes = 0;
    return 'quicklist';
  }

  private addWithoutQuicklist(memory: Allocations): string {
    if (this.fitsPacked(MOST_IN_ZIPLIST)) return this.asPacked(memory);
    memory.include(this.unpacked);
    memory.struct(LINKED_LIST);
    memory.struct(LINKED_NODE, this.count);
    return 'linkedlist';
  }

  private closeNode(): void {
    this.asPacked(this.unpacked);
    this.packedSize = 0;
    this.nodes++;
  }
}
