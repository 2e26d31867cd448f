/** The fingerprints of a key's elements, in the order in which they come: 12 bytes each, however large they are. */
import type { Fingerprint } from '../../bytes/fingerprint.js';
import type { FingerprintSet } from '../../bytes/fingerprint-set.js';
import { Slice } from '../../bytes/slice.js';

const WORDS = 3;
const BYTES = 4 * WORDS;

export class ElementFingerprints {
  length = 0;
  /** How many come before the first position; from there on all are positions. */
  named = 0;
  private words = new Int32Array(16 * WORDS);

  clear(): void {
    this.length = this.named = 0;
  }

  push({ a, b, c }: Fingerprint, isPosition: boolean): void {
    const at = this.length++ * WORDS;
    if (!isPosition) this.named = this.length;
    if (at === this.words.length) {
      const larger = new Int32Array(2 * at);
      larger.set(this.words);
      this.words = larger;
    }
    this.words[at] = a;
    this.words[at + 1] = b;
    this.words[at + 2] = c;
  }

  copy(): ElementFingerprints {
    const { length, named } = this;
    return Object.assign(new ElementFingerprints(), { length, named, words: this.words.slice(0, length * WORDS) });
  }

  isSame(index: number, other: ElementFingerprints, otherIndex: number): boolean {
    const [mine, theirs] = [index * WORDS, otherIndex * WORDS];
    const { words } = other;
    return (
      this.words[mine] === words[theirs] &&
      this.words[mine + 1] === words[theirs + 1] &&
      this.words[mine + 2] === words[theirs + 2]
    );
  }

  /** The indexes of the named elements that `other` does not have. */
  absentFrom(other: ElementFingerprints, scratch: FingerprintSet): number[] {
    const slice = new Slice();
    const [mine, theirs] = [this, other].map(({ words }) => Buffer.from(words.buffer));
    scratch.clear();
    for (let i = 0; i < other.named; i++) scratch.add(slice.set(theirs, i * BYTES, (i + 1) * BYTES));
    const absent: number[] = [];
    for (let i = 0; i < this.named; i++) if (!scratch.has(slice.set(mine, i * BYTES, (i + 1) * BYTES))) absent.push(i);
    return absent;
  }
}
