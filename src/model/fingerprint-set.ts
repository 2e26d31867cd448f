import { Fingerprint } from './fingerprint.js';
import type { Slice } from './slice.js';

const WORDS = 3;
const SMALLEST = 16;
/** Storage up to this many slots is kept for reuse by `clear`. */
const KEPT = 4096;

/**
 * A set of byte strings that stores only their fingerprints: 16 to 32 bytes a member, outside the JavaScript heap,
 * however long the members are.
 *
 * Open addressing with linear probing. A fingerprint's first word, scaled to the capacity, is its home slot, so
 * members lie in hash order and growing the table is one sequential pass.
 */
export class FingerprintSet {
  size = 0;
  private capacity = SMALLEST;
  private slots = new Int32Array(KEPT * WORDS);
  private readonly print = new Fingerprint();

  /** `expected` only saves growth; it may be wrong. */
  clear(expected = 0): void {
    this.size = 0;
    this.capacity = Math.min(Math.max(2 * expected, SMALLEST), KEPT);
    if (this.slots.length > KEPT * WORDS) this.slots = new Int32Array(KEPT * WORDS);
    else for (let at = this.capacity * WORDS - 1; at > 0; at -= WORDS) this.slots[at] = 0;
  }

  has(member: Slice, salt = 0): boolean {
    const { a, b, c } = this.print.reset(salt).bytes(member).finish();
    return this.slots[this.find(a, b, c | 1) + 2] !== 0;
  }

  /** Returns false if it was there already. */
  add(member: Slice, salt = 0): boolean {
    const { a, b, c } = this.print.reset(salt).bytes(member).finish();
    if (!this.insert(a, b, c | 1)) return false;
    if (++this.size > this.capacity * 0.75) this.grow();
    return true;
  }

  /** Where the fingerprint is, or the free slot where it belongs. A free slot's third word is 0; `c` never is. */
  private find(a: number, b: number, c: number): number {
    const { slots, capacity } = this;
    let at = Math.floor(((a >>> 0) * capacity) / 2 ** 32) * WORDS;
    while (slots[at + 2] !== 0 && (slots[at] !== a || slots[at + 1] !== b || slots[at + 2] !== c)) {
      at += WORDS;
      if (at === capacity * WORDS) at = 0;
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
    const old = this.slots;
    const end = this.capacity * WORDS;
    this.capacity *= 2;
    this.slots = new Int32Array(Math.max(this.capacity, KEPT) * WORDS);
    for (let at = 0; at < end; at += WORDS) if (old[at + 2] !== 0) this.insert(old[at], old[at + 1], old[at + 2]);
  }
}
