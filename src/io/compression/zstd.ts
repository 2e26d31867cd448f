/**
 * Zstandard frames (RFC 8878). All numbers are little-endian.
 *
 *   28 B5 2F FD | flags | [window: u8] | [dictionary id: 1, 2 or 4 bytes] | [content size: 1, 2, 4 or 8 bytes]
 *   { u24 of size << 3, type << 1 and last | block }
 *   [the low 32 bits of the content's XXH64]
 *
 * libzstd, through node:zlib, decodes the blocks and verifies the checksum. The framing is read here because
 * libzstd discards the output of any call that ends in an error: it gets one block a call, and no content size.
 */

import { setImmediate as nextTurn } from 'node:timers/promises';
import zlib from 'node:zlib';
import { formatSize } from '../../bytes/units.js';
import { RdbkitError } from '../../model/error.js';
import type { Compressor, Destination } from '../byte-writer.js';
import type { ChunkReader } from '../chunk-reader.js';
import { CHUNK_SIZE } from '../content.js';
import { corrupt, cutShort, MAGIC, readExactly } from '../layer.js';
import { zlibCompressor } from './zlib-compressor.js';

const LARGEST_BLOCK = 128 << 10;
/** As a power of two: the most that libzstd takes, and what `zstd --long=31` uses. */
const LARGEST_WINDOW_LOG = 31;
const LARGEST_WINDOW = 2 ** LARGEST_WINDOW_LOG;

const FLAG = { CHECKSUM: 4, RESERVED: 8, SINGLE_SEGMENT: 32 };
const BLOCK = { RAW: 0, REPEATED_BYTE: 1 };
const UNPACK = 'Unpack it with zstd, and give or pipe in the result.';

interface Header {
  window: number;
  contentSize: number | undefined;
  hasChecksum: boolean;
}

async function readHeader(input: ChunkReader): Promise<Header> {
  const read = async (count: number): Promise<number> =>
    (await readExactly(input, count, 'Zstandard', 'a header')).reduceRight((sum, byte) => sum * 256 + byte, 0);
  await read(4);
  const flags = await read(1);
  if (flags & FLAG.RESERVED) throw corrupt('Zstandard', input.offset, 'a header is not valid');
  const code = flags & FLAG.SINGLE_SEGMENT ? undefined : await read(1);
  const dictionary = await read([0, 1, 2, 4][flags & 3]);
  const sizeLength = [code === undefined ? 1 : 0, 2, 4, 8][flags >> 6];
  const contentSize = sizeLength === 0 ? undefined : (await read(sizeLength)) + (sizeLength === 2 ? 256 : 0);
  const declared = code === undefined ? Infinity : 2 ** (7 + (code >> 3)) * (8 + (code & 7));
  const window = Math.min(declared, contentSize ?? Infinity);

  if (dictionary !== 0) {
    throw new RdbkitError('unsupported', 'The Zstandard data was compressed with a dictionary.', { remedy: UNPACK });
  }
  return { window, contentSize, hasChecksum: (flags & FLAG.CHECKSUM) !== 0 };
}

/** A header that states only the window, rounded up, and whether a checksum follows. */
function plainHeader({ window, hasChecksum }: Header): Buffer {
  const exponent = Math.ceil(Math.log2(Math.min(Math.max(window, LARGEST_BLOCK), LARGEST_WINDOW)));
  return Buffer.of(...MAGIC.Zstandard, hasChecksum ? FLAG.CHECKSUM : 0, (exponent - 10) << 3);
}

/** The decoding of one frame. It must be closed. */
class ZstdStream {
  private readonly stream = zlib.createZstdDecompress({
    chunkSize: CHUNK_SIZE,
    params: { [zlib.constants.ZSTD_d_windowLogMax]: LARGEST_WINDOW_LOG },
  });
  private readonly output: Buffer[] = [];
  private settle = (_error?: NodeJS.ErrnoException | null): void => {};

