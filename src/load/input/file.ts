/** Opening one file or stream for reading, as it is. */
import fs from 'node:fs';
import path from 'node:path';
import { asBuffer, type Content, MemoryContent } from '../../io/content.js';
import { FileContent } from '../../io/file-content.js';
import type { JobOptions, Resources } from '../../io/job.js';
import { spool } from '../../io/spool.js';
import { StreamContent } from '../../io/stream-content.js';
import { explained, systemError } from '../../io/system-error.js';
import { RdbkitError } from '../../model/error.js';
import type { ServerFiles } from './directory.js';
import type { Part, Source } from './input.js';
import { HEAD_SIZE } from './sniff.js';

export interface OpenOptions extends JobOptions {
  /** Set by a job that reads more than once; a pipe is then copied to a temporary file first. */
  repeatable?: boolean;
  /** In a directory or an archive, choose as the server with these settings would. */
  serverFiles?: ServerFiles;
  /** If a directory holds nothing that a server would load, give an input without parts rather than an error. */
  mayBeEmpty?: boolean;
}

export type OpenFile = Omit<Part, 'isLog' | 'isFirst' | 'isLast'> & { mode: number };

/** Data of unknown origin is treated as private. */
export const PRIVATE = 0o600;
const ANONYMOUS = { name: '-', path: undefined, stats: undefined, modifiedAt: undefined, layers: [], mode: PRIVATE };
const STDIN = 0;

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

export async function openFile(source: Source, resources: Resources, options: OpenOptions): Promise<OpenFile> {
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
async function openStandardInput(resources: Resources, options: OpenOptions): Promise<OpenFile> {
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
  { repeatable, signal }: OpenOptions,
): Promise<OpenFile> {
  const once = new StreamContent(stream, label, signal);
  resources.defer(() => once.close());
  const head = await once.head(HEAD_SIZE);
  const content: Content = repeatable ? await spool(once.chunks(), resources, 0, signal) : once;
  return { ...ANONYMOUS, head, content };
}
