/**
 * The Bloom filters of valkey-bloom. They hash differently from RedisBloom's, so neither can become the other.
 *
 *   chain    filters, expansion (0 if it does not grow), error rate, tightening ratio, is the seed random, { filter }
 *   filter   bitmap with its seed, capacity, [items, for the last: the others are full]
 *
 * The bitmap is taken before or after the numbers, since its tag tells it from them.
 */

import { add, type Int64 } from '../../../bytes/int64.js';
import { bytes, count, double, skipIntegers, unsigned, type ValueFormat } from '../format.js';
import { type Bloom, bloomOf, type Filter } from './bloom.js';

export const valkeyBloom: ValueFormat<Bloom> = {
  kind: 'bloom',
  type: 'bloomfltr',
  commands: /^BF\./,
  versions: [1],
  tentative: [1],
  *decode(_version, keeps) {
    const length = count(yield);
    const expansion = count(yield) || undefined;
    const errorRate = double(yield);
    double(yield);
    yield* skipIntegers(1);
    const filters: Filter[] = [];
    const bitmaps: Buffer[] = [];
    for (let left = length; left > 0; left--) {
      const saved = left === 1 ? [yield, yield, yield] : [yield, yield];
      const bitmap = bytes(saved.splice(saved[0].kind === 'string' ? 0 : -1, 1)[0]);
      const [capacity, items = capacity] = saved.map(unsigned);
      filters.push({ items, capacity, bytes: bitmap.length });
      if (keeps) bitmaps.push(bitmap);
    }
    const items = filters.reduce<Int64>((sum, filter) => add(sum, filter.items), 0);
    return bloomOf({ items, expansion, errorRate, filters }, 'siphash', bitmaps);
  },
};
