/** The asynchronous half of reading: it waits for chunks, so that the decoders behind cursor.ts need not. */
import { type Content, LayerFault, type Seekable } from './content.js';
import { Cursor, LARGEST_STEP } from './cursor.js';
import type { Resources } from './job.js';
import { spool } from './spool.js';

/** A step that has grown past this is retried only once its bytes have doubled, which keeps retries linear. */
const LONG_STEP = 64 * 1024;

/** Keeps a cursor's window filled from some content. */
export class Feed {
  readonly cursor = new Cursor();
  /** Set if the content ended early because a layer around it is damaged. */
  layerFault: LayerFault | undefined;
  private file: Seekable | undefined;

  constructor(
    private readonly content: Content,
    private readonly resources: Resources,
    private readonly signal?: AbortSignal,
    private chunks = content.chunks(),
  ) {
    this.file = content.seekable;
    this.cursor.nextStage();
    resources.defer(() => this.chunks.return?.());
  }

  /** The offset just past the last byte read so far. */
  get reached(): number {
    return this.cursor.base + this.cursor.end;
  }

  /**
   * Extends the window by at least one byte and at least to `cursor.wanted`. Returns false if the content ends before
   * that or the step would pass LARGEST_STEP. The window grows only as bytes arrive, never by a length that they claim.
   * After a pause, it only lets the decoder go on.
   */
  async more(): Promise<boolean> {
    this.signal?.throwIfAborted();
    const { cursor } = this;
    if (cursor.mustPause) {
      cursor.nextStage();
      return true;
    }
    const stepStart = cursor.base + cursor.mark;
    const needed = Math.max(cursor.wanted, this.reached + 1);
    if (needed > Math.min(stepStart + LARGEST_STEP, this.file?.end ?? Infinity)) return false;
    const held = this.reached - stepStart;
    const goal = Math.max(needed, held > LONG_STEP ? stepStart + Math.min(2 * held, LARGEST_STEP) : 0);
    while (this.reached < goal) {
      const chunk = await this.nextChunk();
      if (chunk === undefined) break;
      // In a file the goal is known to exist; in a stream it is only a claim.
      const most = this.file ? this.file.end - stepStart : 2 * (this.reached + chunk.length - stepStart);
      cursor.append(chunk, goal - stepStart, most);
    }
    return this.reached >= needed;
  }

  /** Makes `count` bytes from the mark available, or as many as there are, and returns them without consuming them. */
  async peek(count: number): Promise<Buffer> {
    const { cursor } = this;
    cursor.wanted = 0;
    while (cursor.end - cursor.mark < count && (await this.more()));
    return cursor.buffer.subarray(cursor.mark, Math.min(cursor.mark + count, cursor.end));
  }

  /** Reads to the end, so that the layers around the content verify their own checksums. Returns the size. */
  async finish(): Promise<number> {
    if (this.file) return this.file.end;
    let size = this.reached;
    for (let chunk = await this.nextChunk(); chunk; chunk = await this.nextChunk()) size += chunk.length;
    return size;
  }

  /** Random access, for looking past damage. For a stream, it covers only the bytes from the mark on. */
  async seekable(): Promise<Seekable> {
    if (!this.file) {
      const from = this.cursor.base + this.cursor.mark;
      this.file = await spool(this.rest(), this.resources, from, this.signal, this.content);
      await this.seek(from);
    }
    return this.file;
  }

  /** Goes on from another offset. */
  async seek(offset: number): Promise<void> {
    const file = await this.seekable();
    const { cursor } = this;
    cursor.wanted = 0;
    if (offset >= cursor.base && offset < this.reached && offset > file.start) {
      cursor.mark = cursor.position = offset - cursor.base;
      cursor.nextStage();
      return;
    }
    await this.chunks.return?.();
    this.chunks = file.chunks(offset);
    cursor.base = offset;
    cursor.mark = cursor.position = cursor.end = 0;
    cursor.nextStage();
  }

  private async *rest(): AsyncIterableIterator<Buffer> {
    yield this.cursor.buffer.subarray(this.cursor.mark, this.cursor.end);
    for (let chunk = await this.nextChunk(); chunk; chunk = await this.nextChunk()) yield chunk;
  }

  private async nextChunk(): Promise<Buffer | undefined> {
    this.signal?.throwIfAborted();
    try {
      return (await this.chunks.next()).value;
    } catch (error) {
      if (!(error instanceof LayerFault)) throw error;
      this.layerFault = error;
      return undefined;
    }
  }
}
