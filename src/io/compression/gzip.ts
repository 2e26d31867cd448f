/**
 * gzip (RFC 1952). A file is one or more members:
 *
 *   1F 8B | 08 | flags | 6 bytes | [extra] [name] [comment] [header CRC16] | deflate data | CRC32 | size mod 2^32
 *
 * node:zlib inflates, on the thread pool. The framing is read here because zlib discards the output of any call that
 * ends in an error, which would lose good bytes to a bad trailer.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import zlib from 'node:zlib';
import type { Compressor, Destination } from '../byte-writer.js';
import { ChunkReader } from '../chunk-reader.js';
import { CHUNK_SIZE, type Content } from '../content.js';
import { corrupt, cutShort, readExactly } from '../layer.js';
import { zlibCompressor } from './zlib-compressor.js';

const DEFLATE = 8;
const FLAG = { HEADER_CRC: 2, EXTRA: 4, NAME: 8, COMMENT: 16, RESERVED: 0xe0 };
/** zlib's output for one call, and so the most that an error can discard from a pipe. */
const PIPE_OUTPUT_SIZE = 256 << 10;

async function skipHeader(input: ChunkReader): Promise<void> {
  let crc = 0;
  const read = async (count: number): Promise<Buffer> => {
    const bytes = await readExactly(input, count, 'gzip', 'a header');
    if (count > 0) crc = zlib.crc32(bytes, crc);
    return bytes;
  };
  const skipText = async (): Promise<void> => {
    for (let end = -1; end < 0;) {
      const bytes = await input.peek();
      end = bytes.indexOf(0);
      await read(end < 0 ? Math.max(bytes.length, 1) : end + 1);
    }
  };
  const [, , method, flags] = await read(10);
  if (method !== DEFLATE || flags & FLAG.RESERVED) throw corrupt('gzip', input.offset, 'a header is not valid');
  if (flags & FLAG.EXTRA) await read((await read(2)).readUInt16LE());
  if (flags & FLAG.NAME) await skipText();
  if (flags & FLAG.COMMENT) await skipText();
  const expected = crc & 0xffff;
  if (flags & FLAG.HEADER_CRC && (await read(2)).readUInt16LE() !== expected) {
    throw corrupt('gzip', input.offset, "a header's checksum does not match");
  }
}

interface Failure {
  /** The input up to here inflates without an error. */
  soundTo: number;
  reason: string;
}

/** Inflates until the deflate data or the input ends. `pieceSize` says how much to give zlib at each offset. */
async function* inflate(
  input: ChunkReader,
  chunkSize: number,
  pieceSize: (offset: number) => number,
): AsyncGenerator<Buffer, Failure | undefined> {
  const start = input.offset;
  const stream = zlib.createInflateRaw({ chunkSize, finishFlush: zlib.constants.Z_SYNC_FLUSH });
  let wake = (): void => {};
  stream.once('close', () => wake());
  const feed = async (): Promise<void> => {
    for (let bytes = await input.peek(); !stream.destroyed; bytes = await input.peek()) {
      if (bytes.length === 0) return void stream.end();
      const piece = bytes.subarray(0, pieceSize(input.offset));
      await new Promise<void>((resolve) => {
        wake = resolve;
        stream.write(piece, () => resolve());
      });
      // zlib leaves what follows the deflate data.
      if (input.consume(start + stream.bytesWritten - input.offset).length < piece.length) return;
    }
  };
  const feeding = feed().catch((error) => void stream.destroy(error));
  try {
    for await (const chunk of stream) {
      // Lets the next call to zlib start, so that it runs while the caller works on this chunk.
      await nextTurn();
      yield chunk;
    }
    return undefined;
  } catch (error) {
    if (!(error instanceof Error && 'code' in error && error.code === 'Z_DATA_ERROR')) throw error;
    const buffered: Buffer | null = stream.read();
    if (buffered) yield buffered;
    return { soundTo: start + stream.bytesWritten, reason: error.message };
  } finally {
    stream.destroy();
    await feeding;
  }
}

/** The output of `chunks` from its byte `from` on. */
async function* after<Result>(from: number, chunks: AsyncIterator<Buffer, Result>): AsyncGenerator<Buffer, Result> {
  try {
    for (let size = 0; ;) {
      const next = await chunks.next();
      if (next.done) return next.value;
      if (size + next.value.length > from) yield next.value.subarray(Math.max(0, from - size));
      size += next.value.length;
    }
  } finally {
    await chunks.return?.();
  }
}

/**
 * The deflate data of one member. After an error, the output that zlib discarded is had by inflating the content
 * `again`, and creeping up to the bad byte in ever smaller pieces. `delivered` counts the output so far.
 */
async function* deflateData(
  input: ChunkReader,
  again: Content | undefined,
  delivered: () => number,
): AsyncIterableIterator<Buffer> {
  const start = input.offset;
  let failure = yield* inflate(input, again ? CHUNK_SIZE : PIPE_OUTPUT_SIZE, () => Infinity);
  if (!failure) return;
  for (const step of [1024, 1]) {
    if (!again) break;
    const { soundTo }: Failure = failure;
    const replay = new ChunkReader(again);
    try {
      await replay.skip(start);
      const chunks = inflate(replay, CHUNK_SIZE, (offset) => Math.max(soundTo - offset, step));
      failure = (yield* after(delivered(), chunks)) ?? failure;
    } finally {
      await replay.close();
    }
  }
  throw corrupt('gzip', failure.soundTo, `it cannot be inflated (${failure.reason})`);
}

export async function* gzipMember(input: ChunkReader, again: Content | undefined): AsyncIterableIterator<Buffer> {
  await skipHeader(input);
  let crc = 0;
  let size = 0;
  for await (const chunk of deflateData(input, again, () => size)) {
    crc = zlib.crc32(chunk, crc);
    size += chunk.length;
    yield chunk;
  }
  const trailer = await input.read(8);
  if (trailer.length < 8) throw cutShort('gzip', input.offset, 'before its checksum');
  if (trailer.readUInt32LE(0) !== crc) throw corrupt('gzip', input.offset, 'its checksum does not match');
  if (trailer.readUInt32LE(4) !== size % 2 ** 32) throw corrupt('gzip', input.offset, 'its stated size is wrong');
}

/** The header holds no name and no time, so the same bytes give the same file. */
export function gzipCompressor(destination: Destination): Compressor {
  return zlibCompressor(zlib.createGzip({ chunkSize: CHUNK_SIZE }), destination);
}
