/**
 * A fast 96-bit hash of a sequence of byte strings and numbers.
 *
 * It is wide enough to stand for what it hashes: among a billion inputs, the odds that any two collide by chance are
 * about 1 in 10^11. It is not cryptographic, but the default seed is drawn anew by each process, so a file cannot be
 * prepared to collide. Give a seed where the hash itself, and not just equality, must be reproducible.
 */
import type { Slice } from './slice.js';

const PROCESS_SEED = (Math.random() * 2 ** 32) | 0;

/** The three words of the state are public and hold the result after `finish`. */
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
  bytes({ buffer, start, end }: Slice): this {
    this.word(end - start);
    let at = start;
    for (; at + 4 <= end; at += 4) {
      this.word(buffer[at] | (buffer[at + 1] << 8) | (buffer[at + 2] << 16) | (buffer[at + 3] << 24));
    }
    let rest = 0;
    for (; at < end; at++) rest = (rest << 8) | buffer[at];
    return this.word(rest);
  }

  /** Spreads every input bit over all three words. */
  finish(): this {
    return this.word(this.c).word(this.c);
  }
}
