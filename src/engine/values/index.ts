import type { Entries } from '../store/entries.js';
import { Hash } from './hash.js';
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
