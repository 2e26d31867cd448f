/** Compressing to LZF. The loop itself is assembly/compress.ts. */
import { Scratch } from '../io/scratch.js';
import { Slice } from '../model/slice.js';
import { WORD_SLACK, wordsOf } from '../model/words.js';
import { compileKernel, FIRST_FREE, type Global } from './kernel.js';

interface Exports {
  CAPACITY: Global;
  INPUT: Global;
  OUTPUT: Global;
  compress(size: number): number;
}

const { kernel, memory } = compileKernel<Exports>('compress')(0);
const CAPACITY = kernel.CAPACITY.value;
const input = Buffer.from(memory, kernel.INPUT.value, CAPACITY + WORD_SLACK);
const inputWords = wordsOf(input);
const output = Buffer.from(memory, kernel.OUTPUT.value, FIRST_FREE - kernel.OUTPUT.value);
const packed = new Slice();

function compressPiece(plain: Slice): Slice {
  return packed.set(output, 0, kernel.compress(plain.copyTo(input, inputWords, 0)));
}

/** The result is valid until the next call. A long string is done in pieces, which LZF allows to be joined. */
export function compress(plain: Slice): Slice {
  if (plain.length <= CAPACITY) return compressPiece(plain);
  const { buffer, start, end } = plain;
  const joined = new Scratch();
  joined.reserve(Math.ceil(1.04 * plain.length));
  for (let at = start; at < end; at += CAPACITY) {
    joined.put(compressPiece(new Slice().set(buffer, at, Math.min(at + CAPACITY, end))));
  }
  return joined.content;
}
