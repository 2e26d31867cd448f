/**
 * How synchronous decoders read asynchronous input.
 *
 * A decoder works in steps: a whole small record, or one element of a large one. It reads a step from the cursor's
 * window, emits it, and commits. If the window ends first, the step is dropped before it has had any effect and is
 * run again from the mark once more bytes are there. So nothing waits inside a step, and chunking never shows.
 */

import { copyShared } from '../bytes/bytes.js';
import { CHUNK_SIZE } from './content.js';

/** How much of a window is read between pauses. What a job makes of that waits in memory until the next. */
const STAGE = CHUNK_SIZE / 2;

/** The most that one step may span: one string of a snapshot, or one command of a log. */
export const LARGEST_STEP = 2 ** 31 - 2 ** 22;

/** Thrown when the window ends. Not an Error, because it is routine and a stack trace is costly. */
export const NEED_MORE = Symbol('need more bytes');

export class Cursor {
  buffer: Buffer;
  /** The file offset of `buffer[0]`. A buffer is refilled only under another base, so copies of it stay true. */
  base: number;
  /** Where the current step began; bytes before it may be discarded. */
  mark = 0;
  position = 0;
  end: number;
  /** The file offset that the window must reach for the step that last stopped short to get further. */
  wanted = 0;
  /** A large window is read in stages, so that output can drain: a decoder may stop once its mark is here. */
  pauseAt = Infinity;

  constructor(buffer: Buffer = Buffer.alloc(0), base = 0) {
    this.buffer = buffer;
    this.base = base;
    this.end = buffer.length;
  }

  /** The file offset of the next byte. */
  get offset(): number {
    return this.base + this.position;
  }

  get mustPause(): boolean {
    return this.mark >= this.pauseAt;
  }

  /** Lets the decoder go on from the mark, up to another pause. */
  nextStage(): void {
    this.pauseAt = this.mark + STAGE;
  }

  /**
   * Drops what precedes the mark, and adds the chunk. `goal` is the size that the step is expected to reach, and `most`
   * how far the window may grow ahead of its bytes on that account.
   */
  append(chunk: Buffer, goal = 0, most = 0): void {
    const { buffer, mark, end } = this;
    const size = end - mark + chunk.length;
    const isWasteful = mark > 0 && buffer.length > 16 * CHUNK_SIZE && Math.max(size, goal) < 4 * CHUNK_SIZE;
    if (size > buffer.length || isWasteful) {
      this.buffer = Buffer.allocUnsafeSlow(Math.max(size, Math.min(goal, most)) + chunk.length);
    }
    if (mark > 0 || this.buffer !== buffer) buffer.copy(this.buffer, 0, mark, end);
    copyShared(chunk, this.buffer, end - mark);
    this.base += mark;
    this.position -= mark;
    this.mark = 0;
    this.end = size;
    this.nextStage();
  }

  commit(): void {
    this.mark = this.position;
  }

  /** Moves past `count` bytes and returns where they start in `buffer`. */
  take(count: number): number {
    const start = this.position;
    if (count > this.end - start) this.stopShort(count);
    this.position = (start + count) | 0;
    return start;
  }

  byte(): number {
    return this.buffer[this.take(1)];
  }

  private stopShort(count: number): never {
    this.wanted = this.offset + count;
    this.position = this.mark;
    throw NEED_MORE;
  }
}

/** Work of several steps, which yields whenever it needs more bytes. */
export type Steps<Result = void> = Generator<void, Result, void>;

/** Runs `step` `count` times. The count needs no check: every step consumes input, so the file's end bounds it. */
export function* repeat(cursor: Cursor, count: number, step: () => void): Steps {
  for (let left = runUntilShort(cursor, count, step); left > 0; left = runUntilShort(cursor, left, step)) yield;
}

/** As `repeat`, but only to the window's end or a pause. Returns how many runs are left. */
export function runUntilShort(cursor: Cursor, count: number, step: () => void): number {
  let done = 0;
  try {
    for (; done < count && !cursor.mustPause; done++) {
      step();
      cursor.commit();
    }
  } catch (thrown) {
    if (thrown !== NEED_MORE) throw thrown;
  }
  return count - done;
}

/** Runs `step` once and returns its result. */
export function* once<Result>(cursor: Cursor, step: (cursor: Cursor) => Result): Steps<Result> {
  for (;;) {
    try {
      const result = step(cursor);
      cursor.commit();
      return result;
    } catch (thrown) {
      if (thrown !== NEED_MORE) throw thrown;
    }
    yield;
  }
}
