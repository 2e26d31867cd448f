/** The limit on a process's address space: `ulimit -v`, or systemd's LimitAS. */
import { readFileSync } from 'node:fs';

/**
 * Without this flag of Node's, each WebAssembly memory reserves 10 GiB of addresses, however small it is. With it, the
 * kernels check their own bounds.
 */
export const SMALL_RESERVATIONS = '--disable-wasm-trap-handler';

/** In bytes. Infinity if there is none, or no /proc to tell of it. */
export function addressSpaceLimit(): number {
  try {
    return Number(/^Max address space +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}
