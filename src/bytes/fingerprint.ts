/**
 * A fast 96-bit hash of a sequence of byte strings and numbers. It serves wherever no format dictates a hash, and no
 * measurement calls for another.
 *
 * It is wide enough to stand for what it hashes: among a billion inputs, the odds that any two collide by chance are
 * about 1 in 10^11. It is not cryptographic, but the default seed is drawn anew by each process, so a file cannot be
 * prepared to collide. Give a seed where the hash itself, and not just equality, must be reproducible.
 */

import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import { partialWord } from './bytes.js';
import type { Int64 } from './int64.js';
import { Slice } from './slice.js';

/** Worker threads inherit it, so that their fingerprints can be compared with those of the first. */
export const PROCESS_SEED = Number(getEnvironmentData('rdbkit seed') ?? Math.random() * 2 ** 32) | 0;
setEnvironmentData('rdbkit seed', PROCESS_SEED);

const spare = new Slice();
const borrowed = new Slice();
const double = new Float64Array(1);
const doubleWords = new Int32Array(double.buffer);

/** The three words of the state are public and hold the result. `c` is always well mixed, the others after `finish`. */
export class Fingerprint {
  a = 0;
  b = 0;
  c = 0;

  constructor(private readonly seed = PROCESS_SEED) {}

  /** Starts again; `salt` separates namespaces, such as databases. */
  reset(salt = 0): this {
    this.a = this.seed;
    this.b = salt ^ 0x3c6ef372;
    this.c = ~this.seed;
    return this;
  }

  /** Each lane feeds the next, so a difference that cancels in one lane lives on in the others. */
  word(word: number): this {
    const a = Math.imul(this.a ^ word, 0x9e3779b1);
    this.a = a ^ (a >>> 15);
    const b = Math.imul((this.b + this.a) | 0, 0x85ebca6b);
    this.b = b ^ (b >>> 13);
    const c = Math.imul(this.c ^ this.b, 0xc2b2ae35);
    this.c = c ^ (c >>> 16);
    return this;
  }

  /** The length goes in too, so that the boundaries between strings count. */
  bytes(bytes: Slice): this {
    const { words, start, end } = bytes.padded(spare);
    this.c = (this.c + Math.imul(end - start + 1, 0x27d4eb2f)) | 0;
    let at = start | 0;
    for (; end - at > 8; at = (at + 8) | 0)
      this.word(words.getInt32(at, true)).word(words.getInt32((at + 4) | 0, true));
    return this.word(partialWord(words, at, end - at)).word(partialWord(words, (at + 4) | 0, end - at - 4));
  }

  buffer(bytes: Buffer): this {
    return this.bytes(borrowed.set(bytes, 0, bytes.length));
  }

  text(text: string): this {
    for (let i = 0; i < text.length; i++) this.word(text.charCodeAt(i));
    return this.word(~text.length);
  }

  /** -0 counts as 0, since some encodings of some servers do not keep the sign. */
  number(value: Int64 | undefined): this {
    if (value === undefined) return this.word(-1);
    if (typeof value === 'bigint') return this.bytes(borrowed.setInteger(value));
    double[0] = value + 0;
    return this.word(doubleWords[1]).word(doubleWords[0]);
  }

  /** Takes in another fingerprint whole. A round of `word` is one-to-one in the state, so no difference is lost. */
  absorb({ a, b, c }: Pick<Fingerprint, 'a' | 'b' | 'c'>): this {
    this.a ^= a;
    this.b ^= b;
    this.c ^= c;
    return this.word(0);
  }

  /** Spreads every input bit over all three words. */
  finish(): this {
    return this.word(this.c).word(this.c);
  }
}

/** The sum of fingerprints that come in any order. */
export class FingerprintSum {
  a = 0;
  b = 0;
  c = 0;

  add(fingerprint: Fingerprint): void {
    const { a, b, c } = fingerprint.finish();
    this.a = (this.a + a) | 0;
    this.b = (this.b + b) | 0;
    this.c = (this.c + c) | 0;
  }

  /** Goes into `fingerprint`, and starts again from zero. */
  moveInto(fingerprint: Fingerprint): Fingerprint {
    fingerprint.absorb(this);
    this.a = this.b = this.c = 0;
    return fingerprint;
  }
}
