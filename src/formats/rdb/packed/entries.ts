/**
 * Walks a packed container: a run of strings and integers stored as one string. Every bound is checked on the way,
 * so a container that has been walked to its end is valid.
 */
import type { Int64 } from '../../../bytes/int64.js';
import type { Slice } from '../../../bytes/slice.js';
import { badContainer, type Damage } from '../damage.js';
import type { StoredString } from '../primitives.js';

/** Any entries; distinct ones; distinct ones, each with a value; or those with scores, in a sorted set's order. */
export type CollectionType = 'list' | 'set' | 'hash' | 'zset';

export abstract class Entries {
  abstract readonly name: string;
  /** How many entries the header promises, where they have to be counted. */
  expected = 0;
  /** The current entry if it is an integer. */
  integer: Int64 | undefined = undefined;
  /** The current entry otherwise. */
  start = 0;
  end = 0;
  buffer: Buffer = Buffer.alloc(0);
  /** Where the next entry starts and where the entries end, and how many have been passed. */
  protected next = 0;
  protected last = 0;
  protected seen = 0;

  /** Checks the header and stands before the first entry. */
  abstract open(blob: StoredString): this;
  /** Moves to the next entry; false at the end. */
  abstract advance(): boolean;

  /**
   * Straight after `open`: whether it is already known that the container is valid and not empty, and is what is asked.
   * False says nothing; the entries must then be walked and looked at.
   */
  passesPrecheck(_type: CollectionType): boolean {
    return false;
  }

  /** Moves to an entry that must be there. */
  expect(): this {
    if (!this.advance()) throw this.damage('ends in the middle of an item');
    return this;
  }

  /** Moves to an entry that must be an integer, and returns it. */
  expectInteger(): Int64 {
    const { integer } = this.expect();
    if (integer === undefined) throw this.damage('holds text where a number is due');
    return integer;
  }

  /** The current entry as bytes. */
  text(into: Slice): Slice {
    return this.integer === undefined ? into.set(this.buffer, this.start, this.end) : into.setInteger(this.integer);
  }

  damage(predicate: string): Damage {
    return badContainer(`its ${this.name} ${predicate}`);
  }

  /** Stands before the entries, which lie from `next` to `last`. */
  protected enter(buffer: Buffer, next: number, last: number, expected: number): this {
    this.buffer = buffer;
    this.next = next;
    this.last = last;
    this.expected = expected;
    this.seen = 0;
    return this;
  }

  protected take(count: number): number {
    if (count > this.last - this.next) throw this.damage('has an entry that runs past its end');
    this.next += count;
    return this.next - count;
  }

  /** After the last entry. `unknown` is the count that means "too many to say". */
  protected finish(unknown = UNKNOWN_COUNT): false {
    if (this.seen === this.expected || this.expected === unknown) return false;
    throw this.damage(`states ${this.expected} entries and holds ${this.seen}`);
  }
}

export const END_BYTE = 0xff;
/** In a 16-bit count: "too many to say". */
export const UNKNOWN_COUNT = 0xffff;
