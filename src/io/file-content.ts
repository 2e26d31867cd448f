/** Content that lies in a regular file. */
import fs from 'node:fs';
import { promisify } from 'node:util';
import { RdbkitError } from '../model/error.js';
import { CHUNK_SIZE, Seekable } from './content.js';
import { systemError } from './system-error.js';

const read = promisify(fs.read);

/**
 * A buffer to read a file into. The allocator starts a large one 16 bytes into a page, and on AMD's Zen 3 the system
 * takes four times as long to copy a file's pages to a place that is 1 to 31 bytes into one.
 */
function inputBuffer(size: number): Buffer {
  return Buffer.allocUnsafeSlow(size + 48).subarray(48);
}

/** A stretch of an open file, whose size is fixed even if the file grows. It does not own the descriptor. */
export class FileContent extends Seekable {
  /** The buffers of the last `chunks`, for a reader that seeks often. */
  private spare: Buffer[] | undefined;

  constructor(
    private readonly fd: number,
    private readonly name: string,
    start: number,
    end: number,
    /** Where in the file the byte at offset `start` lies. */
    private readonly position = 0,
  ) {
    super(start, end);
  }

  read(offset: number, length: number): Buffer {
    const size = Math.max(0, Math.min(length, this.end - offset));
    return this.fill(size < Buffer.poolSize ? Buffer.allocUnsafe(size) : inputBuffer(size), offset);
  }

  /** Fills the whole buffer, which must not reach past the end. */
  fill(buffer: Buffer, offset: number): Buffer {
    try {
      for (let done = 0; done < buffer.length;) {
        const count = Math.min(buffer.length - done, 1 << 30);
        done += this.expectBytes(fs.readSync(this.fd, buffer, done, count, this.positionOf(offset + done)));
      }
    } catch (error) {
      throw systemError(error, 'read', this.name);
    }
    return buffer;
  }

  /** Reads one chunk ahead, on the thread pool, while the caller works on the last. */
  override async *chunks(from = this.start): AsyncIterableIterator<Buffer> {
    const size = Math.max(0, Math.min(CHUNK_SIZE, this.end - from));
    const buffers = this.spare ?? [inputBuffer(size), inputBuffer(size)];
    this.spare = undefined;
    let offset = from;
    let ahead = this.readAhead(buffers[0], offset);
    try {
      for (let turn = 1; offset < this.end; turn++) {
        const chunk = await ahead;
        offset += chunk.length;
        ahead = this.readAhead(buffers[turn % 2], offset);
        yield chunk;
      }
    } catch (error) {
      throw systemError(error, 'read', this.name);
    } finally {
      // The descriptor must not be closed under a read in flight.
      await Promise.allSettled([ahead]);
      if (size === CHUNK_SIZE) this.spare = buffers;
    }
  }

  private readAhead(buffer: Buffer, offset: number): Promise<Buffer> {
    const length = Math.min(buffer.length, this.end - offset);
    if (length <= 0) return Promise.resolve(buffer.subarray(0, 0));
    const chunk = read(this.fd, buffer, 0, length, this.positionOf(offset)).then(({ bytesRead }) =>
      buffer.subarray(0, this.expectBytes(bytesRead)),
    );
    // A failure surfaces when the chunk is awaited, which may be later than Node's check for unhandled rejections.
    chunk.catch(() => {});
    return chunk;
  }

  private positionOf(offset: number): number {
    return this.position + offset - this.start;
  }

  private expectBytes(count: number): number {
    if (count > 0) return count;
    throw new RdbkitError('io', `${this.name} became shorter while it was being read.`, {
      remedy: 'Stop whatever is changing it, or work on a copy.',
    });
  }
}
