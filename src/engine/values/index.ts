/** The class that holds each type of collection, and a way to build one from opcodes. */
import type { Int64 } from '../../bytes/int64.js';
import type { Slice } from '../../bytes/slice.js';
import type { Entries } from '../store/entries.js';
import { Hash } from './hash.js';
import type { InlineType } from './inline-collection.js';
import { List } from './list.js';
import type { Opaque } from './opaque.js';
import { MemberSet } from './set.js';
import { SortedSet } from './sorted-set.js';
import { SparseArray } from './sparse-array.js';
import { Stream } from './stream.js';

/** The collections that commands work on, by type. */
export interface Collections {
  list: List;
  set: MemberSet;
  zset: SortedSet;
  hash: Hash;
  stream: Stream;
  array: SparseArray;
}

export type AnyCollection = Collections[keyof Collections] | Opaque;

export const COLLECTIONS: { [Type in keyof Collections]: new (entries: Entries) => Collections[Type] } = {
  list: List,
  set: MemberSet,
  zset: SortedSet,
  hash: Hash,
  stream: Stream,
  array: SparseArray,
};

/** Builds an ordinary list, set, sorted set or hash from the opcodes that belong to its type. */
export class CollectionBuilder {
  readonly collection: Collections[InlineType];

  constructor(type: InlineType, entries: Entries) {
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
