import { Slice } from '../../model/slice.js';
import type { Ref } from '../store/arena.js';
import { Dict } from '../store/dict.js';
import { Sequence } from '../store/sequence.js';
import type { Collection, Output } from './collection.js';

/** The defaults of zset-max-listpack-entries and zset-max-listpack-value. */
const MOST_PACKED_MEMBERS = 128;
const LONGEST_PACKED_MEMBER = 64;

const left = new Slice();
const right = new Slice();

/** Most sorted sets in a log are only added to, so the order is worked out when a command first needs it. */
export class SortedSet extends Dict implements Collection {
  private ranking: Sequence<Ref> | undefined = undefined;
  /** Whether a server would hold it as a listpack, which stores the score -0 as 0. */
  private isPacked = true;

  get type(): 'zset' {
    return 'zset';
  }

  get isEmpty(): boolean {
    return this.size === 0;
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

  /** Notes that `count` members are about to be added at once. */
  expect(count: number): void {
    if (count > MOST_PACKED_MEMBERS) this.isPacked = false;
  }

  /** Adds a member with no score, unless it is there. `setScore` must follow. */
  override obtain(name: Slice): Ref {
    const member = super.obtain(name);
    if (this.size > MOST_PACKED_MEMBERS || name.length > LONGEST_PACKED_MEMBER) this.isPacked = false;
    return member;
  }

  /** Sets a score as a command does. */
  setScore(member: Ref, score: number): void {
    const before = this.entries.score(member);
    if (score === before) return;
    if (!Number.isNaN(before)) this.ranking?.remove(this.rankOf(member));
    this.entries.setScore(member, this.isPacked ? score + 0 : score);
    this.ranking?.insert(this.rankOf(member), member);
  }

  /** Sets a score exactly, while the set is being built. */
  load(name: Slice, score: number): void {
    this.entries.setScore(this.obtain(name), score);
  }

  /** Ends the building of a command's result, which a server packs if it is small enough. */
  finishResult(): this {
    const { entries } = this;
    if (this.isPacked) for (const member of this.toArray()) entries.setScore(member, entries.score(member) + 0);
    return this;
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

  *emit(output: Output): Generator<void> {
    const { entries } = this;
    const { sink, name } = output;
    for (const member of this.ranking?.toArray() ?? this.sorted()) {
      sink.scored(entries.name(member, name), entries.score(member));
      if (output.isDue(name.length)) yield;
    }
  }

  private sorted(): Ref[] {
    return this.toArray().sort((a, b) => this.compare(a, b));
  }

  private rankOf(member: Ref): number {
    return this.order.rank(member, (other, target) => this.compare(other, target) < 0);
  }

  private compare(a: Ref, b: Ref): number {
    const { entries } = this;
    if (entries.score(a) < entries.score(b)) return -1;
    return entries.score(a) > entries.score(b) ? 1 : entries.name(a, left).compare(entries.name(b, right));
  }
}
