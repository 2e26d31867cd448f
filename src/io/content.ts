/** The bytes of one file, wherever they come from. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { FindingCode } from '../model/finding.js';

export const CHUNK_SIZE = 1 << 20;

export interface Content {
  /** Whether `chunks` may be called more than once. */
  readonly repeatable: boolean;
  /** Random access to the same bytes, where that is free. */
  readonly seekable: Seekable | undefined;
  /** Each chunk is borrowed: it is valid until the next one is asked for. */
  chunks(): AsyncIterableIterator<Buffer>;
}

/** Bytes that can be read at any offset from `start` to `end`. */
export abstract class Seekable implements Content {
  readonly repeatable = true;

  constructor(
    readonly start: number,
    readonly end: number,
  ) {}

  get seekable(): Seekable {
    return this;
  }

  /** Up to `length` bytes from `offset`, which the caller may keep but not change. */
  abstract read(offset: number, length: number): Buffer;

  /** Where reading never waits, the event loop is given a turn after each chunk. */
  async *chunks(from = this.start): AsyncIterableIterator<Buffer> {
    for (let at = from; at < this.end; at += CHUNK_SIZE) {
      yield this.read(at, CHUNK_SIZE);
      await nextTurn();
    }
  }
}

export class MemoryContent extends Seekable {
  constructor(private readonly bytes: Buffer) {
    super(0, bytes.length);
  }

  read(offset: number, length: number): Buffer {
    return this.bytes.subarray(offset, offset + length);
  }
}

/** Thrown by `chunks` after the last good byte, when a layer around the file (gzip, tar…) is cut or corrupt. */
export class LayerFault extends Error {
  constructor(
    readonly code: Extract<FindingCode, `archive-${string}`>,
    message: string,
  ) {
    super(message);
  }
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
