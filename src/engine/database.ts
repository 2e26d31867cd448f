/** One numbered database: its keys, their expiries, and the forms in which their values are held. */

import { slotOf } from '../bytes/hash-slot.js';
import type { Int64 } from '../bytes/int64.js';
import { Slice } from '../bytes/slice.js';
import type { KeyType } from '../model/key.js';
import { KeyAttributes } from './key-attributes.js';
import { NONE, type Ref } from './store/arena.js';
import { Dict } from './store/dict.js';
import { BYTES, type Entries } from './store/entries.js';
import { type AnyCollection, CollectionBuilder } from './values/index.js';
import { INLINE_TYPES, InlineCollections, type InlineType } from './values/inline-collection.js';

/** The forms of a key's value besides BYTES: an index in `Storage.collections`, or from INLINE on, an inline type. */
export const OBJECT = 1;
const INLINE = 2;

const scratch = new Slice();

/** The memory that all databases share, so that a value can move between them without being copied. */
export class Storage {
  readonly attributes: KeyAttributes;
  readonly inline: InlineCollections;
  /** A key's entry names its collection by an index in here. */
  collections: (AnyCollection | undefined)[] = [];
  vacancies: number[] = [];

  constructor(readonly entries: Entries) {
    this.attributes = new KeyAttributes(entries);
    this.inline = new InlineCollections(entries.arena);
  }

  clear(): void {
    this.entries.clear();
    this.attributes.clear();
    this.collections = [];
    this.vacancies = [];
  }
}

/** A key is the Ref of its entry, and stays valid until it is removed. */
export class Database extends Dict {
  /** How many keys have an expiry. */
  expiring = 0;
  /** Made by the first slot flush. */
  private slots: SlotIndex | undefined = undefined;

  constructor(private readonly storage: Storage) {
    super(storage.entries);
  }

  isString(key: Ref): boolean {
    return this.entries.form(key) === BYTES;
  }

  /** Undefined unless the value is inline. */
  inlineType(key: Ref): InlineType | undefined {
    const form = this.entries.form(key);
    return form < INLINE ? undefined : INLINE_TYPES[form - INLINE];
  }

  typeOf(key: Ref): KeyType {
    return this.inlineType(key) ?? this.collection(key)?.type ?? 'string';
  }

  /** Undefined for a string. An inline value is converted. */
  collection(key: Ref): AnyCollection | undefined {
    if (this.isString(key)) return undefined;
    const type = this.inlineType(key);
    if (type === undefined) return this.storage.collections[this.entries.value(key)];
    const { entries, inline } = this.storage;
    const builder = new CollectionBuilder(type, entries);
    inline.emit(inline.read(entries.value(key), scratch), type, builder);
    this.setCollection(key, builder.collection);
    return builder.collection;
  }

  /** Adds the draft to an inline key. Returns false, and changes nothing, if it does not fit. */
  appendInline(key: Ref, type: InlineType): boolean {
    const { entries, inline } = this.storage;
    const before = entries.value(key);
    const block = inline.append(before, type);
    if (block !== before && block !== NONE) entries.setValue(key, block, entries.form(key));
    return block !== NONE;
  }

  /** Replaces whatever a key holds with the draft. */
  setInline(key: Ref, type: InlineType, expireAt?: Int64): Ref {
    this.freeValue(key);
    this.entries.setValue(key, this.storage.inline.append(NONE, type), INLINE + INLINE_TYPES.indexOf(type));
    this.reset(key, expireAt);
    return key;
  }

  /** The bytes of a string key. The caller may change them in place. */
  string(key: Ref, into: Slice): Slice {
    return this.entries.arena.read(this.entries.value(key), into);
  }

  /** Pads a string key with zeros to at least `length` bytes, then does as `string`. */
  extendString(key: Ref, length: number, into: Slice): Slice {
    const { entries } = this;
    const block = entries.value(key);
    entries.setValue(key, entries.arena.extend(block === NONE ? entries.arena.allocate(0) : block, length));
    return this.string(key, into);
  }

  /** Changes the bytes of a string key, or gives a new key its first. The rest of the key stays. */
  updateString(key: Ref, value: Slice): void {
    const { entries } = this;
    const before = entries.value(key);
    const block = entries.arena.replace(before, value);
    if (block !== before) entries.setValue(key, block);
  }

