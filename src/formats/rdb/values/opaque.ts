/**
 * Types whose layout is known but which no supported server holds. Their parts are emitted as items.
 *
 *   bitmap      length in bytes, a portable 64-bit Roaring bitmap as a string
 *   gcra        a rate limiter's timestamp
 *   path hash   count, { path, count, { field, value } }      emitted as path, field, value for each field
 */
import { once, repeat } from '../../../io/cursor.js';
import type { Item } from '../../../model/key.js';
import { readBuffer, readLength, readUnsigned } from '../primitives.js';
import type { ValueContext, ValueReader } from './context.js';

function emit(value: ValueContext, ...parts: (Buffer | number | bigint)[]): undefined {
  if (!value.begin()) return;
  for (const part of parts) {
    const item: Item = Buffer.isBuffer(part) ? { kind: 'string', value: part } : { kind: 'unsigned', value: part };
    value.sink.item(item);
  }
}

export const readBitmap: ValueReader = (value) => emit(value, readUnsigned(value.cursor), readBuffer(value.cursor));

export const readGcra: ValueReader = (value) => emit(value, readUnsigned(value.cursor));

export const readPathHash: ValueReader = function* (value) {
  const { cursor } = value;
  for (let paths = yield* once(cursor, readLength); paths > 0; paths--) {
    const path = yield* once(cursor, readBuffer);
    const fields = yield* once(cursor, readLength);
    yield* repeat(cursor, fields, () => emit(value, path, readBuffer(cursor), readBuffer(cursor)));
  }
};
