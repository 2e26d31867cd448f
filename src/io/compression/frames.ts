/**
 * A compressed file as a whole: frames of one format, one after another, and then perhaps the zeros that a tape or
 * a block device pads with. Valkey's VCS wrapper holds a single frame, and what follows that is ignored:
 *
 *   "VCS" | version = 1 | codec: 1 LZ4, 2 Zstandard | 0 | kind = 1, a snapshot | frame
 */
import { RdbkitError } from '../../model/error.js';
import type { ChunkReader } from '../chunk-reader.js';
import type { Content } from '../content.js';
import { beginsAs, type Compression, corrupt, cutShort, isSkippableFrame, MAGIC, readExactly } from '../layer.js';

type Format = Exclude<Compression, 'VCS'>;
type FrameDecoder = (input: ChunkReader, again: Content | undefined) => AsyncIterableIterator<Buffer>;

/** A format's code is loaded only when its magic has been seen. */
const DECODERS: Record<Format, () => Promise<FrameDecoder>> = {
  gzip: async () => (await import('./gzip.js')).gzipMember,
  LZ4: async () => (await import('./lz4.js')).lz4Frame,
  Zstandard: async () => (await import('./zstd.js')).zstdFrame,
};

async function* vcsFrame(input: ChunkReader): AsyncIterableIterator<Buffer> {
  const header = (await readExactly(input, 7, 'VCS', 'its header')).toString('hex', 3);
  const format = ({ '01010001': 'LZ4', '01020001': 'Zstandard' } as const)[header];
  if (!format) {
    throw new RdbkitError('unsupported', `The VCS header (${header}) is not that of a snapshot in a known format.`, {
      remedy: 'Load it in the server that wrote it, or try a newer rdbkit.',
    });
  }
  const start = await input.peek(4);
  if (start.length === 0) throw cutShort('VCS', input.offset, 'after its header');
  if (!beginsAs(start, MAGIC[format])) throw corrupt('VCS', input.offset, `no ${format} frame follows its header`);
  yield* (await DECODERS[format]())(input, undefined);
  await input.skip(Infinity);
}

async function skipSkippableFrames(input: ChunkReader, format: Format): Promise<void> {
  while (format !== 'gzip' && isSkippableFrame(await input.peek(4))) {
    const size = (await readExactly(input, 8, format, 'a skippable frame')).readUInt32LE(4);
    if (!(await input.skip(size))) throw cutShort(format, input.offset, 'inside a skippable frame');
  }
}

/** `again` is the same content, if it can be read a second time. */
export async function* decodeFrames(
  layer: Compression,
  input: ChunkReader,
  again?: Content,
): AsyncIterableIterator<Buffer> {
  if (layer === 'VCS') return yield* vcsFrame(input);
  await skipSkippableFrames(input, layer);
  const start = await input.peek(4);
  if (start.length === 0) throw cutShort(layer, input.offset, 'before its first header');
  const format = beginsAs(start, MAGIC.LZ4) ? 'LZ4' : layer;
  const decode = await DECODERS[format]();
  while (beginsAs(await input.peek(4), MAGIC[format])) {
    yield* decode(input, again);
    await skipSkippableFrames(input, format);
  }
  const end = input.offset;
  if (!(await input.endsInZeros())) throw corrupt(format, end, `what follows is neither ${format} data nor padding`);
}
