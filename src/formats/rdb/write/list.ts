/** Lists: nodes of 8 KiB, or before Redis 3.2 one ziplist if the list is small and plain strings if not. */

import type { Slice } from '../../../bytes/slice.js';
import type { Key } from '../../../model/key.js';
import type { Server } from '../../../model/server.js';
import { has } from '../../releases.js';
import { TYPE } from '../format.js';
import { PACKED_NODE, PLAIN_NODE } from '../values/list.js';
import { isAmbiguousString, type Packer, ZiplistPacker } from './packer.js';
import type { RecordBuffer } from './primitives.js';
import { LONGEST_PACKED, packerFor, ValueEncoder } from './value.js';

/** Less the most that an entry and the end marker add to an element. */
const NODE_SIZE = 8192 - 11;
/** A server keeps an element of this size out of any listpack. */
const PLAIN_FROM = 2 ** 30;
const MOST_IN_ZIPLIST = 512;

export class QuicklistEncoder extends ValueEncoder {
  private readonly node: Packer;
  private readonly hasListpack: boolean;

  constructor(target: Server) {
    super();
    this.node = packerFor(target);
    this.hasListpack = has(target, 'listpack');
  }

  override keyStart(key: Key): boolean {
    this.node.clear();
    return super.keyStart(key);
  }

  override element(value: Slice): void {
    const { node, body } = this;
    const { length } = value;
    if (node.position + length > NODE_SIZE) this.endNode();
    if (length > NODE_SIZE && this.hasListpack && (isAmbiguousString(length) || length >= PLAIN_FROM)) {
      body.length(PLAIN_NODE);
      body.slice(value);
      this.count++;
    } else node.text(value);
  }

  finish(): number | undefined {
    this.endNode();
    if (this.count === 0) return undefined;
    return this.hasListpack ? TYPE.LIST_QUICKLIST_2 : TYPE.LIST_QUICKLIST;
  }

  private endNode(): void {
    if (this.node.count === 0) return;
    if (this.hasListpack) this.body.length(PACKED_NODE);
    this.node.finish(this.body);
    this.count++;
  }
}

/** Builds both forms for as long as the list is small. */
export class OldListEncoder extends ValueEncoder {
  private readonly ziplist = new ZiplistPacker();

  private get isPacked(): boolean {
    return this.ziplist.count === this.count;
  }

  override keyStart(key: Key): boolean {
    this.ziplist.clear();
    return super.keyStart(key);
  }

  override element(value: Slice): void {
    if (this.isPacked && this.count < MOST_IN_ZIPLIST && value.length <= LONGEST_PACKED) this.ziplist.text(value);
    this.body.slice(value);
    this.count++;
  }

  finish(): number | undefined {
    if (this.count === 0) return undefined;
    return this.isPacked ? TYPE.LIST_ZIPLIST : TYPE.LIST;
  }

  override write(out: RecordBuffer): void {
    if (this.isPacked) this.ziplist.finish(out);
    else super.write(out);
  }
}
