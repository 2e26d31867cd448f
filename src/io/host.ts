/** What this process has to work with: the files of its package, its memory and its address space. */
import { readFileSync } from 'node:fs';
import { totalmem } from 'node:os';

/** A file of the installed package. This module lies two folders deep, as source and once it is bundled. */
export function packageFile(path: string): URL {
  return new URL(`../../${path}`, import.meta.url);
}

/**
 * Without this flag of Node's, each WebAssembly memory reserves 8 GiB of addresses, however small it is. With it, the
 * kernels check their own bounds. Node sets it unasked only if there is no room for even one such memory.
 */
export const SMALL_RESERVATIONS = '--disable-wasm-trap-handler';

/** The limit that `ulimit -v` or systemd's LimitAS sets, in bytes. Infinity if there is none, or no /proc to tell of it. */
export function addressSpaceLimit(): number {
  try {
    return Number(/^Max address space +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}

/** In bytes: the machine's, or less in a container or under `ulimit -v`. */
export function usableMemory(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Infinity, addressSpaceLimit());
}
