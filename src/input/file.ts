/** Opening one file or stream for reading. */
import fs from 'node:fs';
import path from 'node:path';
import { asBuffer, type Content, MemoryContent } from '../io/content.js';
import { FileContent } from '../io/file-content.js';
import type { Resources } from '../io/resources.js';
import { spool } from '../io/spool.js';
import { StreamContent } from '../io/stream-content.js';
import { explained } from '../io/system-error.js';
import type { JobOptions } from '../model/job.js';
import type { Part, Source } from './input.js';
import { HEAD_SIZE } from './sniff.js';

export interface OpenOptions extends JobOptions {
  /** Set by a job that reads more than once; a pipe is then copied to a temporary file first. */
  repeatable?: boolean;
}

export type OpenFile = Pick<Part, 'name' | 'path' | 'stats' | 'content' | 'head'> & { mode: number };

/** Data of unknown origin is treated as private. */
const PRIVATE = 0o600;

/** A copy belongs to our group. If the original's is another, ours gets only what everyone had. */
function modeForCopy({ mode, gid }: fs.Stats): number {
  const group = gid === process.getegid?.() ? 0o060 : (mode & 0o006) << 3;
  return mode & (0o606 | group);
}

export async function openFile(source: Source, resources: Resources, options: OpenOptions): Promise<OpenFile> {
  const anonymous = { name: '-', path: undefined, stats: undefined, mode: PRIVATE };
  if (source instanceof Uint8Array) {
    const content = new MemoryContent(asBuffer(source));
    return { ...anonymous, content, head: content.read(0, HEAD_SIZE) };
  }
  if (typeof source !== 'string')
    return { ...anonymous, ...(await openStream(source, 'the stream', resources, options)) };
  if (source === '-')
    return { ...anonymous, ...(await openStream(process.stdin, 'standard input', resources, options)) };

  const handle = await explained('read', source, fs.promises.open(source, 'r'));
  resources.defer(() => handle.close());
  const stats = await handle.stat();
  const name = path.basename(source);
  if (!stats.isFile()) {
    const stream = handle.createReadStream({ autoClose: false });
    return { ...anonymous, name, ...(await openStream(stream, source, resources, options)) };
  }
  const content = new FileContent(handle.fd, source, 0, stats.size);
  return { name, path: source, stats, mode: modeForCopy(stats), content, head: content.read(0, HEAD_SIZE) };
}

async function openStream(
  stream: AsyncIterable<Uint8Array>,
  label: string,
  resources: Resources,
  { repeatable, signal }: OpenOptions,
): Promise<{ content: Content; head: Buffer }> {
  const content = new StreamContent(stream, label);
  resources.defer(() => content.close());
  const head = await content.head(HEAD_SIZE);
  return { head, content: repeatable ? await spool(content.chunks(), resources, 0, signal) : content };
}
