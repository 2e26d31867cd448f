import { RdbkitError } from '../model/error.js';
import { asBuffer, CHUNK_SIZE, type Content } from './content.js';
import { systemError } from './system-error.js';

/** A pipe or stream: it can be read once, though its first bytes can be looked at before that. */
export class StreamContent implements Content {
  readonly repeatable = false;
  readonly seekable = undefined;
  private readonly source: AsyncIterableIterator<Buffer>;
  private readonly peeked: Buffer[] = [];

  constructor(stream: AsyncIterable<Uint8Array>, name: string) {
    this.source = inChunks(stream, name);
  }

  /** The first `count` bytes, or all if there are fewer. */
  async head(count: number): Promise<Buffer> {
    let size = this.peeked.reduce((sum, chunk) => sum + chunk.length, 0);
    while (size < count) {
      const { done, value } = await this.source.next();
      if (done) break;
      this.peeked.push(Buffer.from(value));
      size += value.length;
    }
    return Buffer.concat(this.peeked, Math.min(size, count));
  }

  async *chunks(): AsyncIterableIterator<Buffer> {
    yield* this.peeked.splice(0);
    yield* this.source;
  }

  async close(): Promise<void> {
    await this.source.return?.();
  }
}

async function* inChunks(stream: AsyncIterable<unknown>, name: string): AsyncIterableIterator<Buffer> {
  try {
    for await (const chunk of stream) {
      if (!(chunk instanceof Uint8Array)) {
        throw new RdbkitError('usage', 'The stream must yield bytes, not text or objects.');
      }
      for (let at = 0; at < chunk.length; at += CHUNK_SIZE) yield asBuffer(chunk.subarray(at, at + CHUNK_SIZE));
    }
  } catch (error) {
    throw systemError(error, 'read', name);
  }
}