  /** Replaces whatever has this name. */
  putString(name: Slice, value: Slice, expireAt?: Int64): Ref {
    return this.setString(this.obtain(name), value, expireAt);
  }

  /** Replaces whatever a key holds. */
  setString(key: Ref, value: Slice, expireAt?: Int64): Ref {
    if (!this.isString(key)) this.freeValue(key);
    this.updateString(key, value);
    this.reset(key, expireAt);
    return key;
  }

  /** Replaces whatever has this name. */
  putCollection(name: Slice, collection: AnyCollection, expireAt?: Int64): Ref {
    const key = this.obtain(name);
    this.setCollection(key, collection);
    this.reset(key, expireAt);
    return key;
  }

  /** As the STORE commands end: an empty result deletes the destination. */
  storeResult(name: Slice, result: AnyCollection): void {
    if (result.isEmpty) {
      result.free();
      this.delete(name);
    } else this.putCollection(name, result);
  }

  setExpiry(key: Ref, expireAt: Int64 | undefined): void {
    if (this.entries.hasExpiry(key)) this.expiring--;
    else if (expireAt === undefined) return;
    if (expireAt !== undefined) this.expiring++;
    this.entries.setExpiry(key, expireAt);
  }

  /** Hands everything that a key has to another name or database, replacing what is there. */
  move(key: Ref, target: Database, name: Slice): void {
    const { entries } = this;
    const moved = target.obtain(name);
    target.freeValue(moved);
    target.reset(moved, entries.expiry(key));
    entries.setValue(moved, entries.value(key), entries.form(key));
    entries.setValue(key, NONE);
    this.storage.attributes.move(key, moved);
    this.remove(key);
  }

  flushSlot(slot: number): void {
    this.slots ??= new SlotIndex(this);
    for (let name = this.slots.anyIn(slot); name !== undefined; name = this.slots.anyIn(slot)) this.delete(name);
  }

  override obtain(name: Slice, hash?: number): Ref {
    this.slots?.add(name);
    return super.obtain(name, hash);
  }

  override free(): void {
    this.slots?.free();
    this.slots = undefined;
    super.free();
  }

  override remove(key: Ref): void {
    this.slots?.delete(this.entries.name(key, scratch));
    this.freeValue(key);
    this.reset(key, undefined);
    super.remove(key);
  }

  private reset(key: Ref, expireAt: Int64 | undefined): void {
    this.setExpiry(key, expireAt);
    this.storage.attributes.forget(key);
  }

  private setCollection(key: Ref, collection: AnyCollection): void {
    const { collections, vacancies } = this.storage;
    this.freeValue(key);
    const index = vacancies.pop() ?? collections.length;
    collections[index] = collection;
    this.entries.setValue(key, index, OBJECT);
  }

  private freeValue(key: Ref): void {
    const { entries, collections, vacancies } = this.storage;
    const value = entries.value(key);
    if (entries.form(key) === OBJECT) {
      collections[value]?.free();
      collections[value] = undefined;
      vacancies.push(value);
    } else if (value === NONE) return;
    else entries.arena.free(value);
    entries.setValue(key, NONE);
  }
}

/** The names of a database's keys by hash slot. A migration flushes thousands of slots, one command each. */
class SlotIndex {
  private readonly names = new Map<number, Dict>();
  private readonly name = new Slice();

  constructor(private readonly keys: Dict) {
    const { entries } = keys;
    for (let key = keys.first; key !== NONE; key = entries.next(key)) this.add(entries.name(key, this.name));
  }

  add(name: Slice): void {
    const slot = slotOf(name);
    const names = this.names.get(slot) ?? new Dict(this.keys.entries);
    this.names.set(slot, names);
    names.obtain(name);
  }

  delete(name: Slice): void {
    this.names.get(slotOf(name))?.delete(name);
  }

  /** The name of a key in this slot, if it has any. */
  anyIn(slot: number): Slice | undefined {
    const first = this.names.get(slot)?.first ?? NONE;
    return first === NONE ? undefined : this.keys.entries.name(first, this.name);
  }

  free(): void {
    for (const names of this.names.values()) names.free();
  }
}
