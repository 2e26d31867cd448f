/** What the engine asks of every value but a string, and the output through which it emits one. */

import { Slice } from '../../bytes/slice.js';
import type { KeyType } from '../../model/key.js';
import type { Sink } from '../../model/sink.js';

export interface Collection {
  readonly type: KeyType;
  /** A key goes when its value is empty. */
  readonly isEmpty: boolean;
  /** Gives its blocks back to the arena. */
  free(): void;
  /** The opcodes between `keyStart` and `keyEnd`. Yields whenever `output.isDue` says so. */
  emit(output: PacedOutput): Generator<void>;
}

const BYTES_PER_PAUSE = 256 * 1024;
/** About what an opcode adds to the bytes that it carries. */
const OPCODE_BYTES = 16;

/** A sink, slices to lend to it, and a count of what it has been given. */
export class PacedOutput {
  readonly name = new Slice();
  readonly value = new Slice();
  private bytes = 0;

  constructor(readonly sink: Sink) {}

  /** Counts one opcode, and returns whether it is time to let the sink drain. */
  isDue(bytes: number): boolean {
    this.bytes += bytes + OPCODE_BYTES;
    if (this.bytes < BYTES_PER_PAUSE) return false;
    this.bytes = 0;
    return true;
  }
}
