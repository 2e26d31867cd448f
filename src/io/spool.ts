/** Gives a stream random access by copying it to a temporary file, without filling the disk. */
import fs from 'node:fs/promises';
import os from 'node:os';
import path from 'node:path';
import { formatSize } from '../bytes/units.js';
import { RdbkitError } from '../model/error.js';
import { ChunkReader, measure } from './chunk-reader.js';
import { CHUNK_SIZE, type Content, type LayerFault, type Seekable } from './content.js';
import { FileContent } from './file-content.js';
import type { Resources } from './job.js';
import { explained } from './system-error.js';

/** This share of the free space is left alone, since a server may be writing to the same disk. */
const RESERVED_SHARE = 0.1;
/** Once a copy would take this share of the free space, it is worth a second decompression to learn its whole size. */
const MEASURED_SHARE = 0.1;

/** Infinity if the file system does not say. */
async function freeSpace(dir: string): Promise<number> {
  const stats = await fs.statfs(dir).catch(() => undefined);
  return stats?.blocks ? stats.bavail * stats.bsize : Infinity;
}

/** Refuses a copy that the disk cannot hold: early if its size can be measured, and otherwise before the reserve. */
class SpaceGuard {
  private size = 0;
  /** Up to this size, the disk is known to have room. */
  private allowed = 0;
  private total: number | undefined;

  constructor(
    private readonly dir: string,
    private readonly freeAtStart: number,
    private readonly measureTotal: (() => Promise<number>) | undefined,
  ) {}

  /** Call before each write. Others may be writing too, so it looks at the disk again for every megabyte. */
  async admit(count: number): Promise<void> {
    const { dir, freeAtStart, size: written } = this;
    this.size += count;
    if (this.size <= this.allowed || freeAtStart === Infinity) return;
    if (this.size > MEASURED_SHARE * freeAtStart) this.total ??= await this.measureTotal?.();
    const free = (await freeSpace(dir)) + written;
    const room = free - RESERVED_SHARE * freeAtStart;
    const needed = Math.max(this.total ?? 0, this.size);
    this.allowed = Math.min(this.size + CHUNK_SIZE, room);
    if (needed <= room) return;
    const amount = `${this.total === undefined ? 'at least ' : ''}${formatSize(needed)}`;
    throw new RdbkitError(
      'io',
      `A temporary copy of the input needs ${amount}, and ${dir} (TMPDIR) has ${formatSize(free)} free, of which a tenth is left for other programs.`,
      { remedy: 'Set TMPDIR to a directory on a disk with more room.' },
    );
  }
}

/**
 * `start` is the offset that the first byte is to have, and `whole` the content that the chunks are the rest of, if
 * that is known. The file, in TMPDIR, is private and loses its name at once, so nothing is left behind however the
 * process ends.
 */
export async function spool(
  chunks: AsyncIterable<Buffer>,
  resources: Resources,
  start = 0,
  signal?: AbortSignal,
  whole?: Content,
): Promise<FileContent> {
  const dir = os.tmpdir();
  const name = path.join(dir, `rdbkit-${crypto.randomUUID()}`);
  const place = `a temporary file in ${dir} (TMPDIR)`;
  const handle = await explained('create', place, fs.open(name, 'wx+', 0o600));
  resources.defer(() => handle.close());
  await explained('create', place, fs.unlink(name));
  const measureTotal = whole?.repeatable ? async () => (await measure(whole, signal)).size - start : undefined;
  const guard = new SpaceGuard(dir, await freeSpace(dir), measureTotal);
  let end = start;
  for await (const chunk of chunks) {
    signal?.throwIfAborted();
    await guard.admit(chunk.length);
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
  const file = await spool(reader.take(), resources, 0, signal, content).finally(() => reader.close());
  return { file, fault: reader.fault };
}
