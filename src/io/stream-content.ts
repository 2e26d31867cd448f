/** Content that arrives through a pipe or a caller's stream. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { RdbkitError } from '../model/error.js';
import { asBuffer, CHUNK_SIZE, type Content } from './content.js';
import { systemError } from './system-error.js';

/** A pipe or stream: it can be read once, though its first bytes can be looked at before that. */
export class StreamContent implements Content {
  readonly repeatable = false;
  readonly seekable = undefined;
  private readonly source: AsyncIterableIterator<Buffer>;
  private readonly peeked: Buffer[] = [];

  constructor(
    stream: AsyncIterable<Uint8Array>,
    name: string,
    private readonly signal?: AbortSignal,
  ) {
    this.source = inChunks(stream, name);
  }

  /** The first `count` bytes, or all if there are fewer. */
  async head(count: number): Promise<Buffer> {
    let size = this.peeked.reduce((sum, chunk) => sum + chunk.length, 0);
    while (size < count) {
      const { done, value } = await this.next();
      if (done) break;
      this.peeked.push(Buffer.from(value));
      size += value.length;
    }
    return Buffer.concat(this.peeked, Math.min(size, count));
  }

  async *chunks(): AsyncIterableIterator<Buffer> {
    yield* this.peeked.splice(0);
    for (let chunk = await this.next(); !chunk.done; chunk = await this.next()) yield chunk.value;
  }

  async close(): Promise<void> {
    const closed = this.source.return?.();
    // After an abort, a read may be waiting on a stalled stream, and closing waits behind it.
    if (this.signal?.aborted) closed?.catch(() => {});
    else await closed;
  }

  /** A stream can stall for ever, so the wait for it ends on an abort. */
  private async next(): Promise<IteratorResult<Buffer>> {
    const { signal } = this;
    signal?.throwIfAborted();
    let abort = (): void => {};
    const aborted = new Promise<never>((_, reject) => {
      abort = () => reject(signal?.reason);
    });
    signal?.addEventListener('abort', abort);
    try {
      return await Promise.race([this.source.next(), aborted]);
    } finally {
      signal?.removeEventListener('abort', abort);
    }
  }
}

/** A stream whose bytes are in memory never waits, so the event loop is given its turns here. */
async function* inChunks(stream: AsyncIterable<unknown>, name: string): AsyncIterableIterator<Buffer> {
  let sinceTurn = 0;
  try {
    for await (const chunk of stream) {
      if (!(chunk instanceof Uint8Array)) {
        throw new RdbkitError('usage', 'The stream must yield bytes, not text or objects.');
      }
      for (let at = 0; at < chunk.length; at += CHUNK_SIZE) {
        const piece = asBuffer(chunk.subarray(at, at + CHUNK_SIZE));
        yield piece;
        sinceTurn += piece.length;
        if (sinceTurn < CHUNK_SIZE) continue;
        sinceTurn = 0;
        await nextTurn();
      }
    }
  } catch (error) {
    throw systemError(error, 'read', name);
  }
}
