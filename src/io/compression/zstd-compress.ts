/** Writing one Zstandard frame (see zstd.ts), with libzstd's default level, as @hpcc-js/wasm-zstd builds it. */
import { Zstd } from '@hpcc-js/wasm-zstd';
import type { Compressor, Destination } from '../byte-writer.js';
import { asBuffer, CHUNK_SIZE } from '../content.js';
import { webAssemblyError } from '../system-error.js';
import { createXxh64 } from './xxhash.js';
import { FLAG } from './zstd.js';

/** Where a frame has its flags. */
const FLAGS_AT = 4;

/** What the package keeps to itself: its one context, and the class of that. */
interface Contexts {
  _zstd: { delete(): void };
  _zstdClass: new () => Contexts['_zstd'];
}

/** The package has one context for the whole process, and jobs may run side by side. So each frame gets its own. */
async function openContext(): Promise<Zstd> {
  const shared = await Zstd.load();
  const context = new (shared as unknown as Contexts)._zstdClass();
  const own: Zstd = Object.create(shared, { _zstd: { value: context } });
  abandoned.register(own, context);
  return own;
}

const abandoned = new FinalizationRegistry<Contexts['_zstd']>((context) => context.delete());

/** The package cannot ask libzstd for a checksum, so the flag is set and the checksum added here. */
export async function zstdCompressor(destination: Destination): Promise<Compressor> {
  const [zstd, hash] = await Promise.all([openContext(), createXxh64()]).catch((error) => {
    throw webAssemblyError(error);
  });
  let written = 0;
  const passOn = async (bytes: Uint8Array): Promise<void> => {
    if (written <= FLAGS_AT && FLAGS_AT < written + bytes.length) bytes[FLAGS_AT - written] |= FLAG.CHECKSUM;
    written += bytes.length;
    if (bytes.length > 0) await destination.write(asBuffer(bytes));
  };
  return {
    async write(chunk) {
      hash.update(chunk);
      for (let at = 0; at < chunk.length; at += CHUNK_SIZE) {
        await passOn(zstd.compressChunk(chunk.subarray(at, at + CHUNK_SIZE)));
      }
    },
    async end() {
      await passOn(zstd.compressEnd());
      await passOn(hash.digest('binary').subarray(4).reverse());
    },
  };
}
