/**
 * RedisBloom's t-digests. Saving one merges the points that were pending.
 *
 *   compression, min, max, capacity, merged nodes, unmerged nodes, compressions, merged weight, unmerged weight,
 *   the mean of each merged node, then the weight of each
 */

import { badValue } from '../../rdb/damage.js';
import { count, double, properties, skipIntegers, type ValueFormat } from '../format.js';

export interface TDigest {
  kind: 't-digest';
  compression: number;
  capacity: number;
  observations: number;
  /** Both are absent if it is empty. */
  min?: number;
  max?: number;
  centroids: [mean: number, weight: number][];
}

export const tDigest: ValueFormat<TDigest> = {
  kind: 't-digest',
  type: 'TDIS-TYPE',
  commands: /^TDIGEST\./,
  versions: [0],
  *decode() {
    const compression = double(yield);
    const range = { min: double(yield), max: double(yield) };
    const capacity = count(yield);
    const nodes = count(yield);
    if (nodes > capacity) throw badValue(`it has ${nodes} centroids, and room for ${capacity}`);
    yield* skipIntegers(2);
    const observations = double(yield) + double(yield);
    const centroids: TDigest['centroids'] = [];
    while (centroids.length < nodes) centroids.push([double(yield), 0]);
    for (const centroid of centroids) centroid[1] = double(yield);
    const figures = { compression, capacity, observations, ...(nodes > 0 && range) };
    return {
      value: { kind: 't-digest', ...figures, centroids },
      parts: () => properties({ ...figures, centroids: JSON.stringify(centroids) }),
    };
  },
};
