/**
 * Two snapshots of one dataset store most keys in the very same bytes. Those keys are only counted, and the comparison
 * (comparison.ts) gets each snapshot without them. So its several readings decode no more than what may differ.
 */
import { CHECKSUM_SIZE, checksumSize } from '../../formats/rdb/format.js';
import { CHUNK_SIZE, type Content, LayerFault, MemoryContent } from '../../io/content.js';
import { innerContent } from '../../io/layer.js';
import type { Parcel } from '../../io/pool/pipe.js';
import { runTask } from '../../io/pool/pool.js';
import type { Input, Part } from '../../load/input/input.js';
import { findSnapshot } from '../../load/input/sniff.js';
import type { KeyType } from '../../model/key.js';
import type { SnapshotHeader } from '../../model/server.js';
import type { Options } from '../../options.js';
import { collectGarbage } from '../../replay/memory-budget.js';
import { LIST_RECORDS } from './record-list.js';
import { type Outcome, RecordMatcher } from './record-matcher.js';

export interface Remainders {
  /** Each is known to be sound. */
  inputs: Input[];
  /** How many keys of each type were left out of both. */
  common: Map<KeyType, number>;
}

type DiffOptions = Omit<Options<'diff'>, 'patch'> & { now: number };

/** A smaller file is read in less time than a thread takes to start. */
const THREAD_FROM = 8 << 20;
/** A larger remainder is not held, but cut from its file at each reading. */
const LARGEST_HELD = 32 << 20;
const MANY_KEYS = 100_000;

/** Undefined unless the input is a snapshot alone, in the format of Redis or Valkey. */
function headerOf({ kind, parts, findings }: Input): SnapshotHeader | undefined {
  const snapshot = kind === 'rdb' && parts.length === 1 && findings.length === 0 && findSnapshot(parts[0].head);
  return snapshot && snapshot.offset === 0 && !snapshot.header.fork && !parts[0].isShard ? snapshot.header : undefined;
}

/** Gives the matcher the rows of one side, and returns whether that snapshot is sound. */
async function listRecords(
  { name: file, content }: Part,
  header: SnapshotHeader,
  side: number,
  matcher: RecordMatcher,
  options: DiffOptions,
): Promise<boolean> {
  const {
    signal,
    onProgress,
    settings,
    skipExpired,
    now,
    ignoreExpiry = false,
    db,
    key,
    exclude,
    type,
    slots,
  } = options;
  async function* chunks(): AsyncIterableIterator<Parcel> {
    let size = 0;
    for await (const bytes of content.chunks()) {
      signal?.throwIfAborted();
      size += bytes.length;
      if (side === 0) onProgress?.({ activity: 'comparing', file, bytes: size, totalBytes: content.seekable?.end });
      yield { bytes };
    }
  }
  const selection = { db, key, exclude, type, slots };
  const order = { header, settings, selection, cutoff: skipExpired ? now : -Infinity, ignoreExpiry };
  const isSmall = (content.seekable?.end ?? Infinity) < THREAD_FROM;
  const parcels = isSmall ? LIST_RECORDS.run(order, chunks()) : runTask(LIST_RECORDS, order, chunks());
  try {
    for await (const { bytes, note } of parcels) {
      if (note === 'sound') return true;
      matcher.add(side, bytes);
    }
  } catch (error) {
    if (!(error instanceof LayerFault)) throw error;
  }
  return false;
}

/** A snapshot in its own right. Its checksum is 0, which stands for none. */
function remainderOf(content: Content, header: SnapshotHeader, stretches: readonly number[]): Content {
  return innerContent(true, async function* () {
    const kept = Buffer.allocUnsafeSlow(CHUNK_SIZE);
    let [index, left] = [0, stretches[0]];
    for await (const whole of content.chunks()) {
      for (let from = 0; from < whole.length; from += CHUNK_SIZE) {
        const chunk = whole.subarray(from, from + CHUNK_SIZE);
        let size = 0;
        for (let at = 0; at < chunk.length && index < stretches.length;) {
          const end = Math.min(at + left, chunk.length);
          if (index % 2 === 0) size += chunk.copy(kept, size, at, end);
          left -= end - at;
          at = end;
          if (left === 0) left = stretches[++index];
        }
        if (size > 0) yield kept.subarray(0, size);
      }
    }
    yield Buffer.alloc(checksumSize(header));
  });
}

async function inMemory(content: Content, size: number): Promise<Content> {
  const bytes = Buffer.allocUnsafeSlow(size);
  let end = 0;
  for await (const chunk of content.chunks()) end += chunk.copy(bytes, end);
  return new MemoryContent(bytes.subarray(0, end));
}

/** Undefined unless both snapshots are sound. */
async function matchRecords(
  inputs: Input[],
  headers: SnapshotHeader[],
  options: DiffOptions,
): Promise<Outcome[] | undefined> {
  const matcher = new RecordMatcher();
  const listings = inputs.map(({ parts }, side) => listRecords(parts[0], headers[side], side, matcher, options));
  // Neither file may be closed while it is being read.
  await Promise.allSettled(listings);
  return (await Promise.all(listings)).includes(false) ? undefined : matcher.match();
}

/** Undefined unless both inputs are sound snapshots. */
export async function withoutCommonRecords(inputs: Input[], options: DiffOptions): Promise<Remainders | undefined> {
  const headers = inputs.map(headerOf);
  if (!headers.every((header) => header !== undefined)) return undefined;
  const outcomes = await matchRecords(inputs, headers, options);
  if (!outcomes) return undefined;
  // Otherwise the matcher's memory would still be held when the comparison takes its own.
  if (outcomes[0].common.values().some((keys) => keys >= MANY_KEYS)) collectGarbage();

  const remainders: Input[] = [];
  for (const [side, input] of inputs.entries()) {
    const [part] = input.parts;
    const { stretches } = outcomes[side];
    const size = stretches.reduce((sum, stretch, index) => sum + (index % 2 === 0 ? stretch : 0), 0);
    const content = remainderOf(part.content, headers[side], stretches);
    remainders.push({
      ...input,
      parts: [{ ...part, content: size > LARGEST_HELD ? content : await inMemory(content, size + CHECKSUM_SIZE) }],
    });
  }
  return { inputs: remainders, common: outcomes[0].common };
}
