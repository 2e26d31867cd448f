/** The command being run, with what its handler needs. One Call serves every command, and its slices are reused. */

import type { Int64 } from '../bytes/int64.js';
import { parseInteger } from '../bytes/numbers.js';
import { Slice } from '../bytes/slice.js';
import { type Feature, has } from '../formats/releases.js';
import type { Command } from '../model/command.js';
import type { KeyType, ModuleType } from '../model/key.js';
import type { Server } from '../model/server.js';
import { parseScore } from './arguments.js';
import type { Database } from './database.js';
import type { Keyspace } from './keyspace.js';
import { cannotRun, DONE, type Result, WRONG_TYPE } from './result.js';
import { NONE, type Ref } from './store/arena.js';
import type { Entries } from './store/entries.js';
import { type AnyCollection, COLLECTIONS, type Collections } from './values/index.js';
import type { InlineType } from './values/inline-collection.js';

/** Runs one command. It checks everything before it changes anything. */
export type Handler = (call: Call) => Result;

/** By command name. */
export type Handlers = Record<string, Handler>;

const UNKNOWN_TYPE = cannotRun('the key holds a native bitmap, on which no command can be replayed');

/** Where a log comes from. */
export interface Origin {
  /** The release whose behaviour is followed. If unknown, the newest is. */
  release?: Server;
  /** Whether a server is known to have written it, and not perhaps a person or a script. */
  isFromServer?: boolean;
  /** Whether its snapshot shows that KeyDB wrote it. */
  isKeyDb?: boolean;
}

export class Call {
  isDropped: ((module: ModuleType) => boolean) | undefined = undefined;
  origin: Origin = {};
  hasKeyDbCommands = false;
  command!: Command;
  database!: Database;
  readonly entries: Entries;
  /** For a handler's own use. */
  readonly scratch = new Slice();
  private readonly nameSlice = new Slice();
  private readonly argSlice = new Slice();
  private readonly valueSlice = new Slice();
  private readonly restSlices: Slice[] = [];

  constructor(
    readonly keyspace: Keyspace,
    readonly now: number,
    /** How many databases the server has, if that is known. */
    readonly databases: number | undefined,
  ) {
    this.entries = keyspace.storage.entries;
  }

  start(command: Command): this {
    this.command = command;
    this.database = this.keyspace.database(command.db);
    return this;
  }

  /** Whether the release that wrote the log behaves so. */
  has(feature: Feature): boolean {
    const { release } = this.origin;
    return release === undefined || has(release, feature);
  }

  /** See commands/keydb.ts. */
  get isKeyDb(): boolean {
    return this.hasKeyDbCommands || this.origin.isKeyDb === true;
  }

  get count(): number {
    return this.command.count;
  }

  is(index: number, word: string): boolean {
    return this.command.is(index, word);
  }

  /** Which of these keywords an argument is. */
  oneOf<Word extends string>(index: number, words: readonly Word[]): Word | undefined {
    for (let i = 0; i < words.length; i++) if (this.command.is(index, words[i])) return words[i];
    return undefined;
  }

  /** `name`, `arg` and `value` each lend their own slice, so that a key, a field and a value can be held at once. */
  name(index: number): Slice {
    return this.command.argument(index, this.nameSlice);
  }

  arg(index: number): Slice {
    return this.command.argument(index, this.argSlice);
  }

  value(index: number): Slice {
    return this.command.argument(index, this.valueSlice);
  }

  /** The arguments from `from` on, valid until the next call. */
  rest(from: number): readonly Slice[] {
    const { command, restSlices: slices } = this;
    if (slices.length > command.count - from) slices.length = command.count - from;
    for (let i = 0; from + i < command.count; i++) slices[i] = command.argument(from + i, slices[i]);
    return slices;
  }

  /** Undefined if the argument is missing or no 64-bit integer. */
  integer(index: number): Int64 | undefined {
    const { command } = this;
    return index < command.count ? parseInteger(command.buffer, command.start(index), command.end(index)) : undefined;
  }

  /** An integer from `least` to `most`, for use as a count or position, where huge values need not be exact. */
  bounded(index: number, least = -Infinity, most = Infinity): number | undefined {
    const value = this.integer(index);
    return value === undefined || value < least || value > most ? undefined : Number(value);
  }

  /** NaN if the argument is missing or no valid score. */
  double(index: number): number {
    const { command } = this;
    return index < command.count ? parseScore(command.buffer, command.start(index), command.end(index)) : Number.NaN;
  }

  /** The key that an argument names, or NONE. */
  key(index: number): Ref {
    return this.database.find(this.name(index), this.command.hash(index));
  }

  /** Finds or adds. A new key has no value, and the handler must give it one. */
  obtainKey(index: number): Ref {
    return this.database.obtain(this.name(index), this.command.hash(index));
  }

  deleteKey(index: number): void {
    this.database.delete(this.name(index), this.command.hash(index));
  }

  /** Like `key`, for a command that needs a string. */
  stringKey(index: number): Ref | Result {
    const key = this.key(index);
    return key === NONE || this.database.isString(key) ? key : mismatch(this.database.typeOf(key));
  }

  /** The collection at the key that an argument names; undefined if there is no such key. */
  find<Type extends keyof Collections>(index: number, type: Type): Collections[Type] | undefined | Result {
    const key = this.key(index);
    if (key === NONE) return undefined;
    const collection = this.database.collection(key);
    return collection?.type === type ? (collection as Collections[Type]) : mismatch(collection?.type);
  }

  /** Makes a key that the handler must not leave empty. */
  create<Type extends keyof Collections>(index: number, type: Type): Collections[Type] {
    const collection = new COLLECTIONS[type](this.entries);
    this.database.putCollection(this.name(index), collection);
    return collection;
  }

  /** Finds or creates. */
  obtain<Type extends keyof Collections>(index: number, type: Type): Collections[Type] | Result {
    return this.find(index, type) ?? this.create(index, type);
  }

  /**
   * The short way to add the arguments from `from` on to the key of argument 1, if that is inline or new. If it returns
   * false, nothing has changed.
   */
  appendInline(type: InlineType, from: number): boolean {
    const { database } = this;
    const key = this.key(1);
    if (key !== NONE && database.inlineType(key) !== type) return false;
    const draft = this.keyspace.storage.inline.draft.reset();
    let fits = true;
    for (let index = from, { count } = this; fits && index < count; index++) {
      if (type === 'hash') fits = draft.add(this.arg(index), this.value(++index));
      else if (type !== 'zset') fits = draft.add(this.arg(index));
      else fits = draft.addScored(this.arg(index + 1), this.double(index++));
    }
    if (fits && key !== NONE) return database.appendInline(key, type);
    if (fits) database.setInline(this.obtainKey(1), type);
    return fits;
  }

  /** Ends a command that removed something: a collection goes with its last member. */
  dropIfEmpty(index: number, collection: AnyCollection): Result {
    if (collection.isEmpty) this.deleteKey(index);
    return DONE;
  }
}

function mismatch(found: KeyType | undefined): Result {
  return found === 'bitmap' ? UNKNOWN_TYPE : WRONG_TYPE;
}
