import { setImmediate as nextTurn } from 'node:timers/promises';
import { CHUNK_SIZE, type Seekable } from '../../io/content.js';

const ZEROS = Buffer.alloc(CHUNK_SIZE);

/** Where the run of zero bytes at the file's end begins, looking no further back than `from`. */
export async function endOfData(file: Seekable, from: number, signal?: AbortSignal): Promise<number> {
  for (let end = file.end; end > from; end -= CHUNK_SIZE) {
    const start = Math.max(from, end - CHUNK_SIZE);
    const block = file.read(start, end - start);
    if (!block.equals(ZEROS.subarray(0, block.length))) return start + block.findLastIndex((byte) => byte !== 0) + 1;
    await nextTurn();
    signal?.throwIfAborted();
  }
  return from;
}
