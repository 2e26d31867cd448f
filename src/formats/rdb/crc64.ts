/**
 * CRC64 as the servers compute it: the Jones polynomial, reflected, starting from 0, with no final XOR.
 * "123456789" gives 0xe9c6d914c4b8d9ca. The loop itself is assembly/crc64.ts.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Global, instantiate, lazy } from './kernel.js';

interface Exports {
  INPUT: Global;
  CAPACITY: Global;
  strides: Global;
  update(crc: bigint, length: number): bigint;
  multiply(a: bigint, b: bigint): bigint;
  rewind(crc: bigint, most: number): bigint;
}

const loaded = lazy(() => {
  const { kernel, memory } = instantiate<Exports>('crc64');
  return { kernel, input: new Uint8Array(memory, kernel.INPUT.value, kernel.CAPACITY.value) };
});

/** The checksum of `bytes`; to continue one, pass it as `previous`. */
export function crc64(bytes: Uint8Array, previous = 0n): bigint {
  const { kernel, input } = loaded();
  let crc = previous;
  for (let at = 0; at < bytes.length; at += input.length) {
    const piece = bytes.subarray(at, at + input.length);
    input.set(piece);
    crc = kernel.update(crc, piece.length);
  }
  return BigInt.asUintN(64, crc);
}

/** The polynomial x^8, reflected. To multiply a checksum by it is to add a zero byte to its input. */
const ONE_BYTE = 1n << 55n;

/** The checksum of two runs of bytes, one after the other, from the checksum of each. */
export function joinChecksums(first: bigint, second: bigint, secondLength: number): bigint {
  const { kernel } = loaded();
  let shifted = first;
  for (let left = secondLength, power = ONE_BYTE; left > 0; left = Math.floor(left / 2)) {
    if (left % 2 === 1) shifted = kernel.multiply(shifted, power);
    power = kernel.multiply(power, power);
  }
  return BigInt.asUintN(64, shifted) ^ second;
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
  const { kernel } = loaded();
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
