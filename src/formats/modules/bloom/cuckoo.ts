/**
 * RedisBloom's cuckoo filters. What is in brackets is there from version 4.
 *
 *   chain    filters, buckets, items, [deleted, bucket size, most iterations, expansion], { filter }
 *   filter   [buckets], one byte for each slot
 */

import type { Int64 } from '../../../bytes/int64.js';
import { count, properties, sized, unsigned, type ValueFormat } from '../format.js';

export interface Cuckoo {
  kind: 'cuckoo';
  items: Int64;
  deleted: Int64;
  /** Of the first filter. */
  buckets: number;
  bucketSize: number;
  filters: number;
  expansion: number;
  maxIterations: number;
}

export const cuckoo: ValueFormat<Cuckoo> = {
  kind: 'cuckoo',
  type: 'MBbloomCF',
  commands: /^CF\./,
  versions: [0, 1, 2, 3, 4],
  tentative: [0, 1, 2, 3],
  *decode(version, keeps) {
    const filters = count(yield);
    const buckets = count(yield);
    const items = unsigned(yield);
    const [deleted, bucketSize, maxIterations, expansion] =
      version >= 4 ? [unsigned(yield), count(yield), count(yield), count(yield)] : [0, 2, 20, 1];
    const tables: Record<string, Buffer> = {};
    for (let index = 0; index < filters; index++) {
      const slots = (version >= 4 ? count(yield) : buckets) * bucketSize;
      const table = sized(yield, slots, 'a filter');
      if (keeps) tables[`filter ${index}`] = table;
    }
    const figures = { items, deleted, buckets, bucketSize, filters, expansion, maxIterations };
    return { value: { kind: 'cuckoo', ...figures }, parts: () => properties({ ...figures, ...tables }) };
  },
};
