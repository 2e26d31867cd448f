/** Hash tables, at the size that a server gives them when it knows the number of entries beforehand. */
import { type Allocations, POINTER } from './allocations.js';

/** Key, value and next. */
export const ENTRY = 24;
const BARE_ENTRY = 16;
const BUCKET = 64;
const BUCKET_SLOTS = 7;

export function powerOfTwo(atLeast: number): number {
  return atLeast <= 2 ** 30 ? 1 << (32 - Math.clz32(Math.max(atLeast, 1) - 1)) : 2 ** Math.ceil(Math.log2(atLeast));
}

/** How many overflow buckets a bucket has on average. Its load is Poisson, and chaining costs it a slot. */
function overflowPerBucket(load: number): number {
  let expected = 0;
  let probability = Math.exp(-load);
  for (let entries = 1; entries < 24; entries++) {
    probability *= load / entries;
    if (entries > BUCKET_SLOTS) expected += probability * Math.ceil((entries - BUCKET_SLOTS) / (BUCKET_SLOTS - 1));
  }
  return expected;
}

/**
 * The buckets of a table, and whatever collisions add. A table that `isBare` points straight at what it holds; any
 * other also needs an ENTRY for each element, which is the caller's to add.
 */
export function addBuckets(memory: Allocations, count: number, isBare: boolean): void {
  if (count === 0) return;
  if (memory.layout.table === 'bucketed') {
    const buckets = count <= BUCKET_SLOTS ? 1 : powerOfTwo(Math.ceil((count * 5) / 32));
    memory.add(BUCKET * buckets * (buckets === 1 ? 1 : 1 + overflowPerBucket(count / buckets)));
    return;
  }
  const buckets = powerOfTwo(Math.max(count, 4));
  memory.add(POINTER * buckets);
  if (!isBare) return;
  const occupied = buckets * (1 - (1 - 1 / buckets) ** count);
  memory.add(BARE_ENTRY * (count - occupied), ENTRY * count);
}

/** A collection's whole table, without the elements themselves. */
export function addTable(memory: Allocations, count: number, isBare: boolean): void {
  memory.struct(memory.layout.tableHeader);
  addBuckets(memory, count, isBare);
  if (!isBare && memory.layout.table === 'chained') memory.struct(ENTRY, count);
}
