/** Opening one file or stream for reading, and taking any compression off it. */

import fs from 'node:fs';
import path from 'node:path';
import { asBuffer, MemoryContent } from '../../io/content.js';
import { FileContent } from '../../io/file-content.js';
import type { JobOptions, Resources } from '../../io/job.js';
import { type Compression, compressionOf, type Layer, namedLayer, plainName, withHead } from '../../io/layer.js';
import { spool } from '../../io/spool.js';
import { streamContent } from '../../io/stream-content.js';
import { explained, systemError } from '../../io/system-error.js';
import { RdbkitError } from '../../model/error.js';
import type { Part, Source } from './input.js';
import { HEAD_SIZE, isTar } from './sniff.js';

export interface FileOptions extends JobOptions {
  /** Set by a job that reads more than once; a pipe is then copied to a temporary file first. */
  repeatable?: boolean;
}

export type OpenFile = Omit<Part, 'isLog' | 'isFirst' | 'isLast'> & { mode: number };

/** Data of unknown origin is treated as private. */
export const PRIVATE = 0o600;
const ANONYMOUS = { name: '-', path: undefined, stats: undefined, modifiedAt: undefined, layers: [], mode: PRIVATE };
const STDIN = 0;
/** Enough for a VCS base in a compressed tar inside another. An archive can be made to hold itself. */
const MOST_LAYERS = 6;
/** Past the VCS header and the frame's magic. LZ4 and Zstandard happen to use the same bit. */
const VCS_FRAME_FLAGS = 11;
const CONTENT_CHECKSUM = 4;
/** What `lz4 -l` writes. It has no checksum and no end mark, so a cut could pass for the end. */
const LEGACY_LZ4 = Buffer.of(0x02, 0x21, 0x4c, 0x18);

/** A copy belongs to our group. If the original's is another, ours gets only what everyone had. */
export function modeForCopy({ mode, gid }: fs.Stats): number {
  const group = gid === process.getegid?.() ? 0o060 : (mode & 0o006) << 3;
  return mode & (0o606 | group);
}

function regularFile(fd: number, label: string, stats: fs.Stats): OpenFile {
  const content = new FileContent(fd, label, 0, stats.size);
  const head = content.read(0, HEAD_SIZE);
  return { ...ANONYMOUS, stats, modifiedAt: stats.mtimeMs, mode: modeForCopy(stats), content, head };
}

export async function openFile(source: Source, resources: Resources, options: FileOptions): Promise<OpenFile> {
  if (source instanceof Uint8Array) {
    const content = new MemoryContent(asBuffer(source));
    return { ...ANONYMOUS, content, head: content.read(0, HEAD_SIZE) };
  }
  if (typeof source !== 'string') {
    if (Symbol.asyncIterator in Object(source)) return openStream(source, 'the stream', resources, options);
    throw new RdbkitError('usage', 'The input must be a path, bytes or a stream.');
  }
  if (source === '-') return openStandardInput(resources, options);

  const handle = await explained('read', source, fs.promises.open(source, 'r'));
  resources.defer(() => handle.close());
  const stats = await handle.stat();
  const name = path.basename(source);
  if (stats.isFile()) return { ...regularFile(handle.fd, source, stats), name, path: source };
  return { ...(await openStream(handle.createReadStream({ autoClose: false }), source, resources, options)), name };
}

/** A redirected file is read in place, unless some other program has already consumed its start. */
async function openStandardInput(resources: Resources, options: FileOptions): Promise<OpenFile> {
  const label = 'standard input';
  const first = Buffer.alloc(HEAD_SIZE);
  let size = 0;
  try {
    const stats = fs.fstatSync(STDIN);
    // Node cannot ask a descriptor for its position, but it can see what lies there. On a directory this throws.
    if (stats.isFile() || stats.isDirectory()) {
      size = fs.readSync(STDIN, first);
      const file = regularFile(STDIN, label, stats);
      if (file.head.equals(first.subarray(0, size))) return file;
    }
  } catch (error) {
    throw systemError(error, 'read', label);
  }
  async function* stream(): AsyncIterable<Uint8Array> {
    yield first.subarray(0, size);
    yield* process.stdin;
  }
  return openStream(stream(), label, resources, options);
}

async function openStream(
  stream: AsyncIterable<Uint8Array>,
  label: string,
  resources: Resources,
  { repeatable, signal }: FileOptions,
): Promise<OpenFile> {
  const { head, content: once } = await withHead(streamContent(stream, label, signal), HEAD_SIZE, resources, signal);
  const content = repeatable ? await spool(once.chunks(), resources, 0, signal) : once;
  return { ...ANONYMOUS, head, content };
}
/** Taking the compression off a file. */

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
