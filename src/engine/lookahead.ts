/**
 * Warms the processor's cache for the commands that come next.
 *
 * A command follows up to seven links (slot, key, collection, slot, member, value), and once the data outgrows the
 * cache each is a wait for memory that takes longer than all the rest of the command. Waits overlap only if the loads
 * are independent. So this peeks at the bytes after the current command and follows the links of many commands side by
 * side, a step at a time. It only reads, so a wrong guess, such as a command in another database, costs nothing but time.
 */
import type { Command } from '../model/command.js';
import { Slice } from '../model/slice.js';
import { type Database, OBJECT, type Storage } from './database.js';
import { NONE } from './store/arena.js';
import { Dict } from './store/dict.js';
import { BYTES, type Entries } from './store/entries.js';
import type { AnyCollection } from './values/index.js';
import { List } from './values/list.js';

const BATCH = 48;
/** The command's name, its key, and enough to reach the second field of an HSET. */
const ARGUMENTS = 5;
/** Fewer entries than this stay in the cache by themselves. */
const FEWEST_ENTRIES = 20_000;
const LONGEST_HEADER = 12;
const STAR = 0x2a;
const CR = 0x0d;

export class Lookahead {
  /** What the loads add up to. Keeping it stops the compiler from dropping them. */
  residue = 0;
  /** The part of the file that the last batch covered. */
  private from = 0;
  private to = 0;
  private readonly counts = new Int32Array(BATCH);
  private readonly bounds = new Int32Array(2 * ARGUMENTS * BATCH);
  private readonly hashes = new Int32Array(2 * BATCH);
  private readonly refs = new Int32Array(2 * BATCH);
  private readonly forms = new Int32Array(2 * BATCH);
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
    const { buffer, offset } = command;
    if ((offset >= this.from && offset < this.to) || offset < 0 || this.entries.size < FEWEST_ENTRIES) return;
    const start = command.end(command.count - 1) + 2;
    let end = start;
    let count = 0;
    for (; count < BATCH; count++) {
      const next = this.peek(buffer, end, count);
      if (next === 0) break;
      end = next;
    }
    this.from = offset;
    this.to = offset + command.size + end - start - 1;

    const { hashes } = this;
    for (let i = 0; i < count; i++) hashes[i] = database.hashOf(this.argument(buffer, i, 1));
    this.touchEntries(count);
    const collections = this.touchValues(count);
    const members = this.touchCollections(buffer, collections);
    this.touchEntries(members);
    this.touchValues(members);
  }

  /**
   * Notes where the first arguments of the command at `start` lie, and returns where it ends, or 0 if no whole command is
   * there. It checks only what keeps it inside the buffer.
   */
  private peek(buffer: Buffer, start: number, slot: number): number {
    const { bounds } = this;
    const limit = buffer.length - LONGEST_HEADER;
    if (start >= limit || buffer[start] !== STAR) return 0;
    let at = start;
    let count = 0;
    for (let index = -1; index < count; index++) {
      if (at >= limit) return 0;
      let number = buffer[++at] & 15;
      for (const end = ++at + 7; at < end && buffer[at] !== CR; at++) number = (number * 10 + (buffer[at] & 15)) | 0;
      at += 2;
      if (index < 0) count = number;
      else {
        if (index < ARGUMENTS) {
          bounds[2 * (slot * ARGUMENTS + index)] = at;
          bounds[2 * (slot * ARGUMENTS + index) + 1] = at + number;
        }
        at += number + 2;
      }
    }
    this.counts[slot] = count;
    return at < limit ? at : 0;
  }

  private argument(buffer: Buffer, slot: number, index: number): Slice {
    if (index >= this.counts[slot]) return this.name.set(buffer, 0, 0);
    const at = 2 * (slot * ARGUMENTS + index);
    return this.name.set(buffer, this.bounds[at], this.bounds[at + 1]);
  }

  /**
   * Touches the end of each collection that a command would change. Hashes what is likeliest to name a member, as in
   * `HSET key field value field`, `SADD key member` and `ZADD key score member`, and returns how many there are.
   */
  private touchCollections(buffer: Buffer, count: number): number {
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
        hashes[members++] = collection.hashOf(this.argument(buffer, holders[i], type === 'zset' ? 3 : 2));
        if (type === 'hash') hashes[members++] = collection.hashOf(this.argument(buffer, holders[i], 4));
      } else if (collection instanceof List) lists[listCount++] = collection;
    }
    for (let i = 0; i < listCount; i++) refs[ends++] = lists[i].first ?? NONE;
    this.touchBlocks(ends);
    return members;
  }

  /** From `hashes` to `refs`. A loop that waits for memory must not branch on what it loads. */
  private touchEntries(count: number): void {
    const { entries, hashes, refs } = this;
    let residue = 0;
    for (let i = 0; i < count; i++) residue ^= entries.touchSlot(hashes[i]);
    for (let i = 0; i < count; i++) refs[i] = entries.guess(hashes[i]);
    this.residue ^= residue;
    this.touchBlocks(count);
  }

  /** Touches the values of `refs` that are blocks. Notes those that are collections, and returns how many they are. */
  private touchValues(count: number): number {
    const { entries, refs, forms, holders, indexes } = this;
    const { packer } = this.storage;
    let blocks = 0;
    let collections = 0;
    for (let i = 0; i < count; i++) {
      const value = entries.value(refs[i]);
      const form = entries.form(refs[i]);
      const isBlock = Number(form !== OBJECT);
      forms[blocks] = form;
      refs[blocks] = indexes[collections] = value;
      holders[collections] = i;
      blocks += isBlock;
      collections += 1 - isBlock;
    }
    this.touchBlocks(blocks);
    let residue = 0;
    for (let i = 0; i < blocks; i++)
      residue ^= forms[i] === BYTES ? entries.arena.touchRest(refs[i]) : packer.touch(refs[i]);
    this.residue ^= residue;
    return collections;
  }

  private touchBlocks(count: number): void {
    const { refs } = this;
    const { arena } = this.entries;
    let residue = 0;
    for (let i = 0; i < count; i++) residue ^= arena.touch(refs[i]);
    this.residue ^= residue;
  }
}
