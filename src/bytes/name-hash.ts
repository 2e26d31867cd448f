/**
 * The 32-bit hash by which the engine finds a key or a member. The index of a log (assembly/commands.ts) gives the same
 * hash of each command's first argument. No result depends on it, and no file can be made to collide under an unknown seed.
 */
import { partialWord } from './bytes.js';
import { PROCESS_SEED } from './fingerprint.js';
import { Slice } from './slice.js';

const SEED = PROCESS_SEED;
const spare = new Slice();

/** Two rounds, since a flip of the top bit passes through one whatever the seed. */
function mix(word: number): number {
  const once = Math.imul(word, 0x2c1b3c6d);
  return Math.imul(once ^ (once >>> 15), 0x297a2d39);
}

export function hashOf(name: Slice): number {
  const { words, start, end } = name.padded(spare);
  return hashOfWords(words, start, end);
}

/** WORD_SLACK must follow the name. */
export function hashOfWords(words: DataView, start: number, end: number): number {
  let hash = SEED ^ (end - start);
  let at = start | 0;
  for (; end - at > 8; at = (at + 8) | 0) {
    hash = mix(mix(hash ^ words.getInt32(at, true)) ^ words.getInt32((at + 4) | 0, true));
  }
  hash = mix(mix(hash ^ partialWord(words, at, end - at)) ^ partialWord(words, (at + 4) | 0, end - at - 4));
  return hash ^ (hash >>> 16);
}
