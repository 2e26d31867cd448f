/** Loads the WebAssembly that is built from assembly/. */
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { packageFile } from '../../io/host.js';
import { systemError, webAssemblyError } from '../../io/system-error.js';

/** Node has WebAssembly, but its types come only with those of the browser. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer };
  Instance: new <Exports>(module: object, imports: object) => { exports: Exports };
};

/** A constant or variable that a kernel exports. */
export interface Global {
  readonly value: number;
}

const PAGE_SIZE = 64 * 1024;
/** A kernel's own data lies below this address; asconfig.json says the same in pages. */
export const FIRST_FREE = 16 * PAGE_SIZE;

interface Instance<Exports> {
  kernel: Exports;
  memory: ArrayBuffer;
}

const modules = new Map<string, object>();

/**
 * A new instance, with this many bytes free. A memory is never grown: that would detach its buffer, and after any
 * buffer has been detached, V8 checks for it at every access to every typed array.
 * The memory is new, so a kernel's file need not hold its buffers' zeros (`zeroFilledMemory` in asconfig.json).
 *
 * The system may refuse one, so call this at first use and not as a module loads: importing the library must not throw.
 */
export function instantiate<Exports>(name: string, free = 0): Instance<Exports> {
  const file = fileURLToPath(packageFile(`dist/${name}.wasm`));
  try {
    const module = modules.get(name) ?? new WebAssembly.Module(readFileSync(file));
    modules.set(name, module);
    const pages = Math.ceil((FIRST_FREE + free) / PAGE_SIZE);
    const memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
    return { kernel: new WebAssembly.Instance<Exports>(module, { env: { memory } }).exports, memory: memory.buffer };
  } catch (error) {
    throw systemError(webAssemblyError(error), 'read', file);
  }
}

/** A function that makes its value at the first call, and keeps it. */
export function lazy<Value>(make: () => Value): () => Value {
  let value: Value | undefined;
  return () => (value ??= make());
}
