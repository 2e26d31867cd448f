/** Compressing to LZF. The loop itself is assembly/compress.ts. */

import { WORD_SLACK, wordsOf } from '../../../bytes/bytes.js';
import { Slice } from '../../../bytes/slice.js';
import { Scratch } from '../../../io/scratch.js';
import { FIRST_FREE, type Global, instantiate, lazy } from '../kernel.js';

interface Exports {
  CAPACITY: Global;
  INPUT: Global;
  OUTPUT: Global;
  compress(size: number): number;
}

const loaded = lazy(() => {
  const { kernel, memory } = instantiate<Exports>('compress');
  const capacity = kernel.CAPACITY.value;
  const input = Buffer.from(memory, kernel.INPUT.value, capacity + WORD_SLACK);
  const output = Buffer.from(memory, kernel.OUTPUT.value, FIRST_FREE - kernel.OUTPUT.value);
  return { kernel, capacity, input, inputWords: wordsOf(input), output };
});
const packed = new Slice();

function compressPiece(plain: Slice): Slice {
  const { kernel, input, inputWords, output } = loaded();
  return packed.set(output, 0, kernel.compress(plain.copyTo(input, inputWords, 0)));
}

/** The result is valid until the next call. A long string is done in pieces, which LZF allows to be joined. */
export function compress(plain: Slice): Slice {
  const { capacity } = loaded();
  if (plain.length <= capacity) return compressPiece(plain);
  const { buffer, start, end } = plain;
  const joined = new Scratch();
  joined.reserve(Math.ceil(1.04 * plain.length));
  for (let at = start; at < end; at += capacity) {
    joined.put(compressPiece(new Slice().set(buffer, at, Math.min(at + capacity, end))));
  }
  return joined.content;
}
