/**
 * The one table of fingerprints: a set of byte strings that takes 18 to 28 bytes a member, outside the JavaScript heap,
 * however long the members are. A `Set` stops at 2^24 members, which real datasets pass.
 *
 * The fingerprints lie in order of arrival, so in a set that is never cleared a member's index can serve as its row in the
 * caller's own columns. They are found through a table of slots that is at most two thirds full, with linear probing. A slot is
 * one word: a fingerprint's number from 1 in its low bits, and above that a few bits of the fingerprint itself. So a
 * search for a new member nearly always reads one line of memory.
 */
import { Fingerprint } from './fingerprint.js';
import { PREFETCH_SLACK, prefetch } from './prefetch.js';
import type { Slice } from './slice.js';

/** Leaves a job as an RdbkitError with the code `limit`. */
export class TableFullError extends RangeError {}

/** The tables for this many members stay within the processor's nearest cache. */
const SMALLEST = 512;
/** Positions in the table of slots are 32-bit integers. */
const LARGEST = 2 ** 30;
/** How far one step of growth may follow `expect`, which cannot be trusted. */
const LARGEST_LEAP = 64;
/** Slots for each member in a table of the size that was announced, which nears that size only at its end. */
const TIGHT = 1.5;
/** How many slots are prefetched at a time when the table is rebuilt. */
const BATCH = 256;

let homes = new Int32Array(0);

export class FingerprintSet {
  size = 0;
  /** See prefetch.ts. */
  residue = 0;
  /** Three words each. */
  private fingerprints = new Int32Array(3 * SMALLEST);
  private slots = new Int32Array(2 * SMALLEST);
  /** The bits of a slot that hold a number. */
  private numberMask = 2 * SMALLEST - 1;
  /** Fingerprints held, some of them from before the last `clear`. */
  private used = 0;
  private expected = 0;
  /** Added to each salt, so that changing it empties the set without touching the table. Its values lie far apart. */
  private generation = 0;
  private readonly fingerprint = new Fingerprint();

  clear(): void {
    this.expected = 0;
    if (this.size === 0) return;
    this.size = 0;
    this.generation = (this.generation + 0x61c88647) | 0;
    if (this.used < SMALLEST / 2) return;
    this.used = 0;
    if (this.fingerprints.length === 3 * SMALLEST) this.slots.fill(0);
    else this.resize(SMALLEST);
  }

  /** Announces this many more members. It only saves growth, and may be wrong. */
  expect(count: number): void {
    // A few more must not double the table.
    this.expected = Math.ceil(1.05 * (this.used + count));
  }

  /** -1 if it is absent. `salt` separates namespaces, such as databases. */
  indexOf(member: Slice, salt = 0): number {
    const { a, b, c } = this.fingerprintOf(member, salt);
    return (this.slots[this.find(a, b, c)] & this.numberMask) - 1;
  }

  has(member: Slice, salt = 0): boolean {
    return this.indexOf(member, salt) >= 0;
  }

  /** As `has`, for a fingerprint that the caller has made. */
  hasWords(words: Int32Array): boolean {
    return this.slots[this.find(words[0], words[1], words[2])] !== 0;
  }

  /** The index of a member, which is added if need be. */
  obtain(member: Slice, salt = 0): number {
    const { a, b, c } = this.fingerprintOf(member, salt);
    this.reserve(1);
    return this.insert(a, b, c);
  }

  /** As `obtain`, for a fingerprint that the caller has made: the three words from `at` on. */
  obtainWords(words: Int32Array, at: number): number {
    this.reserve(1);
    return this.insert(words[at], words[at + 1], words[at + 2]);
  }

  /** Returns false if it was there already. */
  add(member: Slice, salt = 0): boolean {
    const { size } = this;
    this.obtain(member, salt);
    return this.size > size;
  }

  /** Asks about each index in turn, and keeps the members that pass. They stay in order, and their indexes close up. */
  retain(isKept: (index: number) => boolean): void {
    const { fingerprints, used } = this;
    this.slots.fill(0);
    this.size = this.used = 0;
    for (let i = 0; i < used; i++) {
      if (isKept(i)) this.insert(fingerprints[3 * i], fingerprints[3 * i + 1], fingerprints[3 * i + 2]);
    }
  }

