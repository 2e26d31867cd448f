/**
 * Finding every place where some bytes are followed at once by the same bytes again, in one pass and in fixed memory.
 * A kernel (assembly/repeats.ts) proposes places and distances, and the bytes are compared here.
 */

import { type Global, instantiate } from '../../../formats/rdb/kernel.js';
import { CHUNK_SIZE, type Seekable } from '../../../io/content.js';
import type { Extent } from '../../../io/spliced.js';
import { breathe, type Search } from './accident.js';
import { agreeAfter, agreeBefore } from './compare.js';

/** The extent repeats itself every `size` bytes, at least twice. Removing any `size` of them gives the same result. */
export interface Repeat extends Extent {
  size: number;
}

export const PAGE_SIZE = 4096;
const SMALL_FILE = 4 * CHUNK_SIZE;
const RUN_SLOTS = 1024;
/** Enough for the kernel's last area. Pages that are never touched cost nothing. */
const KERNEL_SIZE = 44 * CHUNK_SIZE;

interface Exports {
  NEAR: Global;
  WINDOW: Global;
  PROPOSALS: Global;
  scan(from: number, end: number, base: number, isSmallFile: boolean): number;
}

class RepeatScan {
  private readonly instance = instantiate<Exports>('repeats', KERNEL_SIZE);
  /** For recent distances, the stretch that has been compared, so that none is compared twice. */
  private readonly compared: Repeat[] = Array.from({ length: RUN_SLOTS }, () => ({ start: 0, end: 0, size: 0 }));
  private bytes: Buffer = Buffer.alloc(0);
  private base = 0;
  private found: Repeat[] = [];

  constructor(private readonly file: Seekable) {}

  /** The repeats that the chunk at `start` leads to. Chunks must come in order. */
  scan(start: number): Repeat[] {
    const { kernel, memory } = this.instance;
    const base = Math.max(0, start - kernel.NEAR.value);
    const bytes = this.file.read(base, start - base + CHUNK_SIZE);
    this.bytes = bytes;
    this.base = base;
    this.found = [];
    new Uint8Array(memory, kernel.WINDOW.value).set(bytes);
    const count = kernel.scan(start - base, bytes.length, base, this.file.end < SMALL_FILE);
    const proposals = new Float64Array(memory, kernel.PROPOSALS.value, 2 * count);
    for (let at = 0; at < proposals.length; at += 2) this.compare(proposals[at] | 0, proposals[at + 1]);
    // A page of filler has no content by which to know it again.
    for (let at = start - base; at < bytes.length; at += PAGE_SIZE / 2) this.compare(at, PAGE_SIZE);
    return this.found;
  }

  private compare(at: number, size: number): void {
    const { bytes, base, file } = this;
    const last = this.compared[size % RUN_SLOTS];
    if (base + at < size || (last.size === size && base + at >= last.start && base + at < last.end)) return;
    let [from, to] = [at, at];
    while (from > size && bytes[from - 1] === bytes[from - 1 - size]) from--;
    while (to >= size && to < bytes.length && bytes[to] === bytes[to - size]) to++;
    let [start, end] = [base + from, base + to];
    if (from <= size) start -= agreeBefore([file, start], [file, start - size]);
    if (to < size || to === bytes.length) end += agreeAfter([file, end], [file, end - size]);
    this.compared[size % RUN_SLOTS] = { start, end, size };
    if (end - start >= size) this.found.push({ start: start - size, end, size });
  }
}

/** The repeats that `isWanted` accepts, in file order. Of more than `most`, those of the largest blocks. */
export async function findRepeats(
  file: Seekable,
  isWanted: (repeat: Repeat) => boolean,
  most: number,
  search: Search,
): Promise<Repeat[]> {
  const scan = new RepeatScan(file);
  let kept: Repeat[] = [];
  for (let start = 0; start < file.end; start += CHUNK_SIZE) {
    await breathe(search, start, file.end);
    kept = kept.concat(scan.scan(start).filter(isWanted)).sort(likeliestFirst).slice(0, most);
  }
  const distinct = new Map(kept.map((repeat) => [`${repeat.start} ${repeat.size}`, repeat]));
  return [...distinct.values()].sort((a, b) => a.start - b.start || b.size - a.size);
}

/** Whether there are just two copies, as an accident leaves. Data that repeats by nature tends to go on doing so. */
export const isPair = ({ start, end, size }: Repeat): boolean => end - start < 3 * size;

export function likeliestFirst(a: Repeat, b: Repeat): number {
  return Number(isPair(b)) - Number(isPair(a)) || b.size - a.size;
}
