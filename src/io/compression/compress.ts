import type { Destination } from '../byte-writer.js';
import { namedLayer } from '../layer.js';

export interface Compressor extends Destination {
  /** Writes what is still held back, and the trailer. */
  end(): Promise<void>;
}

/** Compresses what is written to it if the name ends in `.gz` or `.lz4`, and otherwise passes it on as it is. */
export async function compressorFor(name: string, destination: Destination): Promise<Compressor> {
  switch (namedLayer(name)) {
    case 'gzip':
      return (await import('./gzip.js')).gzipCompressor(destination);
    case 'LZ4':
      return (await import('./lz4.js')).lz4Compressor(destination);
    default:
      return { write: (chunk) => destination.write(chunk), end: async () => {} };
  }
}
