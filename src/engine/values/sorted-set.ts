/** A sorted set: a Dict whose entries each have a score, and their order by that score. */
import type { Slice } from '../../bytes/slice.js';
import type { Ref } from '../store/arena.js';
import { Dict } from '../store/dict.js';
import { namePrecedes, ScoreColumns } from '../store/score-order.js';
import { Sequence } from '../store/sequence.js';
import type { Collection, PacedOutput } from './collection.js';

/** Most sorted sets in a log are only added to, so the order is worked out when a command first needs it. */
export class SortedSet extends Dict implements Collection {
  private ranking: Sequence<Ref> | undefined = undefined;

  get type(): 'zset' {
    return 'zset';
  }

  /** The members, ascending by score and then by name. */
  get order(): Sequence<Ref> {
    if (this.ranking === undefined) {
      const ranking = new Sequence<Ref>();
      for (const member of this.sorted()) ranking.push(member);
      this.ranking = ranking;
    }
    return this.ranking;
  }

  /** Adds a member, or changes its score. */
  set(name: Slice, score: number): void {
    this.setScore(this.obtain(name), score);
  }

  /** A member that `obtain` has just added has the score NaN until this is called. */
  setScore(member: Ref, score: number): void {
    const before = this.entries.score(member);
    if (score === before) return;
    if (!Number.isNaN(before)) this.ranking?.remove(this.rankOf(member));
    this.entries.setScore(member, score);
    this.ranking?.insert(this.rankOf(member), member);
  }

  override remove(member: Ref): void {
    this.ranking?.remove(this.rankOf(member));
    super.remove(member);
  }

  removeRanks(first: number, count: number): void {
    const { order } = this;
    for (let i = 0; i < count; i++) super.remove(order.remove(first));
  }

  override free(): void {
    this.ranking = undefined;
    super.free();
  }

  *emit(output: PacedOutput): Generator<void> {
    const { entries, ranking } = this;
    const { sink, name } = output;
    const sorted = ranking ?? this.sorted();
    for (let rank = 0; rank < this.size; rank++) {
      const member = sorted.at(rank) as Ref;
      sink.scored(entries.name(member, name), entries.score(member));
      if (output.isDue(name.length)) yield;
    }
  }

  private sorted(): Int32Array {
    const { entries, size } = this;
    const columns = ScoreColumns.for(size);
    for (let i = 0, member = this.first; i < size; i++, member = entries.next(member)) {
      columns.set(i, member, entries.score(member));
    }
    return columns.sort(size, entries).slice(0, size);
  }

  private rankOf(member: Ref): number {
    const { entries } = this;
    const score = entries.score(member);
    return this.order.rank(member, (other) =>
      entries.score(other) === score ? namePrecedes(entries, other, member) : entries.score(other) < score,
    );
  }
}
