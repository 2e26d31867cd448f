/** Everything that a replay builds: the numbered databases, function libraries, and module commands that name no key. */
import type { Command } from '../model/command.js';
import type { Key } from '../model/key.js';
import { Database, Storage } from './database.js';
import type { Ref } from './store/arena.js';
import { Entries } from './store/entries.js';
import { Opaque } from './values/opaque.js';

export class Keyspace {
  readonly storage = new Storage(new Entries());
  /** Function libraries' source, by name. */
  libraries = new Map<string, Buffer>();
  /** Module commands that name no key, in order. */
  keylessCommands: Command[] = [];
  /** Whether a database has been flushed, which ends the search indexes that the snapshot defined. */
  hasFlushed = false;
  /** False while no key can be `mayBeGone`, which spares ordinary commands a check. */
  hasDoubtfulKeys = false;
  private readonly databases = new Map<number, Database>();
  /** Logs seldom change database, so the last one is kept at hand. */
  private recentIndex = -1;
  private recent: Database | undefined = undefined;

  database(index: number): Database {
    if (this.recent === undefined || index !== this.recentIndex) {
      this.recent = this.databases.get(index) ?? new Database(this.storage);
      this.recentIndex = index;
      this.databases.set(index, this.recent);
    }
    return this.recent;
  }

  /** The numbers of the databases that hold keys, ascending. */
  occupied(): number[] {
    return [...this.databases.keys()].filter((index) => this.database(index).size > 0).sort((a, b) => a - b);
  }

  swap(first: number, second: number): void {
    const [a, b] = [this.database(first), this.database(second)];
    this.databases.set(first, b).set(second, a);
    this.recent = undefined;
  }

  flush(index: number): void {
    this.databases.get(index)?.free();
    this.databases.delete(index);
    this.recent = undefined;
  }

  flushAll(): void {
    this.storage.clear();
    this.databases.clear();
    this.recent = undefined;
    this.hasDoubtfulKeys = false;
  }

  clear(): void {
    this.flushAll();
    if (this.libraries.size > 0) this.libraries.clear();
    this.keylessCommands = [];
    this.hasFlushed = false;
  }

  /** Fills in `key` from an entry of database `db`. */
  describe(db: number, entry: Ref, key: Key): Key {
    const { entries, attributes } = this.storage;
    const database = this.database(db);
    const inlineType = database.inlineType(entry);
    const collection = inlineType ? undefined : database.collection(entry);
    key.clear();
    key.db = db;
    entries.name(entry, key.name);
    key.type = inlineType ?? collection?.type ?? 'string';
    key.expireAt = entries.expiry(entry);
    attributes.restore(entry, key);
    if (collection instanceof Opaque) key.module = collection.module;
    else if (collection?.type === 'array') key.insertIndex = collection.insertIndex;
    return key;
  }
}
