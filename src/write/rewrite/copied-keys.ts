/**
 * The digest of the keys that are copied and not encoded. It covers their order, databases, names, expiries and sizes.
 * Their bytes are covered by the snapshot's checksum, which the writer takes from the input's bytes.
 */

import { Fingerprint } from '../../bytes/fingerprint.js';
import { fingerprintAsIndexed } from '../../formats/rdb/repeat-finder.js';
import type { Key } from '../../model/key.js';
import type { KeyTable } from '../../model/key-table.js';

const NO_WORDS = new Int32Array(3);

export class CopiedKeys {
  count = 0;
  private readonly digest = new Fingerprint().reset();

  /** At `keyEnd`. */
  add({ db, size, name, expireAt }: Key): void {
    const fingerprint = fingerprintAsIndexed(name, db);
    if (!fingerprint) this.digest.word(db).bytes(name);
    this.take(fingerprint ?? NO_WORDS, 0, size, Number(expireAt ?? -1));
  }

  addAll(table: KeyTable): void {
    const { rows, length, nameFingerprints } = table;
    for (let i = 0; i < length; i++) {
      const row = rows[i];
      this.take(nameFingerprints, 3 * row, table.end(row) - table.start(row), table.expireAt(row));
    }
  }

  finish(): string {
    const { a, b, c } = this.digest.finish();
    return `${a} ${b} ${c}`;
  }

  private take(words: Int32Array, at: number, size: number, expireAt: number): void {
    // No expiry must be 0, since the two words of -1 would be those of 2 ** 32 - 1.
    const expiry = expireAt + 1;
    this.count++;
    this.digest
      .word(words[at] ^ size)
      .word(words[at + 1] ^ expiry)
      .word(words[at + 2] ^ (expiry / 2 ** 32));
  }
}
