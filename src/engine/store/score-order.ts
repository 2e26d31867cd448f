/**
 * Sorting members by score, and then by name. `Array.prototype.sort` would fetch two scores from the arena for each
 * comparison, and hold its items on the heap. This merge sort moves the scores along with the members, in typed arrays.
 */
import { Slice } from '../../bytes/slice.js';

/** Knows the name of the member that a number stands for. */
interface MemberNames {
  name(member: number, into: Slice): Slice;
}

const left = new Slice();
const right = new Slice();

export function namePrecedes(names: MemberNames, a: number, b: number): boolean {
  return names.name(a, left).compare(names.name(b, right)) < 0;
}

const SMALL = 4096;

export class ScoreColumns {
  /** Typed arrays are slow to make, so these serve every small set. */
  private static readonly small = [new ScoreColumns(SMALL), new ScoreColumns(SMALL)];
  private readonly members: Int32Array;
  private readonly scores: Float64Array;

  private constructor(size: number) {
    this.members = new Int32Array(size);
    this.scores = new Float64Array(size);
  }

  static for(size: number): ScoreColumns {
    return size <= SMALL ? ScoreColumns.small[0] : new ScoreColumns(size);
  }

  set(index: number, member: number, score: number): void {
    this.members[index] = member;
    this.scores[index] = score;
  }

  /** The first `size` items of the result are the members in order. It is valid until the next sort. */
  sort(size: number, names: MemberNames): Int32Array {
    if (this.isAscending(size)) return this.members;
    let from: ScoreColumns = this;
    let to = size <= SMALL ? ScoreColumns.small[1] : new ScoreColumns(size);
    for (let run = 1; run < size; run *= 2) {
      for (let start = 0; start < size; start += 2 * run) {
        from.merge(to, start, Math.min(start + run, size), Math.min(start + 2 * run, size), names);
      }
      [from, to] = [to, from];
    }
    return from.members;
  }

  /** So it is in a set that has come from a snapshot or a rewritten log, unless scores repeat. */
  private isAscending(size: number): boolean {
    const { scores } = this;
    let at = 1;
    while (at < size && scores[at - 1] < scores[at]) at++;
    return at >= size;
  }

  /** Merges the sorted runs that meet at `middle`. Which run comes next cannot be predicted, so nothing branches on it. */
  private merge(to: ScoreColumns, start: number, middle: number, end: number, names: MemberNames): void {
    const { members, scores } = this;
    let at = start;
    let a = start;
    let b = middle;
    while (a < middle && b < end) {
      const isSecond =
        scores[a] === scores[b] ? +namePrecedes(names, members[b], members[a]) : +(scores[b] < scores[a]);
      const taken = a + Math.imul(b - a, isSecond);
      to.set(at++, members[taken], scores[taken]);
      a += 1 - isSecond;
      b += isSecond;
    }
    for (let rest = a < middle ? a : b; at < end; rest++) to.set(at++, members[rest], scores[rest]);
  }
}
