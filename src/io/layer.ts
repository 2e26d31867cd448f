/** The layers that can lie around a file, and how each is told. */
import { grouped } from '../bytes/text.js';
import { ChunkReader } from './chunk-reader.js';
import { type Content, LayerFault } from './content.js';
import type { Resources } from './job.js';

export type Compression = 'gzip' | 'LZ4' | 'Zstandard' | 'VCS';
export type Layer = Compression | 'tar';

export const MAGIC: Record<Compression, Buffer> = {
  gzip: Buffer.of(0x1f, 0x8b),
  LZ4: Buffer.of(0x04, 0x22, 0x4d, 0x18),
  Zstandard: Buffer.of(0x28, 0xb5, 0x2f, 0xfd),
  VCS: Buffer.from('VCS'),
};

const SUFFIXES: [suffix: RegExp, layer: Layer][] = [
  [/\.t?gz$/i, 'gzip'],
  [/\.lz4$/i, 'LZ4'],
  [/\.(?:zstd?|tzst)$/i, 'Zstandard'],
  [/\.tar$/i, 'tar'],
];

/** The outermost layer that a file's name promises. */
export function namedLayer(name: string): Layer | undefined {
  return SUFFIXES.find(([suffix]) => suffix.test(name))?.[1];
}

/** The name that a file had before it was compressed. */
export function plainName(name: string): string {
  return name.replace(/\.(?:tgz|tzst)$/i, '.tar.gz').replace(/\.(?:gz|lz4|zstd?)$/i, '');
}

/** Whether the bytes begin with the magic, or are cut short within it. */
export function beginsAs(bytes: Buffer, magic: Buffer): boolean {
  return bytes.length > 0 && bytes.subarray(0, magic.length).equals(magic.subarray(0, bytes.length));
}

/** LZ4 and Zstandard share these frames: the magic 0x184D2A5?, a 32-bit size, and bytes to ignore. */
export function isSkippableFrame(bytes: Buffer): boolean {
  return bytes.length >= 4 && bytes.readUInt32LE(0) >>> 4 === 0x184d2a5;
}

/** The compression that a file begins with. Behind a skippable frame, "Zstandard" may yet turn out to be LZ4. */
export function compressionOf(head: Buffer): Compression | undefined {
  if (isSkippableFrame(head)) return 'Zstandard';
  return (Object.keys(MAGIC) as Compression[]).find((layer) => beginsAs(head, MAGIC[layer]));
}

export function cutShort(layer: Layer, offset: number, where: string): LayerFault {
  return new LayerFault('archive-truncated', `The ${layer} data is cut short at byte ${grouped(offset)}, ${where}.`);
}

export function corrupt(layer: Layer, offset: number, reason: string): LayerFault {
  return new LayerFault('archive-corrupt', `The ${layer} data is corrupt by byte ${grouped(offset)}: ${reason}.`);
}

/** Exactly `count` bytes of a layer's framing. */
export async function readExactly(input: ChunkReader, count: number, layer: Layer, what: string): Promise<Buffer> {
  const bytes = await input.read(count);
  if (bytes.length < count) throw cutShort(layer, input.offset, `inside ${what}`);
  return bytes;
}

/** Reads into a buffer that is used again, until it is full or the input ends. Returns the count. */
export async function fill(target: Buffer, input: ChunkReader): Promise<number> {
  let size = 0;
  for await (const piece of input.take(target.length)) size += piece.copy(target, size);
  return size;
}

/** What lies inside a layer: it has no random access, and is produced anew for each reading. */
export function innerContent(repeatable: boolean, chunks: () => AsyncIterableIterator<Buffer>): Content {
  return { repeatable, seekable: undefined, chunks };
}

/** The first bytes of some content, and the content again. Its first reading goes on from this look. */
export async function withHead(
  content: Content,
  size: number,
  resources: Resources,
  signal?: AbortSignal,
): Promise<{ head: Buffer; content: Content }> {
  const reader = new ChunkReader(content, signal);
  resources.defer(() => reader.close());
  const head = Buffer.from((await reader.peek(size)).subarray(0, size));
  async function* goOn(): AsyncIterableIterator<Buffer> {
    try {
      yield* reader.take();
      if (reader.fault) throw reader.fault;
    } finally {
      await reader.close();
    }
  }
  let readings = 0;
  return { head, content: innerContent(content.repeatable, () => (readings++ === 0 ? goOn() : content.chunks())) };
}

/** The content, ending in a fault that was found beforehand, unless it has one of its own. */
export function endingIn(fault: LayerFault, content: Content): Content {
  return innerContent(content.repeatable, async function* () {
    yield* content.chunks();
    throw fault;
  });
}
