/** Counting a value's allocations as a server built with jemalloc does. */
import type { MemoryLayout } from '../../../formats/releases.js';
import type { Item } from '../../../model/key.js';

export const POINTER = 8;
/** The header of every value: type, encoding, access time, reference count and a pointer. */
export const OBJECT = 16;

/** What jemalloc hands out for a request: steps of the quantum, then four classes to each doubling. */
export function sizeClass(size: number, quantum: number): number {
  if (size <= 8) return 8;
  if (size <= 64) return (size + quantum - 1) & -quantum;
  if (size > 2 ** 30) {
    const step = 2 ** (Math.ceil(Math.log2(size)) - 3);
    return Math.ceil(size / step) * step;
  }
  const step = 1 << (29 - Math.clz32(size - 1));
  return (size + step - 1) & -step;
}

/**
 * Adds up allocations twice: as the allocator counts them, which is what `used_memory` sees, and as MEMORY USAGE does,
 * which leaves some out and takes others at the size that was asked for.
 */
export class Allocations {
  allocated = 0;
  reported = 0;

  constructor(readonly layout: MemoryLayout) {}

  clear(): void {
    this.allocated = 0;
    this.reported = 0;
  }

  add(allocated: number, reported = allocated): void {
    this.allocated += allocated;
    this.reported += reported;
  }

  include(other: Allocations): void {
    this.add(other.allocated, other.reported);
  }

  rounded(size: number): number {
    return sizeClass(size, this.layout.quantum);
  }

  allocate(size: number, isReportedRounded = true): void {
    const rounded = this.rounded(size);
    this.add(rounded, isReportedRounded ? rounded : size);
  }

  /** C structures, which MEMORY USAGE takes at their `sizeof`. */
  struct(size: number, count = 1): void {
    this.add(count * this.rounded(size), count * size);
  }

  /** A listpack, ziplist or intset. */
  packed(size: number): void {
    this.allocate(size, this.layout.roundsObjects);
  }

  /** A string's bytes with its header and terminator. */
  stringSize(length: number): number {
    if (!this.layout.hasShortHeaders) return length + 9;
    return length + (length < 32 && length > 0 ? 2 : length < 256 ? 4 : length < 65_536 ? 6 : 10);
  }

  /** A string inside another allocation never has the shortest header. */
  embeddedSize(length: number): number {
    return length + (this.layout.hasShortHeaders ? 4 : 9);
  }

  string(length: number): void {
    this.allocate(this.stringSize(length), length >= this.layout.roundsStringsFrom);
  }
}

/** Sizes one value after another. */
export interface ValueModel {
  /** Adds the value's allocations to `memory`, forgets the value, and returns its encoding. */
  finish(memory: Allocations): string;
}

/** A value whose structures only its module knows. It is taken at the size of what was saved, uncompressed. */
export class ModuleModel implements ValueModel {
  size = 0;

  add(item: Item): void {
    this.size += item.kind === 'string' ? item.value.length : POINTER;
  }

  finish(memory: Allocations): string {
    memory.add(this.size);
    this.size = 0;
    return 'raw';
  }
}
