/**
 * Finding every place where some bytes are followed at once by the same bytes again, in one pass and in fixed memory.
 *
 * A rolling hash of the last 16 bytes picks out some offsets, by content alone, so it picks the same ones in both
 * copies. A table says where each such hash was last seen, and the bytes are then compared at that distance.
 */

import { CHUNK_SIZE, type Seekable } from '../../../io/content.js';
import type { Extent } from '../../../io/spliced.js';
import { breathe, type Search } from './accident.js';
import { agreeAfter, agreeBefore } from './compare.js';

/** The extent repeats itself every `size` bytes, at least twice. Removing any `size` of them gives the same result. */
export interface Repeat extends Extent {
  size: number;
}

export const PAGE_SIZE = 4096;
const SHORTEST = 16;
/** Up to this distance, one offset in 8 is looked up, or in a small file every one. Beyond it, one in 2,048. */
const NEAR = 64 * 1024;
const SMALL_FILE = 4 * CHUNK_SIZE;
const RUN_SLOTS = 1024;

const mix = (value: number): number => Math.imul(value ^ (value >>> 15), 0x2c1b3c6d);
const BYTE_HASHES = Int32Array.from({ length: 256 }, (_, byte) => mix(mix(mix(byte + 1))));

/** Where each hash was last seen. A newer hash takes the slot of an older one. */
class Sightings {
  private readonly hashes: Int32Array;
  private readonly offsets: Float64Array;

  constructor(private readonly bits: number) {
    this.hashes = new Int32Array(1 << bits);
    this.offsets = new Float64Array(1 << bits);
  }

  /** Notes a sighting, and returns the distance from the last one, or 0. */
  distance(hash: number, offset: number): number {
    const slot = mix(hash) >>> (32 - this.bits);
    const distance = this.hashes[slot] === hash ? offset - this.offsets[slot] : 0;
    this.hashes[slot] = hash;
    this.offsets[slot] = offset;
    return distance;
  }
}

class RepeatScan {
  private readonly near: Sightings;
  private readonly far: Sightings;
  private readonly nearMask: number;
  /** For recent distances, how far the bytes have been compared, so that no stretch is compared twice. */
  private readonly distances = new Float64Array(RUN_SLOTS);
  private readonly comparedTo = new Float64Array(RUN_SLOTS);
  private bytes: Buffer = Buffer.alloc(0);
  private base = 0;
  private hash = 0;
  private found: Repeat[] = [];

  constructor(private readonly file: Seekable) {
    const isSmall = file.end < SMALL_FILE;
    this.near = new Sightings(isSmall ? 17 : 15);
    this.far = new Sightings(isSmall ? 13 : 19);
    this.nearMask = isSmall ? 0 : 7 << 29;
  }

  /** The repeats that the chunk at `start` leads to. Chunks must come in order. */
  scan(start: number): Repeat[] {
    const base = Math.max(0, start - NEAR);
    const bytes = this.file.read(base, start - base + CHUNK_SIZE);
    const { near, far, nearMask } = this;
    let { hash } = this;
    this.bytes = bytes;
    this.base = base;
    this.found = [];
    for (let at = start - base; at < bytes.length; at++) {
      hash = ((hash << 2) + BYTE_HASHES[bytes[at]]) | 0;
      if ((hash & nearMask) !== 0) continue;
      const distance = near.distance(hash, base + at);
      if (distance >= SHORTEST && distance <= NEAR) this.compare(at, distance);
      if (hash >>> 21 !== 0) continue;
      const longDistance = far.distance(hash, base + at);
      if (longDistance > NEAR) this.compare(at, longDistance);
    }
    // A page of filler has no content by which to know it again.
    for (let at = start - base; at < bytes.length; at += PAGE_SIZE / 2) this.compare(at, PAGE_SIZE);
    this.hash = hash;
    return this.found;
  }

  private compare(at: number, size: number): void {
    const { bytes, base, file } = this;
    const slot = size % RUN_SLOTS;
    if (base + at < size || (this.distances[slot] === size && base + at < this.comparedTo[slot])) return;
    let [from, to] = [at, at];
    while (from > size && bytes[from - 1] === bytes[from - 1 - size]) from--;
    while (to >= size && to < bytes.length && bytes[to] === bytes[to - size]) to++;
    let [start, end] = [base + from, base + to];
    if (from <= size) start -= agreeBefore([file, start], [file, start - size]);
    if (to < size || to === bytes.length) end += agreeAfter([file, end], [file, end - size]);
    this.distances[slot] = size;
    this.comparedTo[slot] = end;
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
