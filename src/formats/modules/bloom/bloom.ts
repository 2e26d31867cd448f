/**
 * RedisBloom's Bloom filters: a chain, which gains a larger filter whenever its last is full.
 * A number in brackets is the first version that has the item.
 *
 *   chain    items, filters, options (2), expansion (4), { filter }
 *   filter   capacity, error rate, hashes, bits per entry, bits, log2 of bits (both 1), bitmap, items
 */

import { add, type Int64 } from '../../../bytes/int64.js';
import { badValue } from '../../rdb/damage.js';
import { bytes, count, type Decoding, double, properties, unsigned, type ValueFormat } from '../format.js';

export interface Bloom {
  kind: 'bloom';
  items: Int64;
  capacity: Int64;
  /** Absent if it does not grow. */
  expansion?: number;
  /** As it was asked for. */
  errorRate: number;
  filters: Filter[];
}

export interface Filter {
  items: Int64;
  capacity: Int64;
  bytes: number;
  bits?: number;
  hashes?: number;
  errorRate?: number;
}

const OPTION = { wideHash: 4, nonScaling: 8 } as const;

export const bloom: ValueFormat<Bloom> = {
  kind: 'bloom',
  type: 'MBbloom--',
  commands: /^BF\./,
  versions: [0, 1, 2, 3, 4],
  tentative: [0, 1, 2, 3],
  *decode(version, keeps) {
    const items = unsigned(yield);
    const length = count(yield);
    const options = version >= 2 ? count(yield) : 0;
    const growth = version >= 4 ? count(yield) : 2;
    if (length === 0) throw badValue('it has no filter');
    const filters: Required<Filter>[] = [];
    const bitmaps: Buffer[] = [];
    for (let left = length; left > 0; left--) {
      const capacity = unsigned(yield);
      const errorRate = double(yield);
      const hashes = count(yield);
      const bitsPerEntry = double(yield);
      const bits = version >= 1 ? count(yield) : Math.floor(Number(capacity) * bitsPerEntry);
      const log2 = version >= 1 ? count(yield) : 0;
      const bitmap = bytes(yield);
      if (Math.max(bits, 2 ** log2) > bitmap.length * 8) throw badValue('a filter has fewer bits than it says');
      filters.push({ items: unsigned(yield), capacity, bytes: bitmap.length, bits, hashes, errorRate });
      if (keeps) bitmaps.push(bitmap);
    }
    const expansion = options & OPTION.nonScaling ? undefined : growth;
    // From version 4 on, the first filter of a chain that can grow leaves half of the rate to those that may follow.
    const errorRate = filters[0].errorRate * (expansion !== undefined && version >= 4 ? 2 : 1);
    const hashing = options & OPTION.wideHash ? 'murmur64' : 'murmur32';
    return bloomOf({ items, expansion, errorRate, filters }, hashing, bitmaps);
  },
};

/** What Valkey's filters share with these. */
export function bloomOf(chain: Omit<Bloom, 'kind' | 'capacity'>, hashing: string, bitmaps: Buffer[]): Decoding<Bloom> {
  const { items, expansion, errorRate, filters } = chain;
  const capacity = filters.reduce<Int64>((sum, filter) => add(sum, filter.capacity), 0);
  return {
    value: { kind: 'bloom', items, capacity, expansion, errorRate, filters },
    *parts() {
      yield* properties({ items, capacity, expansion, errorRate, hashing });
      for (const [index, bitmap] of bitmaps.entries())
        yield* properties({ [`filter ${index}`]: bitmap, [`hashes ${index}`]: filters[index].hashes });
    },
  };
}
