import { Fingerprint } from '../model/fingerprint.js';
import type { Key } from '../model/key.js';

/** The words of a row. */
const NAME = 0;
const DIGEST = 3;
const EXPIRY = 6;
const STATE = 8;
const ROW = 10;
const PAGE_BITS = 14;
const PAGE_ROWS = 1 << PAGE_BITS;

export type Digest = Pick<Fingerprint, 'a' | 'b' | 'c'>;

/**
 * What is remembered of each key of the first dataset: fingerprints of its name and value, its expiry, and a state.
 * About 50 bytes a key, outside the JavaScript heap. Rows lie in pages that never move; an open-addressing index
 * finds them.
 */
export class KeyTable {
  size = 0;
  private readonly pages: { words: Int32Array; doubles: Float64Array }[] = [];
  /** Row numbers plus one; 0 is free. Its length is a power of two. */
  private index = new Uint32Array(1024);
  private readonly print = new Fingerprint();

  add(key: Key, digest: Digest): void {
    const row = this.size++;
    if (row % PAGE_ROWS === 0) {
      const words = new Int32Array(PAGE_ROWS * ROW);
      this.pages.push({ words, doubles: new Float64Array(words.buffer) });
    }
    const { words, doubles } = this.pages[row >>> PAGE_BITS];
    const at = (row % PAGE_ROWS) * ROW;
    store(words, at + NAME, this.print.reset(key.db).bytes(key.name).finish());
    store(words, at + DIGEST, digest);
    doubles[(at + EXPIRY) / 2] = Number(key.expireAt);
    if (2 * this.size <= this.index.length) this.enter(row);
    else {
      this.index = new Uint32Array(2 * this.index.length);
      for (let other = 0; other < this.size; other++) this.enter(other);
    }
  }

  /** The key's row, or -1. */
  find(key: Key): number {
    const { index } = this;
    const name = this.print.reset(key.db).bytes(key.name).finish();
    const mask = index.length - 1;
    for (let slot = name.a & mask; index[slot] !== 0; slot = (slot + 1) & mask) {
      if (this.holds(index[slot] - 1, NAME, name)) return index[slot] - 1;
    }
    return -1;
  }

  hasDigest(row: number, digest: Digest): boolean {
    return this.holds(row, DIGEST, digest);
  }

  /** NaN if it has none. */
  expiry(row: number): number {
    return this.pages[row >>> PAGE_BITS].doubles[((row % PAGE_ROWS) * ROW + EXPIRY) / 2];
  }

  /** The caller's to use; 0 at first. */
  state(row: number): number {
    return this.word(row, STATE);
  }

  setState(row: number, state: number): void {
    this.pages[row >>> PAGE_BITS].words[(row % PAGE_ROWS) * ROW + STATE] = state;
  }

  private word(row: number, column: number): number {
    return this.pages[row >>> PAGE_BITS].words[(row % PAGE_ROWS) * ROW + column];
  }

  private holds(row: number, column: number, { a, b, c }: Digest): boolean {
    return this.word(row, column) === a && this.word(row, column + 1) === b && this.word(row, column + 2) === c;
  }

  private enter(row: number): void {
    const { index } = this;
    const mask = index.length - 1;
    let slot = this.word(row, NAME) & mask;
    while (index[slot] !== 0) slot = (slot + 1) & mask;
    index[slot] = row + 1;
  }
}

function store(words: Int32Array, at: number, { a, b, c }: Digest): void {
  words[at] = a;
  words[at + 1] = b;
  words[at + 2] = c;
}
