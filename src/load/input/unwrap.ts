/** Taking the compression off a file. */

import type { Resources } from '../../io/job.js';
import { type Compression, compressionOf, type Layer, namedLayer, plainName, withHead } from '../../io/layer.js';
import { RdbkitError } from '../../model/error.js';
import type { OpenFile } from './file.js';
import { HEAD_SIZE, isTar } from './sniff.js';

/** Enough for a VCS base in a compressed tar inside another. An archive can be made to hold itself. */
const MOST_LAYERS = 6;
/** Past the VCS header and the frame's magic. LZ4 and Zstandard happen to use the same bit. */
const VCS_FRAME_FLAGS = 11;
const CONTENT_CHECKSUM = 4;
/** What `lz4 -l` writes. It has no checksum and no end mark, so a cut could pass for the end. */
const LEGACY_LZ4 = Buffer.of(0x02, 0x21, 0x4c, 0x18);

export function addLayer({ name, layers }: OpenFile, layer: Layer): Layer[] {
  if (layers.length < MOST_LAYERS) return [...layers, layer];
  throw new RdbkitError('limit', `${name} lies within more than ${MOST_LAYERS} layers of compression and archive.`, {
    remedy: 'Unpack the outer ones first.',
  });
}

/** The name that the file would have without the compression that has been taken off it. */
export function innerName({ name, layers }: OpenFile): string {
  const own = layers.slice(layers.lastIndexOf('tar') + 1);
  return own.reduce(plainName, name);
}

function outerCompression(file: OpenFile): Compression | undefined {
  if (isTar(file.head, innerName(file))) return undefined;
  // An empty file named `appendonly.aof.gz` is a failed backup, not an empty log.
  const named = file.head.length === 0 ? namedLayer(innerName(file)) : undefined;
  return compressionOf(file.head) ?? (named === 'tar' ? undefined : named);
}

export async function unwrap(file: OpenFile, resources: Resources, signal?: AbortSignal): Promise<OpenFile> {
  if (file.head.subarray(0, 4).equals(LEGACY_LZ4)) {
    throw new RdbkitError('unsupported', `${file.name} is in the legacy LZ4 format, which is not read here.`, {
      remedy: 'Unpack it with lz4, and give or pipe in the result.',
    });
  }
  const layer = outerCompression(file);
  if (!layer) return file;
  const layers = addLayer(file, layer);
  const { decompressed } = await import('../../io/compression/decompress.js');
  const inner = await withHead(decompressed(layer, file.content, signal), HEAD_SIZE, resources, signal);
  const hasFrameChecksum = layer === 'VCS' && (file.head[VCS_FRAME_FLAGS] & CONTENT_CHECKSUM) !== 0;
  return unwrap({ ...file, ...inner, layers, hasFrameChecksum, path: undefined }, resources, signal);
}
