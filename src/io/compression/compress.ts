/** Chooses an output's compression by its name. A format's code is loaded only when it is chosen. */
import type { Compressor, Destination } from '../byte-writer.js';
import { namedLayer } from '../layer.js';

/** Compresses what is written to it if the name ends in `.gz`, `.lz4` or `.zst`, and otherwise passes it on as it is. */
export async function compressorFor(name: string, destination: Destination): Promise<Compressor> {
  switch (namedLayer(name)) {
    case 'gzip':
      return (await import('./gzip.js')).gzipCompressor(destination);
    case 'LZ4':
      return (await import('./lz4.js')).lz4Compressor(destination);
    case 'Zstandard':
      return (await import('./zstd.js')).zstdCompressor(destination);
    default:
      return { write: (chunk) => destination.write(chunk), end: async () => {} };
  }
}
