/** Writing through one of node:zlib's compressors, which work on Node's thread pool. */
import { once } from 'node:events';
import type { Transform } from 'node:stream';
import type { Compressor, Destination } from '../byte-writer.js';

export function zlibCompressor(stream: Transform, destination: Destination): Compressor {
  const output: Buffer[] = [];
  stream.on('data', (chunk: Buffer) => output.push(chunk));
  const passOn = async (): Promise<void> => {
    for (const chunk of output.splice(0)) await destination.write(chunk);
  };
  return {
    async write(chunk) {
      await new Promise<void>((resolve, reject) => stream.write(chunk, (error) => (error ? reject(error) : resolve())));
      await passOn();
    },
    async end() {
      await once(stream.end(), 'end');
      await passOn();
    },
  };
}
