/** Sparse arrays: a directory of slices, each of which holds up to 4096 cells as tagged words. */
import type { Int64 } from '../../../bytes/int64.js';
import { parseDouble } from '../../../bytes/numbers.js';
import type { Slice } from '../../../bytes/slice.js';
import type { MemoryLayout } from '../../../formats/releases.js';

import { Allocations, POINTER, type ValueModel } from './allocations.js';
import { powerOfTwo } from './hash-table.js';

const ARRAY = 80;
const SLICE = 32;
const SLICE_CELLS = 4096;
/** Up to this many cells, a slice lists them with 16-bit offsets; beyond, it keeps a window of words. */
const MOST_SPARSE = 10;
const BLOCK_SLICES = 2048;
const LONGEST_INLINE = 7;
const STRING_HEADER = 2;

export class ArrayModel implements ValueModel {
  private readonly parts: Allocations;
  private blocks = 0;
  /** Of the slice being filled: its number, how many cells it has, and its first and last. */
  private slice = -1;
  private cells = 0;
  private first = 0;
  private last = 0;

  constructor(layout: MemoryLayout) {
    this.parts = new Allocations(layout);
  }

  add(index: Int64, value: Slice): void {
    const slice = Math.floor(Number(index) / SLICE_CELLS);
    if (slice !== this.slice) {
      this.closeSlice();
      if (Math.floor(slice / BLOCK_SLICES) !== Math.floor(this.slice / BLOCK_SLICES)) this.blocks++;
      this.slice = slice;
      this.first = Number(index);
    }
    this.last = Number(index);
    this.cells++;
    const isInline = value.length <= LONGEST_INLINE || !Number.isNaN(parseDouble(value.buffer, value.start, value.end));
    if (!isInline) this.parts.allocate(STRING_HEADER + value.length);
  }

  finish(memory: Allocations): string {
    this.closeSlice();
    memory.struct(ARRAY);
    memory.include(this.parts);
    const isFlat = this.slice < BLOCK_SLICES;
    memory.add(POINTER * (isFlat ? powerOfTwo(this.slice + 1) : BLOCK_SLICES * this.blocks));
    this.parts.clear();
    this.blocks = 0;
    this.slice = -1;
    return 'sliced-array';
  }

  private closeSlice(): void {
    const { cells, parts } = this;
    if (cells === 0) return;
    if (cells <= MOST_SPARSE) parts.allocate(SLICE + (POINTER + 2) * powerOfTwo(Math.max(cells, 4)));
    else parts.allocate(SLICE + POINTER * powerOfTwo(Math.abs(this.last - this.first) + 1));
    this.cells = 0;
  }
}
