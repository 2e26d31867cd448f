/** Builds keys from opcodes: those of a snapshot, of a RESTORE payload, or of a key being copied. */

import type { Int64 } from '../bytes/int64.js';
import type { Slice } from '../bytes/slice.js';
import { libraryName } from '../formats/load-rules.js';
import type { Command } from '../model/command.js';
import type { Item, Key } from '../model/key.js';
import { Sink } from '../model/sink.js';
import type { StreamGroup, StreamId, StreamIdmp, StreamState } from '../model/stream.js';
import type { Keyspace } from './keyspace.js';
import { keepModuleCommand } from './modules/commands.js';
import { NONE } from './store/arena.js';
import { type AnyCollection, COLLECTIONS, CollectionBuilder, type Collections } from './values/index.js';
import type { Draft, InlineType } from './values/inline-collection.js';
import { Opaque } from './values/opaque.js';
import { Group } from './values/stream-group.js';
import { Idmp } from './values/stream-idmp.js';

export class Loader extends Sink {
  private key: Key | undefined = undefined;
  /** The string key, once its value has come. */
  private entry = NONE;
  /** It joins the database only at `keyEnd`, so the key that it replaces can be read until then. */
  private collection: AnyCollection | undefined = undefined;
  /** A value that can be inline gathers in `draft` for as long as it fits, and then goes to `builder`. */
  private draft: Draft | undefined = undefined;
  private builder: CollectionBuilder | undefined = undefined;

  constructor(protected readonly keyspace: Keyspace) {
    super();
  }

  override library(source: Slice): void {
    this.keyspace.libraries.set(libraryName(source) ?? source.latin1(), source.copy());
  }

  override keyStart(key: Key): boolean {
    const { type } = key;
    this.key = key;
    this.entry = NONE;
    this.collection = this.draft = this.builder = undefined;
    if (type === 'module' || type === 'bitmap' || type === 'gcra' || type === 'pathhash') {
      this.collection = new Opaque(type, key.module && { ...key.module });
    } else if (type === 'stream' || type === 'array') {
      this.collection = new COLLECTIONS[type](this.keyspace.storage.entries);
    } else if (type !== 'string') this.draft = this.keyspace.storage.inline.draft.reset();
    return true;
  }

  override string(value: Slice): void {
    const { db, name, expireAt } = this.key as Key;
    this.entry = this.keyspace.database(db).putString(name, value, expireAt);
  }

  override element(value: Slice, expireAt: Int64 | undefined): void {
    if (expireAt !== undefined || !this.draft?.add(value)) this.converted().element(value, expireAt);
  }

  override scored(member: Slice, score: number): void {
    if (!this.draft?.addScored(member, score)) this.converted().scored(member, score);
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    if (expireAt !== undefined || !this.draft?.add(name, value)) this.converted().field(name, value, expireAt);
  }

  override cell(index: Int64, value: Slice): void {
    this.building<'array'>().setCell(index, value);
  }

  override streamEntry(id: StreamId, fields: readonly Slice[]): void {
    this.building<'stream'>().append(id, fields);
  }

  override streamState(state: StreamState): void {
    this.building<'stream'>().restore(state);
  }

  override streamGroup(group: StreamGroup): void {
    this.building<'stream'>().groups.set(group.name.toString('latin1'), Group.from(group));
  }

  override streamIdmp(idmp: StreamIdmp): void {
    this.building<'stream'>().idmp = Idmp.from(idmp);
  }

  override item(item: Item): void {
    (this.collection as Opaque).items.push(item);
  }

  override moduleCommand(command: Command): void {
    keepModuleCommand(this.keyspace, this.collection as Opaque, command);
  }

  override keyEnd(key: Key): void {
    const { collection, keyspace } = this;
    if (this.draft?.length) {
      const database = keyspace.database(key.db);
      this.entry = database.setInline(database.obtain(key.name), key.type as InlineType, key.expireAt);
    } else if (collection?.isEmpty) collection.free();
    else if (collection !== undefined) {
      if (collection.type === 'array') collection.insertIndex = key.insertIndex;
      this.entry = keyspace.database(key.db).putCollection(key.name, collection, key.expireAt);
    }
    if (this.entry !== NONE) keyspace.storage.attributes.save(this.entry, key);
    this.entry = NONE;
    this.collection = this.draft = this.builder = undefined;
  }

  private converted(): CollectionBuilder {
    if (this.builder === undefined) {
      const { entries, inline } = this.keyspace.storage;
      const type = (this.key as Key).type as InlineType;
      this.builder = new CollectionBuilder(type, entries);
      this.collection = this.builder.collection;
      this.draft = undefined;
      inline.emit(inline.draft.records, type, this.builder);
    }
    return this.builder;
  }

  /** The grammar of opcodes fixes which type an opcode can belong to. */
  private building<Type extends keyof Collections>(): Collections[Type] {
    return this.collection as Collections[Type];
  }
}