  /**
   * Adds fingerprints that the caller has made, three words each, and returns the indexes of those that were there
   * already. `clear` does not remove them.
   */
  addAll(fingerprints: Int32Array, count: number): number[] {
    this.reserve(count);
    this.prefetchHomes(fingerprints, 0, count);
    const known: number[] = [];
    for (let i = 0; i < count; i++) {
      const { used } = this;
      if (this.insert(fingerprints[3 * i], fingerprints[3 * i + 1], fingerprints[3 * i + 2]) < used) known.push(i);
    }
    return known;
  }

  /** Of `count` items, each with such a fingerprint, moves those that are absent to the front. Returns how many they are. */
  keepAbsent(fingerprints: Int32Array, items: Int32Array, count: number): number {
    this.prefetchHomes(fingerprints, 0, count);
    let kept = 0;
    for (let i = 0; i < count; i++) {
      items[kept] = items[i];
      kept += Number(
        this.slots[this.find(fingerprints[3 * i], fingerprints[3 * i + 1], fingerprints[3 * i + 2])] === 0,
      );
    }
    return kept;
  }

  private prefetchHomes(fingerprints: Int32Array, from: number, count: number): void {
    const { slots } = this;
    if (homes.length < count + PREFETCH_SLACK) homes = new Int32Array(count + PREFETCH_SLACK);
    for (let i = 0; i < count; i++) homes[i] = home(fingerprints[3 * (from + i) + 2], slots);
    this.residue = prefetch(slots, homes, count);
  }

  private fingerprintOf(member: Slice, salt: number): Fingerprint {
    return this.fingerprint.reset((salt + this.generation) | 0).bytes(member);
  }

  private insert(a: number, b: number, c: number): number {
    const { fingerprints, slots } = this;
    const slot = this.find(a, b, c);
    if (slots[slot] !== 0) return (slots[slot] & this.numberMask) - 1;
    const at = 3 * this.used++;
    fingerprints[at] = a;
    fingerprints[at + 1] = b;
    fingerprints[at + 2] = c;
    slots[slot] = (b & ~this.numberMask) | this.used;
    this.size++;
    return this.used - 1;
  }

  /** The slot of the fingerprint, or the free one where it belongs. */
  private find(a: number, b: number, c: number): number {
    const { fingerprints, slots, numberMask } = this;
    for (let slot = home(c, slots); ; slot = slot + 1 === slots.length ? 0 : slot + 1) {
      const held = slots[slot];
      if (held === 0) return slot;
      if (((held ^ b) & ~numberMask) !== 0) continue;
      const at = 3 * (held & numberMask) - 3;
      if (fingerprints[at] === a && fingerprints[at + 1] === b && fingerprints[at + 2] === c) return slot;
    }
  }

  private reserve(count: number): void {
    const needed = this.used + count;
    const capacity = this.fingerprints.length / 3;
    if (needed <= capacity) return;
    if (needed > LARGEST) throw new TableFullError('There are more than 2^30 keys, or members of one key.');
    this.resize(Math.min(Math.max(this.expected, 2 * capacity, needed), LARGEST_LEAP * needed, LARGEST));
  }

  private resize(capacity: number): void {
    const { used } = this;
    const fingerprints = new Int32Array(3 * capacity);
    fingerprints.set(this.fingerprints.subarray(0, 3 * used));
    this.fingerprints = fingerprints;
    // A fresh page that is read before it is written costs two faults, so each is written first.
    this.slots = new Int32Array(Math.ceil((capacity === this.expected ? TIGHT : 2) * capacity)).fill(0);
    this.numberMask = -1 >>> Math.clz32(capacity);
    for (let i = 0; i < used; i++) {
      if (i % BATCH === 0) this.prefetchHomes(fingerprints, i, Math.min(BATCH, used - i));
      const b = fingerprints[3 * i + 1];
      this.slots[this.find(fingerprints[3 * i], b, fingerprints[3 * i + 2])] = (b & ~this.numberMask) | (i + 1);
    }
  }
}

/** The third word is the best mixed. */
function home(c: number, slots: Int32Array): number {
  return ((c >>> 1) * slots.length * 2 ** -31) | 0;
}
