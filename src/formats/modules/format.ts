/**
 * What a module's type must provide, and the means to read its items. index.ts lists the types.
 *
 * A decoder is a generator that is sent one item for each `yield`, as in `const width = count(yield)`. So a value of any
 * size streams through it, and a false count only makes it wait for an item that never comes. It throws `badValue` at
 * what its module would refuse. It returns undefined at a layout that is not known here, and the value stays opaque;
 * it throws `notDecoded` to the same effect if the user should hear why.
 */

import { type Int64, toInt64 } from '../../bytes/int64.js';
import type { Item } from '../../model/key.js';
import { badValue, Damage } from '../rdb/damage.js';

export type Decoder<Result> = Generator<void, Result, Item>;

interface Format {
  /** The nine characters that the module registers. */
  type: string;
  /** The encoding versions that are known. */
  versions: readonly number[];
}

/** The type of a key's value. */
export interface ValueFormat<Value extends { kind: string }> extends Format {
  /** What `--type`, `stats` and `decoded` call it. */
  kind: Value['kind'];
  /** Matches the names of the commands that make such a key. */
  commands: RegExp;
  /** Versions under which some builds may have saved another layout. What does not fit stays opaque, and is no damage. */
  tentative?: readonly number[];
  /** Unless `keeps`, the result is not used, so the decoder need not hold on to what it has checked. */
  decode(version: number, keeps: boolean): Decoder<Decoding<Value> | undefined>;
}

export interface Decoding<Value> {
  /**
   * What `dump` gives as `decoded`. It may hold numbers, strings as `toText` makes them, iterables for arrays, Maps and
   * plain objects for objects, and a `JsonDocument`.
   */
  value: Value;
  /** Set if commands on other keys change it, so that a log's may have outdated it. */
  isDerived?: boolean;
  /** What `diff` compares, in any order: all that the value means, and nothing of how it happens to be stored. */
  parts(): Iterable<Part>;
}

export type PartKind = 'path' | 'sample' | 'element' | 'label' | 'rule' | 'property';
export type Part = [kind: PartKind, name: string, content: string | Buffer];

/** A part for each setting or figure that is there. */
export function* properties(values: Record<string, Int64 | string | Buffer | undefined>): Iterable<Part> {
  for (const [name, value] of Object.entries(values))
    if (value !== undefined) yield ['property', name, Buffer.isBuffer(value) ? value : String(value)];
}

/** A module's record outside any key that defines search indexes. */
export interface IndexFormat extends Format {
  decode(version: number): Decoder<SearchIndex[] | undefined>;
}

export interface SearchIndex {
  name: Buffer;
  /** The database whose keys it covers. */
  db: number;
  /** The FT.CREATE that makes it. */
  create: Buffer[];
  /** The commands that then give it its aliases and synonyms. */
  additions: Buffer[][];
}

/** For a value that may well be sound. It is only a warning. */
export const notDecoded = (reason: string): Damage => new Damage('rdb-opaque-value', reason);

const NOUNS = { signed: 'a signed integer', unsigned: 'an integer', float: 'a float', double: 'a double' };

function misplaced(item: Item, expected: string): never {
  throw badValue(`it has ${item.kind === 'string' ? 'a string' : NOUNS[item.kind]} where its module reads ${expected}`);
}

export const unsigned = (item: Item): Int64 => (item.kind === 'unsigned' ? item.value : misplaced(item, 'an integer'));
export const double = (item: Item): number => (item.kind === 'double' ? item.value : misplaced(item, 'a double'));
export const bytes = (item: Item): Buffer => (item.kind === 'string' ? item.value : misplaced(item, 'a string'));

/** Modules save a signed integer as an unsigned one, in two's complement. */
export function signed(item: Item): Int64 {
  const value = unsigned(item);
  return typeof value === 'number' ? value : toInt64(BigInt.asIntN(64, value));
}

/** A count, size or code, for which a double is exact enough. */
export const count = (item: Item): number => Number(unsigned(item));

/** A string that C reads: it ends at its first NUL. */
export function cString(item: Item): Buffer {
  const string = bytes(item);
  const end = string.indexOf(0);
  return end < 0 ? string : string.subarray(0, end);
}

/** A string whose size follows from what came before it. */
export function sized(item: Item, size: number, what: string): Buffer {
  const string = bytes(item);
  if (string.length !== size) throw badValue(`${what} takes ${string.length} bytes instead of ${size}`);
  return string;
}

/** Passes over integers that are of no interest. */
export function* skipIntegers(times: number): Decoder<void> {
  for (let left = times; left > 0; left--) unsigned(yield);
}

/** A count, and then that many strings. */
export function* strings(read: (item: Item) => Buffer): Decoder<Buffer[]> {
  const list: Buffer[] = [];
  for (let left = count(yield); left > 0; left--) list.push(read(yield));
  return list;
}
