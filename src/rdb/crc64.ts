/**
 * CRC64 as the servers compute it: the Jones polynomial, reflected, starting from 0, with no final XOR.
 * "123456789" gives 0xe9c6d914c4b8d9ca. The loop itself is assembly/crc64.ts.
 */
import { readFileSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';

interface Kernel {
  memory: { buffer: ArrayBuffer };
  INPUT: { value: number };
  CAPACITY: { value: number };
  strides: { value: number };
  update(crc: bigint, length: number): bigint;
  rewind(crc: bigint, most: number): bigint;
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

/** A change of one or two adjacent bytes: XOR with `mask` at `offset` undoes it. */
export interface Change {
  offset: number;
  mask: Buffer;
}

const STRIDE = 7;
const STRIDES_PER_TURN = 1 << 24;

/**
 * Finds the change that explains a mismatch. `syndrome` is the checksum of `length` bytes that end with their own
 * stored checksum, which is 0 if they are intact.
 *
 * The CRC is linear, so the syndrome is the checksum of the difference alone. Run backwards to where that went in, the
 * register holds nothing else. The odds of a match by chance are `length` in 2^48.
 */
export async function locateChange(
  syndrome: bigint,
  length: number,
  signal?: AbortSignal,
): Promise<Change | undefined> {
  let register = syndrome;
  for (let offset = length; offset > 0 && register !== 0n; await nextTurn()) {
    signal?.throwIfAborted();
    register = BigInt.asUintN(64, kernel.rewind(register, Math.min(Math.ceil(offset / STRIDE), STRIDES_PER_TURN)));
    offset -= STRIDE * kernel.strides.value;
    const bytes = Buffer.alloc(8);
    bytes.writeBigUInt64LE(register);
    const first = bytes.findIndex(Boolean);
    const end = bytes.findLastIndex(Boolean) + 1;
    if (end - first > 2) continue;
    const isInside = offset + first >= 0 && offset + end <= length;
    return isInside ? { offset: offset + first, mask: bytes.subarray(first, end) } : undefined;
  }
  return undefined;
}
