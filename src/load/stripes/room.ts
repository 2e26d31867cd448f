/** Shared memory for the bytes of one stripe's result. Buffers that were sent would pile up as garbage. */

import { copyShared } from '../../bytes/bytes.js';
import type { ByteWriter } from '../../io/byte-writer.js';

export class Room {
  private readonly memory: Buffer;
  private used = 0;

  constructor(size: number) {
    this.memory = Buffer.from(new SharedArrayBuffer(size));
  }

  clear(): this {
    this.used = 0;
    return this;
  }

  /** Empties the writer into pieces that can be posted. What does not fit is posted as a copy. */
  keep(writer: ByteWriter): Uint8Array[] {
    const pieces: Uint8Array[] = [];
    writer.take((bytes) => {
      if (bytes.length > this.memory.length - this.used) pieces.push(new Uint8Array(bytes));
      else if (bytes.length > 0) {
        copyShared(bytes, this.memory, this.used);
        pieces.push(this.memory.subarray(this.used, this.used + bytes.length));
        this.used += bytes.length;
      }
    });
    return pieces;
  }
}
