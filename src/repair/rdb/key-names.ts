/** A set of keys, by database and name. It holds the fingerprints that the index takes, and so can add a table at once. */

import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import type { Slice } from '../../bytes/slice.js';
import { fingerprintAsIndexed } from '../../formats/rdb/repeat-finder.js';
import type { KeyTable } from '../../model/key-table.js';

export class KeyNames {
  private set = new FingerprintSet();

  clear(): void {
    this.set = new FingerprintSet();
  }

  expect(count: number): void {
    this.set.expect(count);
  }

  has(db: number, name: Slice): boolean {
    const words = fingerprintAsIndexed(name, db);
    return words ? this.set.hasWords(words) : this.set.has(name, db);
  }

  /** False if it was there already. */
  add(db: number, name: Slice): boolean {
    const words = fingerprintAsIndexed(name, db);
    return words ? this.set.addAll(words, 1).length === 0 : this.set.add(name, db);
  }

  /** Returns the rows that were there already. */
  addAll({ nameFingerprints, length }: KeyTable): number[] {
    return this.set.addAll(nameFingerprints, length);
  }
}
