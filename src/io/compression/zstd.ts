/**
 * Zstandard frames (RFC 8878). All numbers are little-endian.
 *
 *   28 B5 2F FD | flags | [window: u8] | [dictionary id: 1, 2 or 4 bytes] | [content size: 1, 2, 4 or 8 bytes]
 *   { u24 of size << 3, type << 1 and last | block }
 *   [the low 32 bits of the content's XXH64]
 *
 * fzstd only decodes the blocks. Left to itself it would ignore the checksum, the content size and the dictionary id,
 * and allocate any window up to 2 GiB that a header asks for.
 */
import vm from 'node:vm';
import { Decompress } from 'fzstd';
import { RdbkitError } from '../../model/error.js';
import { formatSize } from '../../model/units.js';
import type { ChunkReader } from '../chunk-reader.js';
import { asBuffer } from '../content.js';
import { corrupt, cutShort, MAGIC, readExactly } from '../layer.js';
import { Xxh64 } from './xxhash.js';

const FLAG = { CHECKSUM: 4, RESERVED: 8, SINGLE_SEGMENT: 32 };
const BLOCK = { RAW: 0, REPEATED_BYTE: 1 };
const LARGEST_BLOCK = 128 << 10;
/** fzstd misreads distances that take more than 25 bits to encode. */
const LARGEST_WINDOW = (64 << 20) - 4;
/** fzstd copies matches without regard to a block's end, so a corrupt one can keep it busy for a minute. */
const BLOCK_MILLISECONDS = 5000;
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
  if (window > LARGEST_WINDOW) {
    const message = `The Zstandard data needs a window of ${formatSize(window)}; it must be under 64 MiB.`;
    throw new RdbkitError('limit', message, { remedy: UNPACK });
  }
  return { window, contentSize, hasChecksum: (flags & FLAG.CHECKSUM) !== 0 };
}

const watched = { script: new vm.Script('work()'), context: vm.createContext({ work: () => {} }) };

/** Returns a function that decodes each block in turn, or gives undefined for a corrupt one. */
function blockDecoder(window: number): (word: number, body: Buffer) => Buffer | undefined {
  let output: Buffer | undefined;
  const stream = new Decompress((bytes) => {
    output = asBuffer(bytes);
  });
  // It is given a header of our own, 18 bytes long because it waits for that many, and never a last block.
  const exponent = Math.ceil(Math.log2(Math.max(window, LARGEST_BLOCK)));
  stream.push(Buffer.concat([MAGIC.Zstandard, Buffer.of(0xc3, (exponent - 10) << 3)], 18));
  return (word, body) => {
    output = undefined;
    watched.context.work = () => {
      // In two pieces: it keeps a reference to every piece that ends with a block, until it has to join some.
      stream.push(Buffer.of(word & 0xfe, word >> 8, word >> 16));
      stream.push(body);
    };
    try {
      watched.script.runInContext(watched.context, { timeout: BLOCK_MILLISECONDS });
      return output;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') return undefined;
      const message = `A block of the Zstandard data took over ${BLOCK_MILLISECONDS / 1000} s; it is probably corrupt.`;
      throw new RdbkitError('limit', message, { remedy: UNPACK });
    }
  };
}

export async function* zstdFrame(input: ChunkReader): AsyncIterableIterator<Buffer> {
  const { window, contentSize, hasChecksum } = await readHeader(input);
  const decode = blockDecoder(window);
  const hash = hasChecksum ? new Xxh64() : undefined;
  let total = 0;
  for (let isLast = false; !isLast; ) {
    const word = (await readExactly(input, 3, 'Zstandard', 'a frame')).readUIntLE(0, 3);
    const type = (word >> 1) & 3;
    isLast = (word & 1) === 1;
    if (word >> 3 > LARGEST_BLOCK) throw corrupt('Zstandard', input.offset, 'a block is too large');
    const length = type === BLOCK.REPEATED_BYTE ? 1 : word >> 3;
    const body = await input.read(length);
    if (body.length < length) {
      if (type === BLOCK.RAW) yield body;
      throw cutShort('Zstandard', input.offset, 'inside a block');
    }
    if (length === 0 && type === BLOCK.RAW) continue;
    const decoded = length > 0 && decode(word, body);
    if (!decoded || decoded.length > window) throw corrupt('Zstandard', input.offset, 'a block cannot be decoded');
    hash?.update(decoded);
    total += decoded.length;
    yield decoded;
  }
  if (hash && (await readExactly(input, 4, 'Zstandard', 'its checksum')).readUInt32LE() !== hash.digest()) {
    throw corrupt('Zstandard', input.offset, 'its checksum does not match');
  }
  if ((contentSize ?? total) !== total) throw corrupt('Zstandard', input.offset, 'its stated size is wrong');
}
