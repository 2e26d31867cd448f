import type { Command } from '../model/command.js';
import type { Int64 } from '../model/int64.js';
import type { Item, Key } from '../model/key.js';
import { libraryName } from '../model/library.js';
import { Sink } from '../model/sink.js';
import type { Slice } from '../model/slice.js';
import type { StreamGroup, StreamId, StreamIdmp, StreamState } from '../model/stream.js';
import type { Dataset } from './dataset.js';
import { keepModuleCommand } from './module-keys.js';
import { NONE } from './store/arena.js';
import { Filler } from './values/filler.js';
import { type AnyCollection, COLLECTIONS, type Collections } from './values/index.js';
import { Opaque } from './values/opaque.js';
import type { Draft, PackedType } from './values/packed.js';
import { Group } from './values/stream-group.js';
import { Idmp } from './values/stream-idmp.js';

/** Builds keys from opcodes: those of a snapshot, of a RESTORE payload, or of a key being copied. */
export class Loader extends Sink {
  private key: Key | undefined = undefined;
  /** The string key, once its value has come. */
  private entry = NONE;
  /** It joins the database only at `keyEnd`, so the key that it replaces can be read until then. */
  private collection: AnyCollection | undefined = undefined;
  /** A value that can be packed gathers in `draft` for as long as it fits, and then goes to `filler`. */
  private draft: Draft | undefined = undefined;
  private filler: Filler | undefined = undefined;

  constructor(protected readonly dataset: Dataset) {
    super();
  }

  override library(source: Slice): void {
    this.dataset.libraries.set(libraryName(source) ?? source.latin1(), source.copy());
  }

  override keyStart(key: Key): boolean {
    const { type } = key;
    this.key = key;
    this.entry = NONE;
    this.collection = this.draft = this.filler = undefined;
    if (type === 'module' || type === 'bitmap' || type === 'gcra' || type === 'pathhash') {
      this.collection = new Opaque(type, key.module && { ...key.module });
    } else if (type === 'stream' || type === 'array') {
      this.collection = new COLLECTIONS[type](this.dataset.storage.entries);
    } else if (type !== 'string') this.draft = this.dataset.storage.packer.draft.reset();
    return true;
  }

  override string(value: Slice): void {
    const { db, name, expireAt } = this.key as Key;
    this.entry = this.dataset.database(db).putString(name, value, expireAt);
  }

  override element(value: Slice, expireAt: Int64 | undefined): void {
    if (expireAt !== undefined || !this.draft?.add(value)) this.unpacked().element(value, expireAt);
  }

  override scored(member: Slice, score: number): void {
    if (!this.draft?.addScored(member, score)) this.unpacked().scored(member, score);
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    if (expireAt !== undefined || !this.draft?.add(name, value)) this.unpacked().field(name, value, expireAt);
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
    keepModuleCommand(this.dataset, this.collection as Opaque, command);
  }

  override keyEnd(key: Key): void {
    const { collection, dataset } = this;
    if (this.draft?.length) {
      this.entry = dataset.database(key.db).putPacked(key.name, key.type as PackedType, key.expireAt);
    } else if (collection?.isEmpty) collection.free();
    else if (collection !== undefined) {
      if (collection.type === 'array') collection.insertIndex = key.insertIndex;
      this.entry = dataset.database(key.db).putCollection(key.name, collection, key.expireAt);
    }
    if (this.entry !== NONE) dataset.storage.attributes.save(this.entry, key);
    this.entry = NONE;
    this.collection = this.draft = this.filler = undefined;
  }

  private unpacked(): Filler {
    if (this.filler === undefined) {
      const { entries, packer } = this.dataset.storage;
      const type = (this.key as Key).type as PackedType;
      this.filler = new Filler(type, entries);
      this.collection = this.filler.collection;
      this.draft = undefined;
      packer.emit(packer.draft.records, type, this.filler);
    }
    return this.filler;
  }

  /** The grammar of opcodes fixes which type an opcode can belong to. */
  private building<Type extends keyof Collections>(): Collections[Type] {
    return this.collection as Collections[Type];
  }
}
