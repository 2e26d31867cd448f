/** A Redis array. Each cell is a block of a big-endian 64-bit index and the value, kept in order of index. */
import { type Int64, readUint64BE, writeUint64BE } from '../../bytes/int64.js';
import type { Slice } from '../../bytes/slice.js';
import type { Ref } from '../store/arena.js';
import { BlockSequence } from '../store/sequence.js';
import type { Collection, PacedOutput } from './collection.js';

const INDEX_BYTES = 8;

export class SparseArray extends BlockSequence implements Collection {
  /** The index that ARINSERT or ARRING last wrote. */
  insertIndex: Int64 | undefined = undefined;

  get type(): 'array' {
    return 'array';
  }

  /** The index of the cell that is `rank`th in order. */
  indexAt(rank: number): Int64 {
    return this.indexOf(this.at(rank));
  }

  valueAt(rank: number, into: Slice): Slice {
    return this.arena.read(this.at(rank), into, INDEX_BYTES);
  }

  /** How many cells have a lower index. */
  rankOf(index: Int64): number {
    return this.rank(index, (cell, target) => this.indexOf(cell) < target);
  }

  setCell(index: Int64, value: Slice): void {
    const { arena } = this;
    const cell = arena.put(value, INDEX_BYTES);
    writeUint64BE(arena.buffer(cell), arena.start(cell), index);
    const rank = this.rankOf(index);
    if (rank < this.size && this.indexAt(rank) === index) {
      arena.free(this.at(rank));
      this.set(rank, cell);
    } else this.insert(rank, cell);
  }

  /** Both ends are included. */
  deleteCells(first: Int64, last: Int64): void {
    const rank = this.rankOf(first);
    while (rank < this.size && this.indexAt(rank) <= last) this.discard(rank);
  }

  *emit(output: PacedOutput): Generator<void> {
    const { sink, value } = output;
    for (let rank = 0; rank < this.size; rank++) {
      sink.cell(this.indexAt(rank), this.valueAt(rank, value));
      if (output.isDue(value.length)) yield;
    }
  }

  private indexOf(cell: Ref): Int64 {
    return readUint64BE(this.arena.buffer(cell), this.arena.start(cell));
  }
}
