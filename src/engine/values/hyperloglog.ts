/**
 * HyperLogLog: a string that holds 16,384 registers.
 *
 *   0        4          5        8              16
 *   +--------+----------+--------+--------------+-----------+
 *   | "HYLL" | encoding | unused | cached count | registers |
 *   +--------+----------+--------+--------------+-----------+
 *
 * The count is u64le, and stale while its top bit is set. Dense (0) registers take 6 bits each, low bits first.
 * Sparse (1) registers are runs:
 *
 *   00nnnnnn            n + 1 zeros
 *   01nnnnnn nnnnnnnn   n + 1 zeros
 *   1vvvvvnn            n + 1 registers of value v + 1
 *
 * One set of registers can be spelled in many ways, and a server's spelling depends on the order of the additions.
 * Runs are therefore split and joined exactly where a server does it, so that the strings come out equal.
 */
import { Slice } from '../../bytes/slice.js';
import { murmur64 } from '../math/murmur.js';

const INDEX_BITS = 14;
export const REGISTERS = 1 << INDEX_BITS;
const HIGHEST_RANK = 64 - INDEX_BITS + 1;
const [ENCODING, COUNT, HEADER] = [4, 8, 16];
const [DENSE, SPARSE] = [0, 1];
const STALE = 0x80;
const DENSE_BYTES = HEADER + (REGISTERS * 6) / 8;
/** The default of hll-sparse-max-bytes. */
const MOST_SPARSE_BYTES = 3000;
const [MOST_SPARSE_VALUE, LONGEST_VALUE_RUN, LONGEST_SHORT_RUN] = [32, 4, 64];
/** How many runs a server looks at for equal neighbours, after a change. */
const JOIN_STEPS = 5;
const EMPTY = Slice.of(Buffer.from('HYLL\x01\0\0\0\0\0\0\0\0\0\0\0\x7f\xff', 'latin1'));

const runValue = (byte: number): number => (byte < 0x80 ? 0 : ((byte >> 2) & 31) + 1);
const runBytes = (byte: number): number => (byte >> 6 === 1 ? 2 : 1);
const trailingZeros = (word: number): number => 31 - Math.clz32(word & -word);

function runLength(buffer: Buffer, at: number): number {
  const byte = buffer[at];
  return (byte >= 0x80 ? byte & 3 : byte >= 0x40 ? ((byte & 63) << 8) | buffer[at + 1] : byte) + 1;
}

function encodeRun(value: number, length: number): number[] {
  if (length === 0) return [];
  if (value > 0) return [0x80 | ((value - 1) << 2) | (length - 1)];
  return length > LONGEST_SHORT_RUN ? [0x40 | ((length - 1) >> 8), (length - 1) & 255] : [length - 1];
}

function denseRegister({ buffer, start }: Slice, index: number): number {
  const at = start + HEADER + ((index * 6) >> 3);
  const shift = (index * 6) & 7;
  return ((buffer[at] | (shift > 2 ? buffer[at + 1] << 8 : 0)) >> shift) & 63;
}

function raiseDense(bytes: Slice, index: number, value: number): boolean {
  const before = denseRegister(bytes, index);
  if (value <= before) return false;
  const at = bytes.start + HEADER + ((index * 6) >> 3);
  const flips = (before ^ value) << ((index * 6) & 7);
  bytes.buffer[at] ^= flips;
  if (flips > 255) bytes.buffer[at + 1] ^= flips >> 8;
  return true;
}

/** Sums a series until its terms no longer count. */
function converge(first: number, nextTerm: () => number): number {
  let total = first;
  for (let next = total + nextTerm(); next !== total; next = total + nextTerm()) total = next;
  return total;
}

/** Ertl's estimator, which Redis has used since 5.0. */
function estimate(registers: Uint8Array): number {
  const histogram = new Int32Array(64);
  for (const value of registers) histogram[value]++;
  let [root, half] = [1 - histogram[HIGHEST_RANK] / REGISTERS, 1];
  const tau = converge(1 - root, () => {
    [root, half] = [Math.sqrt(root), half / 2];
    return -((1 - root) ** 2) * half;
  });
  let [power, weight] = [histogram[0] / REGISTERS, 0.5];
  const sigma = converge(power, () => {
    [power, weight] = [power * power, weight * 2];
    return power * weight;
  });
  let sum = REGISTERS * (tau / 3);
  for (let rank = HIGHEST_RANK - 1; rank >= 1; rank--) sum = (sum + histogram[rank]) * 0.5;
  return Math.round(((0.5 / Math.LN2) * REGISTERS * REGISTERS) / (sum + REGISTERS * sigma));
}

/** Works on one value at a time: a dense one where it lies, and a sparse one in a copy that has room to grow. */
export class HyperLogLog {
  /** The value as it now stands. */
  readonly bytes = new Slice();
  private readonly workspace = Buffer.alloc(HEADER + 2 * REGISTERS + 4);