  constructor() {
    // After an error, the callback of the write is never called.
    this.stream.on('data', (chunk: Buffer) => this.output.push(chunk)).on('error', (error) => this.settle(error));
  }

  /** Takes a header, a block or a checksum. Returns any content, or undefined if it is corrupt. */
  async push(bytes: Buffer): Promise<Buffer[] | undefined> {
    const error = await new Promise<NodeJS.ErrnoException | null | undefined>((resolve) => {
      this.settle = resolve;
      this.stream.write(bytes, resolve);
    });
    // The stream may still hold some output.
    while (this.stream.read() !== null);
    if (error?.code !== 'ZSTD_error_memory_allocation') return error ? undefined : this.output.splice(0);
    throw new RdbkitError('limit', 'There is not enough memory for the window of the Zstandard data.', {
      remedy: UNPACK,
    });
  }

  close(): void {
    this.stream.destroy();
  }
}

async function* blocks(input: ChunkReader, header: Header, stream: ZstdStream): AsyncIterableIterator<Buffer> {
  const fault = (reason: string): Error => corrupt('Zstandard', input.offset, reason);
  let total = 0;
  for (let isLast = false; !isLast;) {
    const start = Buffer.from(await readExactly(input, 3, 'Zstandard', 'a frame'));
    const word = start.readUIntLE(0, 3);
    const type = (word >> 1) & 3;
    isLast = (word & 1) === 1;
    if (word >> 3 > LARGEST_BLOCK) throw fault('a block is too large');
    const length = type === BLOCK.REPEATED_BYTE ? 1 : word >> 3;
    const body = await input.read(length);
    if (body.length < length) {
      if (type === BLOCK.RAW) yield body;
      throw cutShort('Zstandard', input.offset, 'inside a block');
    }
    const decoded = (length > 0 || type === BLOCK.RAW) && (await stream.push(Buffer.concat([start, body])));
    // Only now can a block have reached further back than the decoder keeps.
    if (!decoded && Math.min(header.window, total) > LARGEST_WINDOW) {
      const message = `The Zstandard data needs a window of ${formatSize(header.window)}; the limit is 2 GiB.`;
      throw new RdbkitError('limit', message, { remedy: UNPACK });
    }
    const size = decoded ? decoded.reduce((sum, { length }) => sum + length, 0) : 0;
    if (!decoded || size > header.window) throw fault('a block cannot be decoded');
    total += size;
    yield* decoded;
  }
  if (header.hasChecksum && !(await stream.push(await readExactly(input, 4, 'Zstandard', 'its checksum')))) {
    throw fault('its checksum does not match');
  }
  if ((header.contentSize ?? total) !== total) throw fault('its stated size is wrong');
}

/** Has the next block decoded, on Node's thread pool, while the caller works on this one. */
async function* oneAhead(chunks: AsyncIterator<Buffer>): AsyncIterableIterator<Buffer> {
  let ahead = chunks.next();
  try {
    for (let step = await ahead; !step.done; step = await ahead) {
      ahead = chunks.next();
      // Its failure surfaces when it is awaited.
      ahead.catch(() => {});
      await nextTurn();
      yield step.value;
    }
  } finally {
    await Promise.allSettled([ahead]);
  }
}

export async function* zstdFrame(input: ChunkReader): AsyncIterableIterator<Buffer> {
  const header = await readHeader(input);
  const stream = new ZstdStream();
  try {
    await stream.push(plainHeader(header));
    yield* oneAhead(blocks(input, header, stream));
  } finally {
    stream.close();
  }
}

/** One frame, at libzstd's default level and with a checksum. */
export function zstdCompressor(destination: Destination): Compressor {
  const params = { [zlib.constants.ZSTD_c_checksumFlag]: 1 };
  return zlibCompressor(zlib.createZstdCompress({ chunkSize: CHUNK_SIZE, params }), destination);
}
