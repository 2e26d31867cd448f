/** Loads the WebAssembly that is built from assembly/. */
import { readFileSync } from 'node:fs';
import { packageFile } from '../io/package-file.js';

/** Node has WebAssembly, but its types come only with those of the browser. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new <Exports>(module: object) => { exports: Exports };
};

export interface Kernel {
  memory: { buffer: ArrayBuffer; grow(pages: number): number };
}

/** A constant or variable that a kernel exports. */
export interface Global {
  readonly value: number;
}

export const PAGE_SIZE = 64 * 1024;

/** Returns what makes instances, each with a memory of its own. */
export function compileKernel<Exports extends Kernel>(name: string): () => Exports {
  const module = new WebAssembly.Module(readFileSync(packageFile(`dist/${name}.wasm`)));
  return () => new WebAssembly.Instance<Exports>(module).exports;
}
