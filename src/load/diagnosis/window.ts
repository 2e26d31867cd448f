/** The part of a file that a search is looking at. Offsets are those of the file. */

import { setImmediate as nextTurn } from 'node:timers/promises';
import { CHUNK_SIZE, type Seekable } from '../../io/content.js';

export class Window {
  bytes: Buffer = Buffer.alloc(0);
  base = 0;

  constructor(
    private readonly file: Seekable,
    private readonly signal?: AbortSignal,
  ) {}

  holds(offset: number, length = 1): boolean {
    return offset >= this.base && Math.min(offset + length, this.file.end) <= this.base + this.bytes.length;
  }

  /** Makes it hold `length` bytes from `offset`, or as many as there are. */
  cover(offset: number, length: number): void {
    if (this.holds(offset, length)) return;
    this.bytes = this.file.read(offset, Math.max(length, CHUNK_SIZE));
    this.base = offset;
  }

  /** Like `cover`, and lets the event loop turn whenever it has to read. */
  async moveTo(offset: number): Promise<void> {
    if (this.holds(offset)) return;
    await nextTurn();
    this.signal?.throwIfAborted();
    this.cover(offset, 1);
  }

  byte(offset: number): number | undefined {
    return this.holds(offset) ? this.bytes[offset - this.base] : this.file.read(offset, 1)[0];
  }

  /** It leaves the window where it is. */
  slice(offset: number, length: number): Buffer {
    if (!this.holds(offset, length)) return this.file.read(offset, length);
    return this.bytes.subarray(offset - this.base, offset - this.base + length);
  }

  /** One character per byte. It leaves the window where it is. */
  text(offset: number, length: number): string {
    if (!this.holds(offset, length)) return this.file.read(offset, length).toString('latin1');
    return this.bytes.toString('latin1', offset - this.base, offset - this.base + length);
  }
}
