import { Fingerprint } from './fingerprint.js';
import type { Slice } from './slice.js';

/** A slot holds a fingerprint's three words. A free slot's third is 0, which a stored one never is. */
const SLOT_WORDS = 3;
/** This many slots stay within the processor's nearest cache. */
const SMALLEST = 1024;
/** How far one step of growth may follow `expect`, which cannot be trusted. */
const LARGEST_LEAP = 64;

/**
 * A set of byte strings that stores only their fingerprints: 16 to 32 bytes a member, outside the JavaScript heap,
 * however long the members are.
 *
 * Open addressing with linear probing. A fingerprint's third word, scaled to the capacity, is its home slot, so
 * members lie in hash order and growing the table is one sequential pass.
 */
export class FingerprintSet {
  size = 0;
  private capacity = SMALLEST;
  private slots = new Int32Array(SMALLEST * SLOT_WORDS);
  /** Slots in use, some of them by members from before the last `clear`. */
  private used = 0;
  private expected = 0;
  /** Added to each salt, so that changing it empties the set without touching the table. Its values lie far apart. */
  private generation = 0;
  private readonly print = new Fingerprint();

  clear(): void {
    this.expected = 0;
    if (this.size === 0) return;
    this.size = 0;
    this.generation = (this.generation + 0x61c88647) | 0;
    if (this.used < SMALLEST / 4) return;
    this.slots = this.capacity === SMALLEST ? this.slots.fill(0) : new Int32Array(SMALLEST * SLOT_WORDS);
    this.capacity = SMALLEST;
    this.used = 0;
  }

  /** Announces this many more members. It only saves growth, and may be wrong. */
  expect(count: number): void {
    this.expected = this.used + count;
  }

  /** `salt` separates namespaces, such as databases. */
  has(member: Slice, salt = 0): boolean {
    const { a, b, c } = this.printOf(member, salt);
    return this.slots[this.find(a, b, c | 1) + 2] !== 0;
  }

  /** Returns false if it was there already. */
  add(member: Slice, salt = 0): boolean {
    const { a, b, c } = this.printOf(member, salt);
    return this.addPrint(a, b, c);
  }

  /** The fingerprint that `addPrint` takes, valid until the next call. */
  printOf(member: Slice, salt: number): Fingerprint {
    return this.print.reset((salt + this.generation) | 0).bytes(member);
  }

  addPrint(a: number, b: number, c: number): boolean {
    if (!this.insert(a, b, c | 1)) return false;
    this.size++;
    if (++this.used > this.capacity - (this.capacity >> 2)) this.grow();
    return true;
  }

  /** Reads the home slot of a fingerprint, to have it in the cache. Reads made in a row wait for memory together. */
  prefetch(c: number): number {
    return this.slots[this.home(c | 1) + 2];
  }

  private home(c: number): number {
    return (((c >>> 1) * this.capacity * 2 ** -31) | 0) * SLOT_WORDS;
  }

  /** Where the fingerprint is, or the free slot where it belongs. */
  private find(a: number, b: number, c: number): number {
    const { slots } = this;
    let at = this.home(c);
    while (slots[at + 2] !== 0 && (slots[at + 2] !== c || slots[at] !== a || slots[at + 1] !== b)) {
      at += SLOT_WORDS;
      if (at === slots.length) at = 0;
    }
    return at;
  }

  private insert(a: number, b: number, c: number): boolean {
    const { slots } = this;
    const at = this.find(a, b, c);
    if (slots[at + 2] !== 0) return false;
    slots[at] = a;
    slots[at + 1] = b;
    slots[at + 2] = c;
    return true;
  }

  private grow(): void {
    const { slots: old, capacity } = this;
    const ample = Math.ceil(1.6 * this.expected);
    this.capacity = Math.min(Math.max(ample, 2 * capacity), LARGEST_LEAP * capacity);
    // A fresh page that is read before it is written costs two faults, so each is written first.
    this.slots = new Int32Array(this.capacity * SLOT_WORDS).fill(0);
    for (let at = 0; at < old.length; at += SLOT_WORDS) {
      if (old[at + 2] !== 0) this.insert(old[at], old[at + 1], old[at + 2]);
    }
  }
}
