/** RedisBloom's Count-Min sketches: width, depth, total count, and a string of width × depth counters of 32 bits. */

import type { Int64 } from '../../../bytes/int64.js';
import { count, properties, sized, unsigned, type ValueFormat } from '../format.js';

export interface CountMin {
  kind: 'count-min';
  width: number;
  depth: number;
  count: Int64;
}

export const countMin: ValueFormat<CountMin> = {
  kind: 'count-min',
  type: 'CMSk-TYPE',
  commands: /^CMS\./,
  versions: [0],
  *decode() {
    const figures = { width: count(yield), depth: count(yield), count: unsigned(yield) };
    const counters = sized(yield, 4 * figures.width * figures.depth, 'its table of counters');
    return { value: { kind: 'count-min', ...figures }, parts: () => properties({ ...figures, counters }) };
  },
};
