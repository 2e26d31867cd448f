/** What a key costs besides its collection: its object, its name, its expiry, and its place in the database. */
import type { Int64 } from '../../../bytes/int64.js';
import type { MemoryLayout } from '../../../formats/releases.js';
import type { Key } from '../../../model/key.js';
import { Ledger, OBJECT, POINTER } from './ledger.js';
import { addBuckets, ENTRY } from './table.js';

const SHARED_INTEGERS = 10_000;
const EXPIRY = 8;
/** An object with a name this long has room for an expiry from the start. */
const LONG_NAME = 128;

/** A string as an object without a name; `integer` is its value, if it is one. Returns its encoding. */
export function addStringObject(
  ledger: Ledger,
  length: number,
  integer: Int64 | undefined,
  sharesIntegers: boolean,
): string {
  if (integer !== undefined) {
    ledger.add(sharesIntegers && integer >= 0 && integer < SHARED_INTEGERS ? 0 : OBJECT, OBJECT);
    return 'int';
  }
  if (length <= ledger.layout.longestEmbedded) {
    ledger.allocate(OBJECT + ledger.embeddedSize(length), ledger.layout.roundsObjects);
    return 'embstr';
  }
  ledger.add(OBJECT);
  ledger.string(length);
  return 'raw';
}

/** The name and the expiry, where they are not part of the object. */
function addEntries(ledger: Ledger, { name, expireAt }: Key): void {
  if (ledger.layout.keyName === 'entry') ledger.allocate(2 * POINTER + 1 + ledger.stringSize(name.length));
  else {
    ledger.struct(ENTRY);
    ledger.string(name.length);
  }
  if (expireAt !== undefined) ledger.add(ledger.rounded(ENTRY), 0);
}

function namedObjectSize(ledger: Ledger, { name, expireAt }: Key): number {
  return (
    OBJECT + (expireAt !== undefined || name.length >= LONG_NAME ? EXPIRY : 0) + 1 + ledger.stringSize(name.length)
  );
}

/** A key whose value is allocated apart from its object. */
export function addKey(ledger: Ledger, key: Key): void {
  if (ledger.layout.keyName === 'object') {
    ledger.allocate(namedObjectSize(ledger, key), ledger.layout.roundsObjects);
    return;
  }
  addEntries(ledger, key);
  ledger.add(OBJECT);
}

/** A key with its string value. Returns the encoding. */
export function addStringKey(ledger: Ledger, key: Key, length: number, integer: Int64 | undefined): string {
  const { layout } = ledger;
  if (layout.keyName !== 'object') {
    addEntries(ledger, key);
    // A server that evicts by age or frequency saves that with each key, and needs an object for each to keep it in.
    return addStringObject(ledger, length, integer, key.idleSeconds === undefined && key.frequency === undefined);
  }
  if (integer !== undefined) {
    addKey(ledger, key);
    return 'int';
  }
  const embedded = ledger.embeddedSize(length);
  const size = namedObjectSize(ledger, key) + embedded - (layout.reusesPointer ? POINTER : 0);
  // Redis decides without regard to the expiry.
  const decisive = layout.table === 'chained' && key.expireAt !== undefined ? size - EXPIRY : size;
  if (length <= layout.longestEmbedded && decisive <= layout.largestObject) {
    ledger.allocate(size);
    return 'embstr';
  }
  addKey(ledger, key);
  ledger.string(length);
  return 'raw';
}

/** The two tables of a database, of keys and of expiries, as far as they belong to no one key. */
export function keyTablesSize(layout: MemoryLayout, keys: number, expiring: number): number {
  const ledger = new Ledger(layout);
  for (const count of [keys, expiring]) addBuckets(ledger, count, layout.keyName === 'object');
  return Math.round(ledger.allocated);
}
