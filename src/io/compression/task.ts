/** Decoding as a task of the worker pool, a few chunks ahead of the reader. */
import { copyShared } from '../../bytes/bytes.js';
import { ChunkReader } from '../chunk-reader.js';
import { CHUNK_SIZE } from '../content.js';
import { type Compression, innerContent } from '../layer.js';
import type { Parcel } from '../pool/pipe.js';
import { runTask, type Task } from '../pool/pool.js';
import { decodeFrames } from './frames.js';

async function* asParcels(chunks: AsyncIterable<Buffer>): AsyncIterableIterator<Parcel> {
  for await (const bytes of chunks) yield { bytes };
}

export const DECOMPRESS: Task<Compression> = {
  name: 'decompress',
  run(layer, input) {
    // Decoders are given ordinary memory, which V8 reads faster than shared memory.
    const own = Buffer.allocUnsafeSlow(CHUNK_SIZE);
    const content = innerContent(false, async function* () {
      for await (const { bytes } of input) yield own.subarray(0, copyShared(bytes, own, 0));
    });
    return asParcels(decodeFrames(layer, new ChunkReader(content)));
  },
};

export async function* decodeAhead(layer: Compression, input: ChunkReader): AsyncIterableIterator<Buffer> {
  for await (const { bytes } of runTask(DECOMPRESS, layer, asParcels(input.take()))) yield bytes;
}
