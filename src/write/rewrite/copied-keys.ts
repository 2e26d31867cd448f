/**
 * The digest of the keys that are copied and not encoded. It covers their order, databases, names, expiries and sizes.
 * Their bytes are covered by the snapshot's checksum, which the writer takes from the input's bytes.
 */
import { Fingerprint } from '../../bytes/fingerprint.js';
import type { Key } from '../../model/key.js';

export class CopiedKeys {
  count = 0;
  private readonly digest = new Fingerprint().reset();

  /** At `keyEnd`. */
  add({ db, size, name, expireAt }: Key): void {
    this.count++;
    this.digest.word(db).word(size).bytes(name).number(expireAt);
  }

  finish(): string {
    const { a, b, c } = this.digest.finish();
    return `${a} ${b} ${c}`;
  }
}