  /** `foreign` is not a HyperLogLog at all; `broken` has runs that do not add up. */
  open(value = EMPTY): 'sound' | 'foreign' | 'broken' {
    const { buffer, start, end, length } = value;
    const encoding = buffer[start + ENCODING];
    if (length < HEADER || buffer.readUInt32BE(start) !== 0x48594c4c || encoding > SPARSE) return 'foreign';
    if (encoding === DENSE) {
      this.bytes.set(buffer, start, end);
      return length === DENSE_BYTES ? 'sound' : 'foreign';
    }
    let at = start + HEADER;
    let registers = 0;
    for (; at < end && registers < REGISTERS; at += runBytes(buffer[at])) registers += runLength(buffer, at);
    if (at !== end || registers !== REGISTERS) return 'broken';
    this.bytes.set(this.workspace, 0, buffer.copy(this.workspace, 0, start, end));
    return 'sound';
  }

  get isDense(): boolean {
    return this.bytes.buffer[this.bytes.start + ENCODING] === DENSE;
  }

  /** Whether `bytes` is a copy, which the caller must store. */
  get isCopy(): boolean {
    return this.bytes.buffer === this.workspace;
  }

  markStale(): void {
    this.bytes.buffer[this.bytes.start + HEADER - 1] |= STALE;
  }

  refreshCount(): void {
    const { buffer, start } = this.bytes;
    if (!(buffer[start + HEADER - 1] & STALE)) return;
    const count = Math.min(estimate(this.mergeInto(new Uint8Array(REGISTERS))), 2 ** 63);
    buffer.writeBigUInt64LE(BigInt(count), start + COUNT);
  }

  add(element: Slice): void {
    const { high, low } = murmur64(element);
    const rest = low >>> INDEX_BITS;
    const zeros = rest !== 0 ? trailingZeros(rest) : 32 - INDEX_BITS + (high !== 0 ? trailingZeros(high) : 32);
    this.raise(low & (REGISTERS - 1), zeros + 1);
  }

  /** Makes a register at least `value`. */
  raise(index: number, value: number): void {
    if (this.isDense ? raiseDense(this.bytes, index, value) : this.raiseSparse(index, value)) this.markStale();
  }

  /** Raises each of `registers` to this value's own. */
  mergeInto(registers: Uint8Array): Uint8Array {
    const { bytes, isDense } = this;
    for (let index = 0; isDense && index < REGISTERS; index++) {
      registers[index] = Math.max(registers[index], denseRegister(bytes, index));
    }
    for (let at = HEADER, first = 0; !isDense && at < bytes.end; at += runBytes(bytes.buffer[at])) {
      const value = runValue(bytes.buffer[at]);
      const next = first + runLength(bytes.buffer, at);
      for (let index = first; value > 0 && index < next; index++) registers[index] = Math.max(registers[index], value);
      first = next;
    }
    return registers;
  }

  makeDense(): void {
    if (this.isDense) return;
    const registers = this.mergeInto(new Uint8Array(REGISTERS));
    this.workspace.fill(0, HEADER, DENSE_BYTES)[ENCODING] = DENSE;
    this.bytes.end = DENSE_BYTES;
    for (let index = 0; index < REGISTERS; index++) raiseDense(this.bytes, index, registers[index]);
  }

  private raiseSparse(index: number, value: number): boolean {
    const { workspace, bytes } = this;
    let [previous, at, first] = [HEADER, HEADER, 0];
    for (let next = runLength(workspace, at); next <= index; next += runLength(workspace, at)) {
      first = next;
      previous = at;
      at += runBytes(workspace[at]);
    }
    const before = runValue(workspace[at]);
    if (value <= before) return false;
    const after = first + runLength(workspace, at) - index - 1;
    const runs = [...encodeRun(before, index - first), ...encodeRun(value, 1), ...encodeRun(before, after)];
    const growth = runs.length - runBytes(workspace[at]);
    if (value > MOST_SPARSE_VALUE || (growth > 0 && bytes.end + growth > MOST_SPARSE_BYTES)) {
      this.makeDense();
      return raiseDense(bytes, index, value);
    }
    this.replace(at, runBytes(workspace[at]), runs);
    this.joinRuns(previous);
    return true;
  }

  private joinRuns(from: number): void {
    const { workspace, bytes } = this;
    for (let at = from, step = 0; step < JOIN_STEPS && at + 1 < bytes.end; step++) {
      const value = runValue(workspace[at]);
      const isRepeated = value > 0 && value === runValue(workspace[at + 1]);
      const length = isRepeated ? runLength(workspace, at) + runLength(workspace, at + 1) : Infinity;
      if (length <= LONGEST_VALUE_RUN) this.replace(at, 2, encodeRun(value, length));
      else at += runBytes(workspace[at]);
    }
  }

  private replace(at: number, count: number, runs: number[]): void {
    this.workspace.copyWithin(at + runs.length, at + count, this.bytes.end).set(runs, at);
    this.bytes.end += runs.length - count;
  }
}
