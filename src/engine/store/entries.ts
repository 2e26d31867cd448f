/**
 * The named things of a dataset: keys, hash fields and set members. Each is one block of the arena, and one hash table
 * indexes them all, so a small collection pays for no table of its own and a large one meets no limit of V8's.
 *
 *   0        4      8          12     16      20    24       32
 *   +--------+------+----------+------+-------+-----+--------+------+
 *   | length | hash | previous | next | value | tag | number | name |
 *   +--------+------+----------+------+-------+-----+--------+------+
 *
 * The hash is of the name and of its owner, a Dict. For one name it is one-to-one in the owner, so an equal hash and
 * an equal name prove that the owner is the same. `number` is a score or an expiry.
 *
 * This is no FingerprintSet, since the engine must delete names and compare them exactly. That lets 32 bits of hash do:
 * with the 96 of bytes/fingerprint.ts, replaying the benchmark's log takes 4% more processor time.
 */

import type { Int64 } from '../../bytes/int64.js';
import { prefetch } from '../../bytes/prefetch.js';
import type { Slice } from '../../bytes/slice.js';
import { Arena, NONE, type Ref, tooLarge, wordIndex } from './arena.js';

const HASH = 1;
const PREVIOUS = 2;
const NEXT = 3;
const VALUE = 4;
const TAG = 5;
const NUMBER = 3;
/** Bytes of the payload. */
const BEFORE_NAME = 28;

/** The form of a value that is a block of bytes. What other forms mean is up to the owner. */
export const BYTES = 0;
const FORM_BITS = 3;
const FORM_MASK = (1 << FORM_BITS) - 1;

const FIRST_SLOTS = 256;
/** Positions in the table are 32-bit integers. */
const MOST_SLOTS = 2 ** 30;

/** From the hash of a name (bytes/name-hash.ts) to that of its entry. */
export function entryHash(owner: number, nameHash: number): number {
  const hash = Math.imul(nameHash + owner, 0x85ebca6b);
  return hash ^ (hash >>> 15);
}

export class Entries {
  readonly arena = new Arena();
  /** Pairs of hash and entry, with linear probing. */
  private slots = new Int32Array(2 * FIRST_SLOTS);
  private count = 0;
  /** Expiries that a double cannot hold exactly. Their `number` is infinite. */
  private readonly distantExpiries = new Map<Ref, bigint>();

  clear(): void {
    this.arena.clear();
    this.slots = this.slots.length > 2 * FIRST_SLOTS ? new Int32Array(2 * FIRST_SLOTS) : this.slots.fill(0);
    this.count = 0;
    if (this.distantExpiries.size > 0) this.distantExpiries.clear();
  }

  find(hash: number, name: Slice): Ref {
    return this.slots[this.probe(hash, name) + 1];
  }

  /** The entry of this name. If there is none, one is made with no value, tag or expiry, and linked after `last`. */
  obtain(hash: number, name: Slice, last: Ref): Ref {
    const { arena, slots } = this;
    const slot = this.probe(hash, name);
    if (slots[slot + 1] !== NONE) return slots[slot + 1];
    const entry = arena.put(name, BEFORE_NAME);
    const words = arena.pageOf(entry);
    const at = wordIndex(entry);
    words[at + HASH] = hash;
    words[at + PREVIOUS] = last;
    words[at + NEXT] = words[at + VALUE] = words[at + TAG] = 0;
    arena.setDouble(entry, NUMBER, Number.NaN);
    if (last !== NONE) arena.setWord(last, NEXT, entry);
    slots[slot] = hash;
    slots[slot + 1] = entry;
    if (++this.count > slots.length * 0.35) this.grow();
    return entry;
  }

  /** For each hash, puts in `refs` the first entry that has it, whatever its name; or NONE. Returns as `prefetch` does. */
  guessAll(hashes: Int32Array, refs: Int32Array, count: number): number {
    const { slots } = this;
    for (let i = 0; i < count; i++) refs[i] = (hashes[i] << 1) & (slots.length - 1);
    const residue = prefetch(slots, refs, count);
    for (let i = 0; i < count; i++) refs[i] = this.guess(hashes[i]);
    return residue;
  }

  private guess(hash: number): Ref {
    const { slots } = this;
    const mask = slots.length - 1;
    let slot = (hash << 1) & mask;
    while (slots[slot + 1] !== NONE && slots[slot] !== hash) slot = (slot + 2) & mask;
    return slots[slot + 1];
  }

