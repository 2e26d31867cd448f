/** Loads the WebAssembly that is built from assembly/. */
import { readFileSync } from 'node:fs';
import { packageFile } from '../io/package-file.js';

/** Node has WebAssembly, but its types come only with those of the browser. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Memory: new (pages: { initial: number }) => { buffer: ArrayBuffer };
  Instance: new <Exports>(module: object, imports: object) => { exports: Exports };
};

/** A constant or variable that a kernel exports. */
export interface Global {
  readonly value: number;
}

const PAGE_SIZE = 64 * 1024;
/** A kernel's own data lies below this address; asconfig.json says the same in pages. */
export const FIRST_FREE = 16 * PAGE_SIZE;

/**
 * Returns what makes instances, each with this many bytes free. A memory is never grown: that would detach its buffer,
 * and after any buffer has been detached, V8 checks for it at every access to every typed array.
 */
export function compileKernel<Exports>(name: string): (free: number) => { kernel: Exports; memory: ArrayBuffer } {
  const module = new WebAssembly.Module(readFileSync(packageFile(`dist/${name}.wasm`)));
  return (free) => {
    const memory = new WebAssembly.Memory({ initial: Math.ceil((FIRST_FREE + free) / PAGE_SIZE) });
    return { kernel: new WebAssembly.Instance<Exports>(module, { env: { memory } }).exports, memory: memory.buffer };
  };
}
