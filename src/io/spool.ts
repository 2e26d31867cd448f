/** Gives a stream random access by copying it to a temporary file. */
import fs from 'node:fs/promises';
import os from 'node:os';
import path from 'node:path';
import { ChunkReader } from './chunk-reader.js';
import type { Content, LayerFault, Seekable } from './content.js';
import { FileContent } from './file-content.js';
import type { Resources } from './resources.js';
import { explained } from './system-error.js';

/**
 * `start` is the offset that the first byte is to have. The file, in TMPDIR, is private and loses its name at once,
 * so nothing is left behind however the process ends.
 */
export async function spool(
  chunks: AsyncIterable<Buffer>,
  resources: Resources,
  start = 0,
  signal?: AbortSignal,
): Promise<FileContent> {
  const name = path.join(os.tmpdir(), `rdbkit-${crypto.randomUUID()}`);
  const place = `a temporary file in ${os.tmpdir()} (TMPDIR)`;
  const handle = await explained('create', place, fs.open(name, 'wx+', 0o600));
  resources.defer(() => handle.close());
  await explained('create', place, fs.unlink(name));
  let end = start;
  for await (const chunk of chunks) {
    signal?.throwIfAborted();
    await explained('write', place, handle.writeFile(chunk));
    end += chunk.length;
  }
  return new FileContent(handle.fd, place, start, end);
}

/** Random access to all that can be had of some content, and the fault in a layer around it that cut it short. */
export async function spoolContent(
  content: Content,
  resources: Resources,
  signal?: AbortSignal,
): Promise<{ file: Seekable; fault: LayerFault | undefined }> {
  if (content.seekable) return { file: content.seekable, fault: undefined };
  const reader = new ChunkReader(content, signal);
  const file = await spool(reader.take(), resources).finally(() => reader.close());
  return { file, fault: reader.fault };
}
