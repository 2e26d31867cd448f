/**
 * What a comparison remembers of each key of the first dataset: the fingerprint of its name, the digest of its value, its
 * expiry, its size, and a state. About 55 bytes a key, outside the JavaScript heap. Rows lie in pages that never move.
 */
import type { Fingerprint } from '../../bytes/fingerprint.js';
import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import type { Key } from '../../model/key.js';

/** The words of a row. */
const DIGEST = 0;
const STATE = 3;
const EXPIRY = 4;
const ROW = 6;
const PAGE_BITS = 14;
const PAGE_ROWS = 1 << PAGE_BITS;

const startOf = (row: number): number => (row % PAGE_ROWS) * ROW;

export class KeyDigests {
  /** A name's index in here is its row. */
  private readonly names = new FingerprintSet();
  private readonly pages: { words: Int32Array; doubles: Float64Array; sizes: Float32Array }[] = [];

  get size(): number {
    return this.names.size;
  }

  add(key: Key, { a, b, c }: Fingerprint, size: number): void {
    const row = this.names.obtain(key.name, key.db);
    if (row >>> PAGE_BITS === this.pages.length) {
      const words = new Int32Array(PAGE_ROWS * ROW);
      this.pages.push({ words, doubles: new Float64Array(words.buffer), sizes: new Float32Array(PAGE_ROWS) });
    }
    const { words, doubles, sizes } = this.pages[row >>> PAGE_BITS];
    const at = startOf(row);
    words[at + DIGEST] = a;
    words[at + DIGEST + 1] = b;
    words[at + DIGEST + 2] = c;
    doubles[(at + EXPIRY) / 2] = Number(key.expireAt);
    if (size > 0) sizes[row % PAGE_ROWS] = size;
  }

  /** The key's row, or -1. */
  find(key: Key): number {
    return this.names.indexOf(key.name, key.db);
  }

  hasDigest(row: number, { a, b, c }: Fingerprint): boolean {
    const { words } = this.pages[row >>> PAGE_BITS];
    const at = startOf(row) + DIGEST;
    return words[at] === a && words[at + 1] === b && words[at + 2] === c;
  }

  /** NaN if it has none. */
  expiry(row: number): number {
    return this.pages[row >>> PAGE_BITS].doubles[(startOf(row) + EXPIRY) / 2];
  }

  /** To seven digits. */
  sizeOf(row: number): number {
    return this.pages[row >>> PAGE_BITS].sizes[row % PAGE_ROWS];
  }

  /** The caller's to use; 0 at first. */
  state(row: number): number {
    return this.pages[row >>> PAGE_BITS].words[startOf(row) + STATE];
  }

  setState(row: number, state: number): void {
    this.pages[row >>> PAGE_BITS].words[startOf(row) + STATE] = state;
  }
}
