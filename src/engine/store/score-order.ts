/**
 * Sorting entries by score, and then by name. `Array.prototype.sort` would fetch two scores from the arena for each
 * comparison, and hold its items on the heap. This merge sort moves the scores along with the entries, in typed arrays.
 */
import { Slice } from '../../model/slice.js';
import type { Ref } from './arena.js';
import type { Dict } from './dict.js';
import type { Entries } from './entries.js';

const left = new Slice();
const right = new Slice();

function namePrecedes(entries: Entries, a: Ref, b: Ref): boolean {
  return entries.name(a, left).compare(entries.name(b, right)) < 0;
}

export function precedes(entries: Entries, a: Ref, b: Ref): boolean {
  return entries.score(a) === entries.score(b) ? namePrecedes(entries, a, b) : entries.score(a) < entries.score(b);
}

class Columns {
  readonly refs: Int32Array;
  readonly scores: Float64Array;

  constructor(size: number) {
    this.refs = new Int32Array(size);
    this.scores = new Float64Array(size);
  }
}

/** Typed arrays are slow to make, so these serve every small set. */
const SMALL = 1024;
const SMALL_COLUMNS = [new Columns(SMALL), new Columns(SMALL)];

/** Merges the sorted runs that meet at `middle`. */
function merge(entries: Entries, from: Columns, to: Columns, start: number, middle: number, end: number): void {
  const { refs, scores } = from;
  for (let at = start, a = start, b = middle; at < end; at++) {
    const takesFirst =
      b === end ||
      (a < middle && (scores[a] === scores[b] ? namePrecedes(entries, refs[a], refs[b]) : scores[a] < scores[b]));
    const taken = takesFirst ? a++ : b++;
    to.refs[at] = refs[taken];
    to.scores[at] = scores[taken];
  }
}

export function inScoreOrder({ entries, first, size }: Dict): Int32Array {
  let [from, to] = size <= SMALL ? SMALL_COLUMNS : [new Columns(size), new Columns(size)];
  for (let at = 0, entry = first; at < size; at++, entry = entries.next(entry)) {
    from.refs[at] = entry;
    from.scores[at] = entries.score(entry);
  }
  for (let run = 1; run < size; run *= 2) {
    for (let start = 0; start < size; start += 2 * run) {
      merge(entries, from, to, start, Math.min(start + run, size), Math.min(start + 2 * run, size));
    }
    [from, to] = [to, from];
  }
  return size <= SMALL ? from.refs.slice(0, size) : from.refs;
}
