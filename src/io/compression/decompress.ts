/** What lies inside a compressed layer, decoded on a second thread where that pays. */
import { ChunkReader } from '../chunk-reader.js';
import { type Content, LayerFault, MemoryContent } from '../content.js';
import { type Compression, innerContent } from '../layer.js';
import { decodeFrames } from './frames.js';

/** From this size on, a second thread repays its start. Anything smaller is simply held in memory. */
const LARGE = 4 << 20;

async function* decode(
  layer: Compression,
  input: ChunkReader,
  again: Content | undefined,
): AsyncIterableIterator<Buffer> {
  const start = await input.peek(LARGE);
  if (start.length < LARGE) yield* decodeFrames(layer, input, new MemoryContent(start));
  // zlib has the thread pool.
  else if (layer === 'gzip' || layer === 'Zstandard') yield* decodeFrames(layer, input, again);
  else yield* (await import('./task.js')).decodeAhead(layer, input);
}

/** The content inside a compressed layer. It delivers all that precedes a fault, and then throws a LayerFault. */
export function decompressed(layer: Compression, outer: Content, signal?: AbortSignal): Content {
  return innerContent(outer.repeatable, async function* () {
    const input = new ChunkReader(outer, signal);
    try {
      yield* decode(layer, input, outer.repeatable ? outer : undefined);
    } catch (error) {
      // A fault further out is the cause of this one.
      if (!(error instanceof LayerFault && input.fault)) throw error;
    } finally {
      await input.close();
    }
    if (input.fault) throw input.fault;
  });
}
