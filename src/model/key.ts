/** A key, its types, and the data that modules store with it. */
import type { Int64 } from '../bytes/int64.js';
import { Slice } from '../bytes/slice.js';
import type { SnapshotHeader } from './server.js';

/** The last three exist only in Redis after 8.8 and Valkey after 9.1. */
export const KEY_TYPES = [
  'string',
  'list',
  'set',
  'zset',
  'hash',
  'stream',
  'array',
  'module',
  'bitmap',
  'gcra',
  'pathhash',
] as const;

export type KeyType = (typeof KEY_TYPES)[number];

/** A module's data type: its nine-character name and the version of its encoding. */
export interface ModuleType {
  name: string;
  version: number;
  /** What a log makes has the name of its module and the version -1, and this is the name of its first command. */
  madeBy?: string;
  /** For a stored value: set if the log has commands of its module, which may change it through another key. */
  isUnsettled?: boolean;
}

/** One piece of a value that only its module can interpret. */
export type Item =
  | { kind: 'signed' | 'unsigned'; value: Int64 }
  | { kind: 'float' | 'double'; value: number }
  | { kind: 'string'; value: Buffer };

/** Data that a module attached to a key of any type. */
export interface KeyMetadata extends ModuleType {
  /** Bit 0: a server without the module may skip it. */
  flags: number;
  items: Item[];
}

/**
 * How much of a value was read.
 * - `whole`: all of it, and it is sound.
 * - `flawed`: every member, but some repeat, are out of order or hold an impossible number.
 * - `incomplete`: only some of it, perhaps nothing.
 */
export type Integrity = 'whole' | 'flawed' | 'incomplete';

/**
 * A key as its snapshot stores it; sink.ts says how to use it. The positions are in `buffer`:
 *
 *   start                                     valueStart   end
 *   | [expiry] [idle or frequency] type name  | value      |
 */
export class StoredRecord {
  typeByte = 0;
  buffer: Buffer = Buffer.alloc(0);
  start = 0;
  valueStart = 0;
  end = 0;
  private readonly slice = new Slice();

  /** `header` is that of the snapshot, by which the type byte has its meaning. */
  constructor(readonly header: SnapshotHeader) {}

  /** The whole record. It and `value` are one Slice, so use each before asking for the other. */
  get record(): Slice {
    return this.slice.set(this.buffer, this.start, this.end);
  }

  /** What follows the name. After the type byte, it is the body of a DUMP payload. */
  get value(): Slice {
    return this.slice.set(this.buffer, this.valueStart, this.end);
  }
}

/** Everything about a key but its value. Producers reuse one Key: it is valid from `keyStart` to `keyEnd`. */
export class Key {
  db = 0;
  readonly name = new Slice();
  type: KeyType = 'string';
  /** How the snapshot stores the value (`listpack`, `hashtable`…); undefined for a key that a replay built. */
  encoding: string | undefined = undefined;
  /** The uncompressed size of the stored string or packed container that the value begins with; 0 if unknown. */
  blobSize = 0;
  /** How many entries that container says it has; 0 if it does not say. */
  blobEntries = 0;
  /** The key's bytes in its snapshot, if they are at hand and known to be sound. */
  stored: StoredRecord | undefined = undefined;
  /** Unix milliseconds. */
  expireAt: Int64 | undefined = undefined;
  idleSeconds: Int64 | undefined = undefined;
  frequency: number | undefined = undefined;
  noEvict = false;
  metadata: KeyMetadata[] | undefined = undefined;
  /** For a module value. */
  module: ModuleType | undefined = undefined;
  /** For an array: the index that ARINSERT last wrote. */
  insertIndex: Int64 | undefined = undefined;
  /** Where the record starts in its file, expiry and the like included; -1 for a key that a replay built. */
  offset = -1;
  /** Known at `keyEnd`: the record's size in its file; 0 for a key that a replay built. */
  size = 0;
  /** Known at `keyEnd`. */
  integrity: Integrity = 'whole';

  /** Forgets what is optional, ready for the next key. */
  clear(): void {
    this.encoding = undefined;
    this.blobSize = 0;
    this.blobEntries = 0;
    this.stored = undefined;
    this.expireAt = undefined;
    this.idleSeconds = undefined;
    this.frequency = undefined;
    this.noEvict = false;
    this.metadata = undefined;
    this.module = undefined;
    this.insertIndex = undefined;
    this.offset = -1;
    this.size = 0;
    this.integrity = 'whole';
  }
}
