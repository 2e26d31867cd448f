/**
 * The value types of Dragonfly, and KeyDB's one.
 *
 *   JSON              its text
 *   hash              count, { field, value, expiry }      an expiry is a string: seconds since February 2023, or -1
 *   set               count, { member, expiry }
 *   Bloom filter      0, growth, error rate, earlier items, current items, capacity, count, { hashes, bits }
 *   Count-Min sketch  width, depth, total, width × depth counters of 8 bytes
 *   Top-K             0, k, width, depth, decay, count, { item, frequency }, size, that many bytes of counters
 *   Cuckoo filter     slots, iterations, expansion, buckets, items, deletions, count, { pieces }
 *   cron job          script, start time, interval, count, { key }, count, { argument }
 *
 * A Bloom filter's bits are a string, or in its later form pieces: a total size, then { size, that many bytes }.
 *
 * JSON is read as the JSON module's value. What else Redis lacks becomes items (forks/own-data.ts).
 */
import type { Int64 } from '../../../bytes/int64.js';
import { parseInteger } from '../../../bytes/numbers.js';
import { type Cursor, once, type Steps } from '../../../io/cursor.js';
import type { Item, Key } from '../../../model/key.js';
import { type OwnData, ownType } from '../../forks/own-data.js';
import { badRecord } from '../damage.js';
import { readBuffer, readDouble, readLength, readTime, readUnsigned } from '../primitives.js';
import type { ValueContext, ValueReader } from './context.js';
import { emitPair, locatePair } from './hash.js';
import { emitMember } from './set.js';

const EXPIRY_EPOCH = 1_675_209_600;
const STICKY = 1;
const HAS_MEMCACHED_FLAGS = 2;
/** Bare bytes are emitted in items of at most this size. */
const ITEM_SIZE = 1 << 20;

function readExpiry(value: ValueContext): Int64 | undefined {
  const text = readBuffer(value.cursor);
  const seconds = parseInteger(text, 0, text.length);
  if (seconds === -1) return undefined;
  if (typeof seconds === 'number' && seconds >= 0 && seconds < 2 ** 32) return 1000 * (EXPIRY_EPOCH + seconds);
  throw badRecord("a member's expiry is not a time");
}

export const readDragonflyHash: ValueReader = (value) =>
  value.counted(() => {
    locatePair(value);
    emitPair(value, readExpiry(value));
  });

export const readDragonflySet: ValueReader = (value) =>
  value.counted(() => {
    const member = value.first.locate(value.cursor);
    const expireAt = readExpiry(value);
    emitMember(value, member.decode(), expireAt);
  });

export const readDragonflyJson: ValueReader = (value) => {
  const text = readBuffer(value.cursor);
  value.key.module = { name: 'ReJSON-RL', version: 3 };
  if (value.begin()) value.sink.item({ kind: 'string', value: text });
  return undefined;
};

/** The record that may come before a key: a 32-bit mask, and memcached's flags if that says so. */
export function readDragonflyFlags(cursor: Cursor, key: Key): void {
  const word = (): number => cursor.buffer.readUInt32LE(cursor.take(4));
  const mask = word();
  if (mask > (STICKY | HAS_MEMCACHED_FLAGS)) throw badRecord(`a key has the unknown flags ${mask}`);
  if (mask & HAS_MEMCACHED_FLAGS) {
    const items: Item[] = [{ kind: 'unsigned', value: word() }];
    key.metadata = [{ ...ownType('dragonfly-memcached-flags'), flags: 1, items }];
  }
  key.noEvict = (mask & STICKY) !== 0;
}

/** Reads the parts of a value, a step for each, and emits them as items. */
class Items {
  constructor(private readonly value: ValueContext) {}

  *number(): Steps<number> {
    const value = yield* once(this.value.cursor, readUnsigned);
    this.emit({ kind: 'unsigned', value });
    return Number(value);
  }

  *numbers(count: number): Steps {
    for (let left = count; left > 0; left--) yield* this.number();
  }

  *double(): Steps {
    this.emit({ kind: 'double', value: yield* once(this.value.cursor, readDouble) });
  }

  *time(): Steps {
    this.emit({ kind: 'signed', value: yield* once(this.value.cursor, readTime) });
  }

  *string(): Steps {
    this.emit({ kind: 'string', value: yield* once(this.value.cursor, readBuffer) });
  }

  *bytes(size: number): Steps {
    for (let left = size; left > 0; left -= ITEM_SIZE) {
      const read = (cursor: Cursor): Buffer =>
        cursor.buffer.subarray(cursor.take(Math.min(left, ITEM_SIZE)), cursor.position);
      this.emit({ kind: 'string', value: Buffer.from(yield* once(this.value.cursor, read)) });
    }
  }

  *pieces(): Steps {
    for (let left = yield* once(this.value.cursor, readLength); left > 0;) {
      const size = yield* once(this.value.cursor, readLength);
      if (size === 0 || size > left) throw badRecord('the pieces of a filter do not add up to its size');
      yield* this.bytes(size);
      left -= size;
    }
  }

  /** Dragonfly keeps a number for options to come, which may change the layout. */
  *noOptions(): Steps {
    if ((yield* once(this.value.cursor, readLength)) !== 0) throw badRecord('a filter has unknown options');
  }

  private emit(item: Item): void {
    if (this.value.begin()) this.value.sink.item(item);
  }
}

function own(name: OwnData, read: (items: Items) => Steps): ValueReader {
  return (value) => {
    value.key.module = ownType(name);
    value.cursor.commit();
    return read(new Items(value));
  };
}

export const dragonflyBloom = (bits: 'string' | 'pieces'): ValueReader =>
  own('dragonfly-bloom', function* (items) {
    yield* items.noOptions();
    yield* items.double();
    yield* items.double();
    yield* items.numbers(3);
    for (let left = yield* items.number(); left > 0; left--) {
      yield* items.number();
      yield* items[bits]();
    }
  });

export const readDragonflyCountMin = own('dragonfly-count-min', function* (items) {
  const width = yield* items.number();
  const depth = yield* items.number();
  yield* items.number();
  yield* items.bytes(8 * width * depth);
});

export const readDragonflyTopK = own('dragonfly-top-k', function* (items) {
  yield* items.noOptions();
  yield* items.numbers(3);
  yield* items.double();
  for (let left = yield* items.number(); left > 0; left--) {
    yield* items.string();
    yield* items.number();
  }
  yield* items.bytes(yield* items.number());
});

export const readDragonflyCuckoo = own('dragonfly-cuckoo', function* (items) {
  yield* items.numbers(6);
  for (let left = yield* items.number(); left > 0; left--) yield* items.pieces();
});

export const readKeyDbCronJob = own('keydb-cron', function* (items) {
  yield* items.string();
  yield* items.time();
  yield* items.time();
  for (let keys = yield* items.number(); keys > 0; keys--) yield* items.string();
  for (let args = yield* items.number(); args > 0; args--) yield* items.string();
});
