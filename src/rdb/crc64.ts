/**
 * CRC64 as the servers compute it: the Jones polynomial, reflected, starting from 0, with no final XOR.
 * "123456789" gives 0xe9c6d914c4b8d9ca. The loop itself is assembly/crc64.ts.
 */
import { readFileSync } from 'node:fs';

interface Kernel {
  memory: { buffer: ArrayBuffer };
  INPUT: { value: number };
  CAPACITY: { value: number };
  update(crc: bigint, length: number): bigint;
}

/** Node has WebAssembly, but its types come only with those of the browser. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Kernel };
};

/** The path is the same from src/rdb and from dist/rdb. */
const binary = readFileSync(new URL('../../dist/crc64.wasm', import.meta.url));
const kernel = new WebAssembly.Instance(new WebAssembly.Module(binary)).exports;
const input = new Uint8Array(kernel.memory.buffer, kernel.INPUT.value, kernel.CAPACITY.value);

/** The checksum of `bytes`; to continue one, pass it as `previous`. */
export function crc64(bytes: Uint8Array, previous = 0n): bigint {
  let crc = previous;
  for (let at = 0; at < bytes.length; at += input.length) {
    const piece = bytes.subarray(at, at + input.length);
    input.set(piece);
    crc = kernel.update(crc, piece.length);
  }
  return BigInt.asUintN(64, crc);
}
