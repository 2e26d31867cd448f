/**
 * RedisBloom's Top-K sketches.
 *
 *   sketch   k, width, depth, decay, counters, heap, k times a name
 *   counters a string of width × depth { fingerprint u32, count u32 }
 *   heap     a string of k { fingerprint u32, length u32, the name's address in memory u64, count u32, padding u32 }
 */

import { toText } from '../../../bytes/text.js';
import { bytes, count, cString, double, properties, sized, type ValueFormat } from '../format.js';

export interface TopK {
  kind: 'top-k';
  k: number;
  width: number;
  depth: number;
  decay: number;
  /** As TOPK.LIST gives them: the most frequent first. */
  list: [name: string, count: number][];
}

const PLACE_SIZE = 24;
/** With the addresses of a 32-bit server. No such file has been seen, so it stays opaque. */
const NARROW_PLACE_SIZE = 16;
const COUNT_AT = 16;

export const topK: ValueFormat<TopK> = {
  kind: 'top-k',
  type: 'TopK-TYPE',
  commands: /^TOPK\./,
  versions: [0],
  *decode() {
    const figures = { k: count(yield), width: count(yield), depth: count(yield), decay: double(yield) };
    const counters = sized(yield, 8 * figures.width * figures.depth, 'its table of counters');
    const saved = yield;
    if (figures.k > 0 && bytes(saved).length === NARROW_PLACE_SIZE * figures.k) return undefined;
    const heap = sized(saved, PLACE_SIZE * figures.k, 'its heap');
    const list: TopK['list'] = [];
    for (let at = 0; at < heap.length; at += PLACE_SIZE) {
      const name = cString(yield);
      const times = heap.readUInt32LE(at + COUNT_AT);
      if (times > 0) list.push([toText(name), times]);
    }
    list.sort((a, b) => b[1] - a[1]);
    return {
      value: { kind: 'top-k', ...figures, list },
      *parts() {
        yield* properties({ ...figures, counters });
        for (const [name, times] of list) yield ['element', name, String(times)];
      },
    };
  },
};
