/**
 * JavaScript cannot ask for memory ahead of its use, but it can read it. Independent reads wait together, as many as fit
 * in the processor's window of instructions. So a loop that prefetches does nothing else, does not branch on what it
 * reads, and takes four places a turn, which then share V8's checks. That is nearly twice as fast as a plain loop.
 */

/** A list of places to prefetch has this much room after its last. */
export const PREFETCH_SLACK = 3;

/** Fills the last turn with the place 0. */
export function padPlaces(places: Int32Array, count: number): void {
  places[count] = places[count + 1] = places[count + 2] = 0;
}

/** Reads the words at these indexes. The caller must keep the result, or the compiler drops the reads. */
export function prefetch(words: Int32Array, indexes: Int32Array, count: number): number {
  padPlaces(indexes, count);
  let residue = 0;
  for (let i = 0; i < count; i += 4) {
    residue ^= words[indexes[i]] ^ words[indexes[i + 1]] ^ words[indexes[i + 2]] ^ words[indexes[i + 3]];
  }
  return residue;
}
