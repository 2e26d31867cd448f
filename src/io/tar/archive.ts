/** A tar archive as a set of files that can be read in any order. Nothing is ever unpacked under a member's name. */
import path from 'node:path';
import { grouped, quote } from '../../bytes/text.js';
import { RdbkitError } from '../../model/error.js';
import { ChunkReader } from '../chunk-reader.js';
import { CHUNK_SIZE, type Content, LayerFault, MemoryContent, Seekable } from '../content.js';
import type { Resources } from '../job.js';
import { cutShort, endingIn, innerContent } from '../layer.js';
import { spool } from '../spool.js';
import { BLOCK_SIZE, readHeader } from './header.js';

const MOST_MEMBERS = 100_000;
const LONGEST_NAME = 1024;
const DEEPEST_NAME = 32;
/** So much of each member of a compressed archive is kept in passing, which spares a reading for a manifest or a head. */
const KEPT_START = 16 << 10;
const KEPT_IN_ALL = 8 << 20;

export interface Member {
  /** If the archive ends inside it, it ends in the archive's fault. */
  content: Content;
  modifiedAt: number;
}

interface Archive {
  /** The regular files, by paths without `.`, `..` or a leading `/`. Of two with one path the later counts. */
  members: Map<string, Member>;
  /** What is wrong with the archive, or with a layer around it. */
  fault: LayerFault | undefined;
}

/** A stretch of some bytes, counted from 0. */
class Stretch extends Seekable {
  constructor(
    private readonly whole: Seekable,
    private readonly position: number,
    size: number,
  ) {
    super(0, size);
  }

  read(offset: number, length: number): Buffer {
    return this.whole.read(this.position + offset, Math.max(0, Math.min(length, this.end - offset)));
  }

  override async *chunks(from = 0): AsyncIterableIterator<Buffer> {
    let left = this.end - from;
    if (left <= 0) return;
    for await (const chunk of this.whole.chunks(this.position + from)) {
      yield chunk.subarray(0, Math.min(left, CHUNK_SIZE));
      left -= chunk.length;
      if (left <= 0) return;
    }
  }
}

/**
 * Returns a function that gives stretches of an archive. Without random access each means decompressing up to it,
 * so a reading that has finished one stretch is kept for the next.
 */
function stretchesOf(tar: Content, resources: Resources, signal?: AbortSignal): (at: number, size: number) => Content {
  const file = tar.seekable;
  if (file) return (at, size) => new Stretch(file, at, size);
  let idle: ChunkReader | undefined;
  resources.defer(() => idle?.close());
  return (at, size) => {
    if (size === 0) return new MemoryContent(Buffer.alloc(0));
    return innerContent(true, async function* () {
      let input = new ChunkReader(tar, signal);
      if (idle && idle.offset <= at) [input, idle] = [idle, undefined];
      try {
        await input.skip(at - input.offset);
        yield* input.take(size);
        if (input.offset < at + size) throw new RdbkitError('io', 'The archive changed while it was being read.');
      } finally {
        const previous = idle;
        idle = input;
        await previous?.close();
      }
    });
  };
}

function joined(start: Buffer, rest: Content): Content {
  if (start.length === 0) return rest;
  if (rest.seekable?.end === 0) return new MemoryContent(start);
  return innerContent(true, async function* () {
    yield start;
    yield* rest.chunks();
  });
}

const normalized = (name: string): string => path.posix.resolve('/', name).slice(1);

function refusePastLimits(members: number, name: string): void {
  if (members < MOST_MEMBERS && name.length <= LONGEST_NAME && name.split('/').length <= DEEPEST_NAME) return;
  const limits = `${grouped(MOST_MEMBERS)} files, with paths of ${grouped(LONGEST_NAME)} characters and ${DEEPEST_NAME} levels`;
  throw new RdbkitError('limit', `The tar archive passes the limits of ${limits}.`, {
    remedy: 'Unpack it with tar, and give the directory.',
  });
}

async function index(tar: Content, resources: Resources, signal?: AbortSignal): Promise<Archive> {
  const members = new Map<string, Member>();
  const stretch = stretchesOf(tar, resources, signal);
  const input = new ChunkReader(tar, signal);
  let budget = tar.seekable ? 0 : KEPT_IN_ALL;
  try {
    for (let header = await readHeader(input); header; header = await readHeader(input)) {
      const name = normalized(header.name);
      refusePastLimits(members.size, name);
      const size = header.type === 'directory' ? 0 : header.size;
      const start = input.offset;
      const kept = Buffer.from(await input.read(Math.min(size, KEPT_START, budget)));
      budget -= kept.length;
      const isCut = !(await input.skip(start + size - input.offset));
      const fault = isCut && (input.fault ?? cutShort('tar', input.offset, `inside ${quote(name, 255)}`));

      const linked = header.type === 'link' && members.get(normalized(header.linkname ?? ''));
      if (linked) members.set(name, linked);
      else if (name !== '' && (header.type === 'file' || header.type === 'contiguous-file')) {
        const content = joined(kept, stretch(start + kept.length, input.offset - start - kept.length));
        members.set(name, { content: fault ? endingIn(fault, content) : content, modifiedAt: +header.mtime });
      }
      if (fault) throw fault;
      await input.skip((BLOCK_SIZE - (size % BLOCK_SIZE)) % BLOCK_SIZE);
    }
    return { members, fault: input.fault };
  } catch (error) {
    if (!(error instanceof LayerFault)) throw error;
    // Garbled headers are most often the work of a layer further out, which shows its fault only at its end.
    await input.skip(Infinity);
    return { members, fault: input.fault ?? error };
  } finally {
    await input.close();
  }
}

/** Which members matter is known only after the last, so an archive from a pipe is copied to a temporary file. */
export async function readArchive(tar: Content, resources: Resources, signal?: AbortSignal): Promise<Archive> {
  if (tar.repeatable) return index(tar, resources, signal);
  const input = new ChunkReader(tar, signal);
  const copy = await spool(input.take(), resources);
  return index(input.fault ? endingIn(input.fault, copy) : copy, resources, signal);
}
