/** Chunks on their way from one thread to another, in shared memory that is used over and over. */
import { CHUNK_SIZE } from './content.js';

/** Each thread has its own Ring over the same memory, and only writes or only reads. Sizes travel as messages. */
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
