/**
 * What modules store: values, data outside any key, and metadata on a key.
 *
 *   value      id, items
 *   aux        id, 2, when (1 before the keys, 2 after), items
 *   metadata   count, { class u32, items }
 *   items      { tag, data }, 0          tags: 1 signed, 2 unsigned, 3 float, 4 double, 5 string
 *
 * An id is nine 6-bit characters and a 10-bit version. A class is four characters, a 5-bit version and 3 flag bits.
 * The tags let anyone skip or copy the items without the module.
 */

import { type Int64, toInt64 } from '../../../bytes/int64.js';
import { type Cursor, once, runUntilShort } from '../../../io/cursor.js';
import type { Item, KeyMetadata, ModuleType } from '../../../model/key.js';
import type { ModuleAux } from '../../../model/sink.js';
import { openValue } from '../../modules/index.js';
import { badRecord } from '../damage.js';
import { readBuffer, readDouble, readLength, readList, readUnsigned } from '../primitives.js';
import type { ValueReader } from './context.js';

const ALPHANUMERIC = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789';
export const MODULE_ALPHABET = `${ALPHANUMERIC}-_`;
export const METADATA_ALPHABET = `${ALPHANUMERIC}_-`;
export const ITEM_TAG = { end: 0, signed: 1, unsigned: 2, float: 3, double: 4, string: 5 } as const;
const MOST_METADATA_CLASSES = 7;

function nameOf(bits: bigint, length: number, alphabet: string): string {
  return Array.from({ length }, (_, i) => alphabet[Number((bits >> BigInt(6 * (length - 1 - i))) & 63n)]).join('');
}

/** Whether a server without its module refuses the key. */
export const isRequired = ({ flags }: KeyMetadata): boolean => (flags & 1) === 0;

/** Spelling out an id is slow, and a file has few. */
const typesById = new Map<Int64, ModuleType>();
const MOST_CACHED_TYPES = 64;

export function readModuleType(cursor: Cursor): ModuleType {
  if (typesById.size > MOST_CACHED_TYPES) typesById.clear();
  const { name, version } = typesById.getOrInsertComputed(readUnsigned(cursor), (id) => ({
    name: nameOf(BigInt(id) >> 10n, 9, MODULE_ALPHABET),
    version: Number(BigInt(id) & 1023n),
  }));
  return { name, version };
}

/** The next item, or undefined after the last. */
function readItem(cursor: Cursor): Item | undefined {
  const tag = readLength(cursor);
  switch (tag) {
    case ITEM_TAG.end:
      return undefined;
    case ITEM_TAG.signed:
      return { kind: 'signed', value: toInt64(BigInt.asIntN(64, BigInt(readUnsigned(cursor)))) };
    case ITEM_TAG.unsigned:
      return { kind: 'unsigned', value: readUnsigned(cursor) };
    case ITEM_TAG.float:
      return { kind: 'float', value: cursor.buffer.readFloatLE(cursor.take(4)) };
    case ITEM_TAG.double:
      return { kind: 'double', value: readDouble(cursor) };
    case ITEM_TAG.string:
      return { kind: 'string', value: readBuffer(cursor) };
    default:
      throw badRecord(`a module's item has the unknown tag ${tag}`);
  }
}

function readItems(cursor: Cursor): Item[] {
  const items: Item[] = [];
  for (let item = readItem(cursor); item; item = readItem(cursor)) items.push(item);
  return items;
}

/** A value of a known type is checked inside too, as its module would check it. */
export const readModuleValue: ValueReader = function* (value) {
  const { cursor, key } = value;
  const module = yield* once(cursor, readModuleType);
  key.module = module;
  const wanted = value.begin();
  const feed = openValue(module, false);
  let isEnded = false;
  const step = (): void => {
    const item = readItem(cursor);
    isEnded = item === undefined;
    if (item) feed?.push(item);
    if (item && wanted) value.sink.item(item);
  };
  while (!isEnded) if (runUntilShort(cursor, 1, step) > 0) yield;
  feed?.finish();
  const damage = feed?.damage;
  if (damage?.code === 'rdb-opaque-value') value.warn(damage.code, damage.reason);
  else if (damage) value.contain(damage);
};

export function readModuleAux(cursor: Cursor): ModuleAux {
  const type = readModuleType(cursor);
  if (readLength(cursor) !== ITEM_TAG.unsigned) throw badRecord("a module's data does not say when it applies");
  const when = readLength(cursor) === 1 ? 'before-keys' : 'after-keys';
  return { ...type, when, items: readItems(cursor) };
}

export function readKeyMetadata(cursor: Cursor): KeyMetadata[] {
  let classes = 0;
  return readList(cursor, () => {
    if (++classes > MOST_METADATA_CLASSES) throw badRecord('a key has more classes of metadata than can exist');
    const word = cursor.buffer.readUInt32LE(cursor.take(4));
    const name = nameOf(BigInt(word >>> 8), 4, METADATA_ALPHABET);
    return { name, version: (word >>> 3) & 31, flags: word & 7, items: readItems(cursor) };
  });
}
