/** Asynchronous reading in pieces of any size, for the framing of compressed files and archives. */
import { CHUNK_SIZE, type Content, LayerFault } from './content.js';

/**
 * Reads content in the sizes that a layer's framing asks for. What it returns is borrowed until the next call.
 * A fault in a layer further out ends the bytes, and is kept in `fault`.
 */
export class ChunkReader {
  /** How many bytes have been consumed. */
  offset = 0;
  fault: LayerFault | undefined;
  private held: Buffer = Buffer.alloc(0);
  private chunks: AsyncIterableIterator<Buffer>;

  constructor(
    private readonly content: Content,
    private readonly signal?: AbortSignal,
  ) {
    this.chunks = content.chunks();
  }

  /** All the bytes at hand, without consuming them: at least `count`, unless the content ends first. */
  async peek(count = 1): Promise<Buffer> {
    const pieces: Buffer[] = [];
    for (let size = this.held.length; size < count; size += this.held.length) {
      if (this.held.length > 0) pieces.push(Buffer.from(this.held));
      const chunk = await this.nextChunk();
      this.held = chunk ?? Buffer.alloc(0);
      if (!chunk) break;
    }
    if (pieces.length > 0) this.held = Buffer.concat([...pieces, this.held]);
    return this.held;
  }

  /** Consumes bytes that `peek` has shown. */
  consume(count: number): Buffer {
    const bytes = this.held.subarray(0, count);
    this.held = this.held.subarray(bytes.length);
    this.offset += bytes.length;
    return bytes;
  }

  /** `count` bytes, or as many as there are. */
  async read(count: number): Promise<Buffer> {
    if (this.held.length < count) await this.peek(count);
    return this.consume(count);
  }

  /** The next `count` bytes, or as many as there are, in the pieces that they come in. */
  async *take(count = Infinity): AsyncIterableIterator<Buffer> {
    const end = this.offset + count;
    while (this.offset < end && (await this.peek()).length > 0) {
      yield this.consume(Math.min(end - this.offset, CHUNK_SIZE));
    }
  }

  /** Returns whether that many bytes were there. */
  async skip(count: number): Promise<boolean> {
    const end = this.offset + count;
    const file = this.content.seekable;
    if (file && count > this.held.length + CHUNK_SIZE) {
      await this.close();
      this.offset = Math.min(end, file.end);
      this.held = Buffer.alloc(0);
      this.chunks = file.chunks(this.offset);
    }
    while (this.offset < end && (await this.peek()).length > 0) this.consume(end - this.offset);
    return this.offset === end;
  }

  /** Consumes zero bytes, and returns whether the content ends with them. */
  async endsInZeros(): Promise<boolean> {
    for (let bytes = await this.peek(); bytes.length > 0; bytes = await this.peek()) {
      if (bytes.some((byte) => byte !== 0)) return false;
      this.consume(bytes.length);
    }
    return true;
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }

  private async nextChunk(): Promise<Buffer | undefined> {
    this.signal?.throwIfAborted();
    try {
      return (await this.chunks.next()).value;
    } catch (error) {
      if (!(error instanceof LayerFault)) throw error;
      this.fault = error;
      return undefined;
    }
  }
}

/** The content's size. A layer is read to its end for that, and so verifies its checksum. */
export async function measure(
  content: Content,
  signal?: AbortSignal,
): Promise<{ size: number; fault: LayerFault | undefined }> {
  if (content.seekable) return { size: content.seekable.end, fault: undefined };
  const reader = new ChunkReader(content, signal);
  await reader.skip(Infinity).finally(() => reader.close());
  return { size: reader.offset, fault: reader.fault };
}
