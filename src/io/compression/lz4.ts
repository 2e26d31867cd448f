/**
 * LZ4 frames. All numbers are little-endian, and all checksums XXH32.
 *
 *   04 22 4D 18 | flags | block size code | [content size: u64] | [dictionary id: u32] | header checksum: u8
 *   { size: u32, with the top bit set if stored as it is | block | [block checksum] }
 *   0: u32 | [content checksum]
 *
 * Unless the flags call them independent, blocks are linked: a match may reach 64 KiB back into earlier ones.
 */
import { RdbkitError } from '../../model/error.js';
import type { Compressor, Destination } from '../byte-writer.js';
import type { ChunkReader } from '../chunk-reader.js';
import { CHUNK_SIZE } from '../content.js';
import { corrupt, cutShort, fill, MAGIC, readExactly } from '../layer.js';
import { decodeBlock, encodeBlock } from './lz4-block.js';
import { loadXxh32, type Xxh32 } from './xxhash.js';

const FLAG = { DICTIONARY: 1, CONTENT_CHECKSUM: 4, CONTENT_SIZE: 8, BLOCK_CHECKSUM: 16, INDEPENDENT: 32, VERSION: 64 };
const VERSION_AND_RESERVED = 0xc2;
const BLOCK_SIZES = new Map([
  [0x40, 64 << 10],
  [0x50, 256 << 10],
  [0x60, 1 << 20],
  [0x70, 4 << 20],
]);
const STORED = 0x8000_0000;
const WINDOW = 64 << 10;

const headerChecksum = (descriptor: Buffer, hash: Xxh32): number => (hash.update(descriptor).digest() >> 8) & 0xff;

async function readHeader(
  input: ChunkReader,
  hash: Xxh32,
): Promise<{ flags: number; blockSize: number; contentSize?: number }> {
  const flags = (await input.peek(5))[4] ?? 0;
  const length = 7 + (flags & FLAG.CONTENT_SIZE ? 8 : 0) + (flags & FLAG.DICTIONARY ? 4 : 0);
  const header = await readExactly(input, length, 'LZ4', 'a header');
  const blockSize = BLOCK_SIZES.get(header[5]);
  const isValid =
    (flags & VERSION_AND_RESERVED) === FLAG.VERSION && header.at(-1) === headerChecksum(header.subarray(4, -1), hash);
  if (!isValid || !blockSize) throw corrupt('LZ4', input.offset, 'a header is not valid');
  if (flags & FLAG.DICTIONARY) {
    throw new RdbkitError('unsupported', 'The LZ4 data was compressed with a dictionary.', {
      remedy: 'Unpack it with lz4 -D, and give or pipe in the result.',
    });
  }
  return { flags, blockSize, contentSize: flags & FLAG.CONTENT_SIZE ? Number(header.readBigUInt64LE(6)) : undefined };
}

export async function* lz4Frame(input: ChunkReader): AsyncIterableIterator<Buffer> {
  const newHash = await loadXxh32();
  const { flags, blockSize, contentSize } = await readHeader(input, newHash());
  const readWord = async (what: string): Promise<number> => (await readExactly(input, 4, 'LZ4', what)).readUInt32LE();
  const checksumSize = flags & FLAG.BLOCK_CHECKSUM ? 4 : 0;
  const hash = flags & FLAG.CONTENT_CHECKSUM ? newHash() : undefined;
  const packed = Buffer.allocUnsafeSlow(blockSize + checksumSize);
  const output = Buffer.allocUnsafeSlow(2 * WINDOW + blockSize);
  let at = 0;
  let total = 0;
  for (let word = await readWord('a frame'); word !== 0; word = await readWord('a frame')) {
    const length = word % STORED;
    if (length > blockSize) throw corrupt('LZ4', input.offset, 'a block is larger than its frame allows');
    const bytes = packed.subarray(0, await fill(packed.subarray(0, length + checksumSize), input));
    const block = bytes.subarray(0, length);
    const isCut = bytes.length < length + checksumSize;
    if (checksumSize > 0 && !isCut && bytes.readUInt32LE(length) !== newHash().update(block).digest()) {
      throw corrupt('LZ4', input.offset, "a block's checksum does not match");
    }

    if (at > 2 * WINDOW) at = output.copy(output, 0, at - WINDOW, at);
    const { size, isWhole } =
      word >= STORED
        ? { size: block.copy(output, at), isWhole: true }
        : decodeBlock(block, output, at, flags & FLAG.INDEPENDENT ? 0 : at, blockSize);
    const decoded = output.subarray(at, at + size);
    hash?.update(decoded);
    at += size;
    total += size;
    yield decoded;
    if (isCut) throw cutShort('LZ4', input.offset, 'inside a block');
    if (!isWhole) throw corrupt('LZ4', input.offset, 'a block cannot be decoded');
  }
  if (hash && (await readWord('its checksum')) !== hash.digest()) {
    throw corrupt('LZ4', input.offset, 'its checksum does not match');
  }
  if ((contentSize ?? total) !== total) throw corrupt('LZ4', input.offset, 'its stated size is wrong');
}

/** Writes one frame of independent 1 MiB blocks, with a content checksum. */
export async function lz4Compressor(destination: Destination): Promise<Compressor> {
  const newHash = await loadXxh32();
  const descriptor = Buffer.of(FLAG.VERSION | FLAG.INDEPENDENT | FLAG.CONTENT_CHECKSUM, 0x60);
  let header = [MAGIC.LZ4, descriptor, Buffer.of(headerChecksum(descriptor, newHash()))];
  const hash = newHash();
  const pending = Buffer.allocUnsafeSlow(CHUNK_SIZE);
  let size = 0;

  const word = (value: number): Buffer => Buffer.of(value, value >>> 8, value >>> 16, value >>> 24);
  const emit = async (...pieces: Buffer[]): Promise<void> => {
    await destination.write(Buffer.concat([...header, ...pieces]));
    header = [];
  };
  const flush = async (): Promise<void> => {
    const bytes = pending.subarray(0, size);
    const block = encodeBlock(bytes);
    hash.update(bytes);
    await emit(word(block ? block.length : STORED + size), block ?? bytes);
    size = 0;
  };
  return {
    async write(chunk) {
      for (let at = 0; at < chunk.length;) {
        const copied = chunk.copy(pending, size, at);
        at += copied;
        size += copied;
        if (size === pending.length) await flush();
      }
    },
    async end() {
      if (size > 0) await flush();
      await emit(word(0), word(hash.digest()));
    },
  };
}
