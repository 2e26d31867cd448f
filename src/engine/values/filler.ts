import type { Int64 } from '../../model/int64.js';
import type { Slice } from '../../model/slice.js';
import type { Entries } from '../store/entries.js';
import { COLLECTIONS, type Collections } from './index.js';
import type { PackedType } from './packed.js';

/** Builds an unpacked list, set, sorted set or hash from the opcodes that belong to its type. */
export class Filler {
  readonly collection: Collections[PackedType];

  constructor(type: PackedType, entries: Entries) {
    this.collection = new COLLECTIONS[type](entries);
  }

  element(value: Slice, expireAt: Int64 | undefined): void {
    const collection = this.collection as Collections['list' | 'set'];
    if (collection.type === 'list') collection.add(collection.size, value);
    else collection.entries.setExpiry(collection.obtain(value), expireAt);
  }

  scored(member: Slice, score: number): void {
    (this.collection as Collections['zset']).set(member, score);
  }

  field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    const hash = this.collection as Collections['hash'];
    hash.entries.setExpiry(hash.set(name, value), expireAt);
  }
}
