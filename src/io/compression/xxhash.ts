/** XXH32 with the seed 0, the checksum of LZ4 frames, from hash-wasm. */
import { createRequire } from 'node:module';
import type { IHasher } from 'hash-wasm';
import { webAssemblyError } from '../system-error.js';

export interface Xxh32 {
  update(bytes: Uint8Array): Xxh32;
  digest(): number;
}

/** The package's main file holds twenty other hashes. */
const library = (): typeof import('hash-wasm') => createRequire(import.meta.url)('hash-wasm/dist/xxhash32.umd.min.js');

let loading: Promise<IHasher> | undefined;

/** Returns what starts a new hash. Each hasher is a WebAssembly memory, so all hashes take turns in one. */
export async function loadXxh32(): Promise<() => Xxh32> {
  loading ??= library()
    .createXXHash32()
    .catch((error) => {
      throw webAssemblyError(error);
    });
  const hasher = await loading;
  return () => {
    let state = hasher.init().save();
    return {
      update(bytes) {
        state = hasher.load(state).update(bytes).save();
        return this;
      },
      digest: () => Number.parseInt(hasher.load(state).digest(), 16),
    };
  };
}
