/**
 * The heaviest of any number of names, in fixed memory (lossy counting).
 *
 * When the table is full, its lighter half is dropped, and `error` rises to the most that a dropped name can have
 * weighed. A name that enters later may have been among them, so it ranks as if it had that weight already. That keeps
 * a heavy name that first appears late from being pushed out by the settled ones. Hence:
 *
 * - every name that weighs more than `error` is in the table, and its weight there is short by at most `error`;
 * - `error` stays near or below the sum of all weights over half the capacity.
 *
 * Names may nest, and a name is dropped with its parent. Slots are numbers, so that counting allocates nothing.
 */
import { copyBytes } from '../model/bytes.js';
import { Fingerprint } from '../model/fingerprint.js';
import type { Slice } from '../model/slice.js';

export const NO_PARENT = -1;
const NONE = -1;
const LONGEST_NAME = 256;
/** How many names are sorted to find the middle weight. */
const SAMPLE = 512;
const ELLIPSIS = Buffer.from('…');

export class HeavyHitters {
  error = 0;
  private readonly hash = new Fingerprint();
  /** For each slot, `width` sums, of which the first is its weight. */
  private readonly sums: Float64Array;
  private readonly headStarts: Float64Array;
  private readonly parents: Int32Array;
  private readonly namespaces: Int32Array;
  private readonly names: Buffer;
  private readonly nameLengths: Int32Array;
  /** A chained hash table. Two words of fingerprint stand for the name. */
  private readonly buckets: Int32Array;
  private readonly links: Int32Array;
  private readonly hashes: Int32Array;
  /** Every slot: first the `count` in use, from the oldest, so that parents come before their children. */
  private readonly order: Int32Array;
  private count = 0;

  /** The capacity is a power of two. */
  constructor(
    private readonly capacity: number,
    private readonly width = 1,
  ) {
    this.sums = new Float64Array(capacity * width);
    this.headStarts = new Float64Array(capacity);
    this.parents = new Int32Array(capacity);
    this.namespaces = new Int32Array(capacity);
    this.names = Buffer.alloc(capacity * LONGEST_NAME);
    this.nameLengths = new Int32Array(capacity);
    this.buckets = new Int32Array(2 * capacity).fill(NONE);
    this.links = new Int32Array(capacity);
    this.hashes = new Int32Array(2 * capacity);
    this.order = new Int32Array(capacity).map((_, slot) => slot);
  }

  /** Makes room for this many new names. Slots keep their meaning until the next call. */
  reserve(names: number): void {
    while (this.count + names > this.capacity) this.dropLighterHalf();
  }

  /** The slot of a name, which is added if need be. */
  slotOf(name: Slice, parent: number, namespace = 0): number {
    const { a, c } = this.hash.reset(namespace).word(parent).bytes(name);
    const { hashes, links } = this;
    for (let slot = this.buckets[c & (this.buckets.length - 1)]; slot !== NONE; slot = links[slot]) {
      if (hashes[2 * slot] === c && hashes[2 * slot + 1] === a) return slot;
    }
    const slot = this.order[this.count++];
    hashes[2 * slot] = c;
    hashes[2 * slot + 1] = a;
    this.link(slot);
    for (let column = 0; column < this.width; column++) this.sums[slot * this.width + column] = 0;
    this.headStarts[slot] = this.error;
    this.parents[slot] = parent;
    this.namespaces[slot] = namespace;
    this.nameLengths[slot] = name.length;
    copyBytes(name.buffer, name.start, Math.min(name.end, name.start + LONGEST_NAME), this.names, slot * LONGEST_NAME);
    return slot;
  }

  add(slot: number, column: number, amount: number): void {
    this.sums[slot * this.width + column] += amount;
  }

  sum(slot: number, column = 0): number {
    return this.sums[slot * this.width + column];
  }

  parent(slot: number): number {
    return this.parents[slot];
  }

  namespace(slot: number): number {
    return this.namespaces[slot];
  }

  /** Borrowed. A long name is cut short between characters, and ends in `…`. */
  name(slot: number): Buffer {
    const start = slot * LONGEST_NAME;
    if (this.nameLengths[slot] <= LONGEST_NAME) return this.names.subarray(start, start + this.nameLengths[slot]);
    let end = start + LONGEST_NAME - 1;
    while (end > start + LONGEST_NAME - 4 && (this.names[end] & 0xc0) === 0x80) end--;
    return Buffer.concat([this.names.subarray(start, end), ELLIPSIS]);
  }

  /** The slots in use, the heaviest first, and a parent before a child of the same weight. */
  heaviest(): number[] {
    return [...this.order.subarray(0, this.count)].sort((a, b) => this.sum(b) - this.sum(a));
  }

  private rank(slot: number): number {
    return this.sum(slot) + this.headStarts[slot];
  }

  private link(slot: number): void {
    const bucket = this.hashes[2 * slot] & (this.buckets.length - 1);
    this.links[slot] = this.buckets[bucket];
    this.buckets[bucket] = slot;
  }

  private dropLighterHalf(): void {
    const { order, count, parents } = this;
    const size = Math.min(count, SAMPLE);
    const sample = Float64Array.from({ length: size }, (_, i) => this.rank(order[Math.floor((i * count) / size)]));
    this.error = sample.sort()[size >> 1];
    const isKept = new Uint8Array(this.capacity);
    this.buckets.fill(NONE);
    this.count = 0;
    for (let i = 0; i < count; i++) {
      const slot = order[i];
      if (this.rank(slot) <= this.error || (parents[slot] !== NO_PARENT && !isKept[parents[slot]])) continue;
      isKept[slot] = 1;
      order[i] = order[this.count];
      order[this.count++] = slot;
      this.link(slot);
    }
  }
}
