/** What a key costs besides its collection: its object, its name, its expiry, and its place in the database. */
import type { Int64 } from '../../../bytes/int64.js';
import type { MemoryLayout } from '../../../formats/releases.js';
import type { Key } from '../../../model/key.js';
import { Allocations, OBJECT, POINTER } from './allocations.js';
import { addBuckets, ENTRY } from './hash-table.js';

const SHARED_INTEGERS = 10_000;
const EXPIRY = 8;
/** An object with a name this long has room for an expiry from the start. */
const LONG_NAME = 128;

/** A string as an object without a name; `integer` is its value, if it is one. Returns its encoding. */
export function addStringObject(
  memory: Allocations,
  length: number,
  integer: Int64 | undefined,
  sharesIntegers: boolean,
): string {
  if (integer !== undefined) {
    memory.add(sharesIntegers && integer >= 0 && integer < SHARED_INTEGERS ? 0 : OBJECT, OBJECT);
    return 'int';
  }
  if (length <= memory.layout.longestEmbedded) {
    memory.allocate(OBJECT + memory.embeddedSize(length), memory.layout.roundsObjects);
    return 'embstr';
  }
  memory.add(OBJECT);
  memory.string(length);
  return 'raw';
}

/** The name and the expiry, where they are not part of the object. */
function addEntries(memory: Allocations, { name, expireAt }: Key): void {
  if (memory.layout.keyName === 'entry') memory.allocate(2 * POINTER + 1 + memory.stringSize(name.length));
  else {
    memory.struct(ENTRY);
    memory.string(name.length);
  }
  if (expireAt !== undefined) memory.add(memory.rounded(ENTRY), 0);
}

function namedObjectSize(memory: Allocations, { name, expireAt }: Key): number {
  return (
    OBJECT + (expireAt !== undefined || name.length >= LONG_NAME ? EXPIRY : 0) + 1 + memory.stringSize(name.length)
  );
}

/** A key whose value is allocated apart from its object. */
export function addKey(memory: Allocations, key: Key): void {
  if (memory.layout.keyName === 'object') {
    memory.allocate(namedObjectSize(memory, key), memory.layout.roundsObjects);
    return;
  }
  addEntries(memory, key);
  memory.add(OBJECT);
}

/** A key with its string value. Returns the encoding. */
export function addStringKey(memory: Allocations, key: Key, length: number, integer: Int64 | undefined): string {
  const { layout } = memory;
  if (layout.keyName !== 'object') {
    addEntries(memory, key);
    // A server that evicts by age or frequency saves that with each key, and needs an object for each to keep it in.
    return addStringObject(memory, length, integer, key.idleSeconds === undefined && key.frequency === undefined);
  }
  if (integer !== undefined) {
    addKey(memory, key);
    return 'int';
  }
  const embedded = memory.embeddedSize(length);
  const size = namedObjectSize(memory, key) + embedded - (layout.reusesPointer ? POINTER : 0);
  // Redis decides without regard to the expiry.
  const decisive = layout.table === 'chained' && key.expireAt !== undefined ? size - EXPIRY : size;
  if (length <= layout.longestEmbedded && decisive <= layout.largestObject) {
    memory.allocate(size);
    return 'embstr';
  }
  addKey(memory, key);
  memory.string(length);
  return 'raw';
}

/** The two tables of a database, of keys and of expiries, as far as they belong to no one key. */
export function keyTablesSize(layout: MemoryLayout, keys: number, expiring: number): number {
  const memory = new Allocations(layout);
  for (const count of [keys, expiring]) addBuckets(memory, count, layout.keyName === 'object');
  return Math.round(memory.allocated);
}
