/** Whether to start a worker thread, and how chunks pass between two threads. */

import { availableParallelism } from 'node:os';
import { CHUNK_SIZE } from './content.js';
import { addressSpaceLimit } from './host.js';

/**
 * Never in a limited address space: V8 aborts the whole process if it cannot reserve a new thread's share. A start can
 * still fail, and every job then goes on without it.
 */
export function mayUseSecondThread(): boolean {
  return availableParallelism() > 1 && addressSpaceLimit() === Infinity;
}

/**
 * Slots for chunks, in shared memory that is used over and over. Each thread has its own Ring over the same memory, and
 * only writes or only reads. Sizes travel as messages.
 */
export class Ring {
  readonly slots: number;
  private turn = 0;

  constructor(readonly memory: SharedArrayBuffer) {
    this.slots = memory.byteLength / CHUNK_SIZE;
  }

  static withSlots(slots: number): Ring {
    return new Ring(new SharedArrayBuffer(slots * CHUNK_SIZE));
  }

  /** The first `size` bytes of the next slot. */
  next(size: number): Buffer {
    return Buffer.from(this.memory, (this.turn++ % this.slots) * CHUNK_SIZE, size);
  }
}
