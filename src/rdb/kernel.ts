/** Loads the WebAssembly that is built from assembly/. */
import { readFileSync } from 'node:fs';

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

/** Returns what makes instances, each with a memory of its own. The path is the same from src and from dist. */
export function compileKernel<Exports extends Kernel>(name: string): () => Exports {
  const module = new WebAssembly.Module(readFileSync(new URL(`../../dist/${name}.wasm`, import.meta.url)));
  return () => new WebAssembly.Instance<Exports>(module).exports;
}
