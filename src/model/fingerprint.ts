/**
 * A fast 96-bit hash of a sequence of byte strings and numbers.
 *
 * It is wide enough to stand for what it hashes: among a billion inputs, the odds that any two collide by chance are
 * about 1 in 10^11. It is not cryptographic, but the default seed is drawn anew by each process, so a file cannot be
 * prepared to collide. Give a seed where the hash itself, and not just equality, must be reproducible.
 */
import { Slice } from './slice.js';
import { partialWord } from './words.js';

export const PROCESS_SEED = (Math.random() * 2 ** 32) | 0;
const spare = new Slice();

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

  /** Spreads every input bit over all three words. */
  finish(): this {
    return this.word(this.c).word(this.c);
  }
}