  /** Unlinks and frees an entry, but not its value. */
  remove(entry: Ref): void {
    const { arena } = this;
    const previous = this.previous(entry);
    const next = this.next(entry);
    if (previous !== NONE) arena.setWord(previous, NEXT, next);
    if (next !== NONE) arena.setWord(next, PREVIOUS, previous);
    this.setExpiry(entry, undefined);
    this.unindex(entry);
    arena.free(entry);
  }

  /** How many entries there are in all. */
  get size(): number {
    return this.count;
  }

  name(entry: Ref, into: Slice): Slice {
    return this.arena.read(entry, into, BEFORE_NAME);
  }

  previous(entry: Ref): Ref {
    return this.arena.word(entry, PREVIOUS);
  }

  next(entry: Ref): Ref {
    return this.arena.word(entry, NEXT);
  }

  value(entry: Ref): number {
    return this.arena.word(entry, VALUE);
  }

  setValue(entry: Ref, value: number, form = BYTES): void {
    const words = this.arena.pageOf(entry);
    const at = wordIndex(entry);
    words[at + VALUE] = value;
    words[at + TAG] = (words[at + TAG] & ~FORM_MASK) | form;
  }

  form(entry: Ref): number {
    return this.arena.word(entry, TAG) & FORM_MASK;
  }

  /** 29 bits for the owner's use. */
  tag(entry: Ref): number {
    return this.arena.word(entry, TAG) >>> FORM_BITS;
  }

  setTag(entry: Ref, tag: number): void {
    this.arena.setWord(entry, TAG, (tag << FORM_BITS) | this.form(entry));
  }

  /** NaN until it is set. */
  score(entry: Ref): number {
    return this.arena.double(entry, NUMBER);
  }

  setScore(entry: Ref, score: number): void {
    this.arena.setDouble(entry, NUMBER, score);
  }

  expiry(entry: Ref): Int64 | undefined {
    const time = this.arena.double(entry, NUMBER);
    if (Number.isNaN(time)) return undefined;
    return time === Infinity ? this.distantExpiries.get(entry) : time;
  }

  hasExpiry(entry: Ref): boolean {
    return !Number.isNaN(this.arena.double(entry, NUMBER));
  }

  setExpiry(entry: Ref, time: Int64 | undefined): void {
    if (this.distantExpiries.size > 0) this.distantExpiries.delete(entry);
    if (typeof time === 'bigint') this.distantExpiries.set(entry, time);
    this.arena.setDouble(entry, NUMBER, typeof time === 'bigint' ? Infinity : (time ?? Number.NaN));
  }

  /** The slot that holds this name, or else the empty one where it belongs. */
  private probe(hash: number, name: Slice): number {
    const { slots } = this;
    const mask = slots.length - 1;
    let slot = (hash << 1) & mask;
    while (
      slots[slot + 1] !== NONE &&
      !(slots[slot] === hash && this.arena.equals(slots[slot + 1], name, BEFORE_NAME))
    ) {
      slot = (slot + 2) & mask;
    }
    return slot;
  }

  /** Later slots of the run move back into the gap, so that no tombstones build up. */
  private unindex(entry: Ref): void {
    const { slots } = this;
    const mask = slots.length - 1;
    let gap = (this.arena.word(entry, HASH) << 1) & mask;
    while (slots[gap + 1] !== entry) gap = (gap + 2) & mask;
    for (let slot = (gap + 2) & mask; slots[slot + 1] !== NONE; slot = (slot + 2) & mask) {
      if (((slot - (slots[slot] << 1)) & mask) < ((slot - gap) & mask)) continue;
      slots[gap] = slots[slot];
      slots[gap + 1] = slots[slot + 1];
      gap = slot;
    }
    slots[gap + 1] = NONE;
    this.count--;
  }

  private grow(): void {
    const old = this.slots;
    if (old.length === 2 * MOST_SLOTS) throw tooLarge();
    const slots = new Int32Array(2 * old.length);
    const mask = slots.length - 1;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === NONE) continue;
      let slot = (old[from] << 1) & mask;
      while (slots[slot + 1] !== NONE) slot = (slot + 2) & mask;
      slots[slot] = old[from];
      slots[slot + 1] = old[from + 1];
    }
    this.slots = slots;
  }
}
