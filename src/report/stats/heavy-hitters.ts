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
import { copyBytes } from '../../bytes/bytes.js';
import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import type { Slice } from '../../bytes/slice.js';

export const NO_PARENT = -1;
const LONGEST_NAME = 256;
/** How many names are sorted to find the middle weight. */
const SAMPLE = 512;
const ELLIPSIS = Buffer.from('…');

export class HeavyHitters {
  error = 0;
  /** For each slot, `width` sums, of which the first is its weight. */
  private readonly sums: Float64Array;
  private readonly headStarts: Float64Array;
  private readonly parents: Int32Array;
  private readonly namespaces: Int32Array;
  private readonly names: Buffer;
  private readonly nameLengths: Int32Array;
  /** Every slot: first those in use, from the oldest, so that parents come before their children. */
  private readonly order: Int32Array;
  /** A name's index in here is its place in `order`. */
  private readonly known = new FingerprintSet();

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
    this.order = new Int32Array(capacity).map((_, slot) => slot);
  }

  /** Makes room for this many new names. Slots keep their meaning until the next call. */
  reserve(names: number): void {
    while (this.known.size + names > this.capacity) this.dropLighterHalf();
  }

  /** The slot of a name, which is added if need be. */
  slotOf(name: Slice, parent: number, namespace = 0): number {
    const { size } = this.known;
    const slot = this.order[this.known.obtain(name, namespace * (this.capacity + 1) + parent)];
    if (this.known.size === size) return slot;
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
    return [...this.order.subarray(0, this.known.size)].sort((a, b) => this.sum(b) - this.sum(a));
  }

  private rank(slot: number): number {
    return this.sum(slot) + this.headStarts[slot];
  }

  private dropLighterHalf(): void {
    const { order, parents } = this;
    const count = this.known.size;
    const size = Math.min(count, SAMPLE);
    const sample = Float64Array.from({ length: size }, (_, i) => this.rank(order[Math.floor((i * count) / size)]));
    this.error = sample.sort()[size >> 1];
    const isKept = new Uint8Array(this.capacity);
    let kept = 0;
    this.known.retain((index) => {
      const slot = order[index];
      if (this.rank(slot) <= this.error || (parents[slot] !== NO_PARENT && !isKept[parents[slot]])) return false;
      isKept[slot] = 1;
      order[index] = order[kept];
      order[kept++] = slot;
      return true;
    });
  }
}
