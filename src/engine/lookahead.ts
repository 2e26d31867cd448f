/**
 * Warms the processor's cache for the commands that come next.
 *
 * A command follows up to seven links (slot, key, collection, slot, member, value), and once the data outgrows the
 * cache each is a wait for memory that takes longer than all the rest of the command. Waits overlap only if the loads
 * are independent. So this takes the commands that the reader has framed ahead, and follows the links of all of them
 * side by side, a step at a time. It only reads, so a wrong guess, such as a command in another database, costs nothing
 * but time.
 */

import { hashOf } from '../bytes/name-hash.js';
import { PREFETCH_SLACK } from '../bytes/prefetch.js';
import { Slice } from '../bytes/slice.js';
import { type Command, ROW_HEADER } from '../model/command.js';
import { type Database, OBJECT, type Storage } from './database.js';
import { NONE, type Ref } from './store/arena.js';
import { Dict } from './store/dict.js';
import type { Entries } from './store/entries.js';
import type { AnyCollection } from './values/index.js';
import { List } from './values/list.js';

/** How many commands, or keys, are looked at together. */
const BATCH = 64;
/** Fewer entries than this stay in the cache by themselves. */
const FEWEST_ENTRIES = 20_000;
/** Further into a value, the processor fetches ahead by itself. */
const MOST_PREFETCHED = 512;

export class Lookahead {
  /** See bytes/prefetch.ts. */
  residue = 0;
  /** The offsets in the log between which the last batch lies. */
  private firstOffset = 0;
  private endOffset = 0;
  /** For each command of the batch, where its bounds start. */
  private readonly firsts = new Int32Array(BATCH);
  private readonly hashes = new Int32Array(2 * BATCH);
  private readonly refs = new Int32Array(2 * BATCH + PREFETCH_SLACK);
  private readonly collections: (AnyCollection | undefined)[] = new Array(BATCH).fill(undefined);
  /** For each collection, the command in the batch that names it, and its index in the storage. */
  private readonly holders = new Int32Array(2 * BATCH);
  private readonly indexes = new Int32Array(2 * BATCH);
  private readonly lists: List[] = [];
  private readonly name = new Slice();

  private readonly entries: Entries;

  constructor(private readonly storage: Storage) {
    this.entries = storage.entries;
  }

  /** Call it before each command; it works once per batch. */
  advance(command: Command, database: Database): void {
    if (command.offset >= this.firstOffset && command.offset < this.endOffset) return;
    if (command.following > 0 && this.entries.size >= FEWEST_ENTRIES) this.prefetchBatch(command, database);
  }

  /** For a walk through a database: prefetches a batch of keys from this one on, and returns the key after them. */
  prefetchKeys(first: Ref): Ref {
    const { entries, refs } = this;
    let key = first;
    let count = 0;
    for (; key !== NONE && count < BATCH; key = entries.next(key)) refs[count++] = key;
    this.prefetchValues(count, true);
    return key;
  }

  private prefetchBatch(command: Command, database: Database): void {
    const { firsts, hashes } = this;
    const { bounds } = command;
    let { first } = command;
    let count = 0;
    for (let left = command.following; left >= 0 && count < BATCH; left--) {
      const length = bounds[first - ROW_HEADER];
      firsts[count] = first;
      hashes[count] = database.entryHash(bounds[first - 1]);
      // MULTI and EXEC name no key.
      if (length > 1) count++;
      first += 2 * length + ROW_HEADER;
    }
    this.firstOffset = command.offset;
    this.endOffset = command.offset + bounds[first - ROW_HEADER - 1] - command.start(0);
    this.prefetchEntries(count);
    const members = this.prefetchCollections(command, this.prefetchValues(count));
    this.prefetchEntries(members);
    this.prefetchValues(members);
  }

  /** Of an argument of the command in this slot of the batch; or its last one, if it has fewer. */
  private argumentHash({ buffer, bounds }: Command, slot: number, index: number): number {
    const first = this.firsts[slot];
    const at = first + 2 * Math.min(index, bounds[first - ROW_HEADER] - 1);
    return hashOf(this.name.set(buffer, bounds[at], bounds[at + 1]));
  }

  /**
   * Prefetches the end of each collection that a command would change. Hashes what is likeliest to name a member, as in
   * `HSET key field value field`, `SADD key member` and `ZADD key score member`, and returns how many there are.
   */
  private prefetchCollections(command: Command, count: number): number {
    const { hashes, refs, collections, holders, lists } = this;
    for (let i = 0; i < count; i++) collections[i] = this.storage.collections[this.indexes[i]];
    let objects = 0;
    for (let i = 0; i < count; i++) objects += typeof collections[i] === 'object' ? 1 : 0;
    this.residue ^= objects;

    let members = 0;
    let ends = 0;
    let listCount = 0;
    for (let i = 0; i < count; i++) {
      const collection = collections[i];
      if (collection instanceof Dict) {
        const { type } = collection;
        refs[ends++] = collection.last;
        hashes[members++] = collection.entryHash(this.argumentHash(command, holders[i], type === 'zset' ? 3 : 2));
        if (type === 'hash') hashes[members++] = collection.entryHash(this.argumentHash(command, holders[i], 4));
      } else if (collection instanceof List) lists[listCount++] = collection;
    }
    for (let i = 0; i < listCount; i++) refs[ends++] = lists[i].first ?? NONE;
    this.prefetchBlocks(ends);
    return members;
  }

  /** From `hashes` to `refs`. */
  private prefetchEntries(count: number): void {
    this.residue ^= this.entries.guessAll(this.hashes, this.refs, count);
    this.prefetchBlocks(count);
  }

  /** Prefetches the values of `refs` that are blocks. Notes those that are collections, and returns how many they are. */
  private prefetchValues(count: number, isWhole = false): number {
    const { entries, refs, holders, indexes } = this;
    let blocks = 0;
    let collections = 0;
    for (let i = 0; i < count; i++) {
      const value = entries.value(refs[i]);
      const form = entries.form(refs[i]);
      const isBlock = Number(form !== OBJECT);
      refs[blocks] = indexes[collections] = value;
      holders[collections] = i;
      blocks += isBlock;
      collections += 1 - isBlock;
    }
    this.prefetchBlocks(blocks);
    if (isWhole) for (let i = 0; i < blocks; i++) this.residue ^= entries.arena.prefetchRest(refs[i], MOST_PREFETCHED);
    return collections;
  }

  private prefetchBlocks(count: number): void {
    this.residue ^= this.entries.arena.prefetchHeads(this.refs, count);
  }
}
