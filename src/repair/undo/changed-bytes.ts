/**
 * Undoing a change to one byte of a snapshot, or to two adjacent ones. CRC64 is linear, so the amount by which the
 * checksum is wrong (its syndrome) locates the change: see formats/rdb/crc64.ts.
 */

import { setImmediate as nextTurn } from 'node:timers/promises';
import { plural } from '../../bytes/text.js';
import { HASH, LF, opensRecord, STAR } from '../../formats/aof/framer.js';
import { type Change, crc64, locateChange } from '../../formats/rdb/crc64.js';
import { CHECKSUM_SIZE, HEADER_SIZE, OPCODE, parseHeader } from '../../formats/rdb/format.js';
import { CHUNK_SIZE, type Seekable } from '../../io/content.js';
import { type Edit, Spliced } from '../../io/spliced.js';
import { type Ending, RecordWalk } from '../../load/diagnosis/rdb/record-walk.js';
import { findSnapshot, HEAD_SIZE } from '../../load/input/sniff.js';
import { reportProgress, type SalvageJob } from '../account.js';

/** The edit that restores the original, or `intact` if the checksum holds as it is. */
type Correction = Edit | 'intact';

const TRAILER_SIZE = 1 + CHECKSUM_SIZE;
/** Each try takes time in proportion to the whole snapshot, and values can imitate the start of a log. */
const MOST_LOG_STARTS = 8;
/** Headers to put in place of a lost one. The version's two digits are then a change like any other. */
const BLANK_HEADERS = ['REDIS0000', 'VALKEY000'];

function walkToEnd(file: Seekable, start: number, signal?: AbortSignal): Promise<Ending> | undefined {
  const header = parseHeader(file.read(start, HEADER_SIZE));
  return header && new RecordWalk(file, header, signal).follow(start + HEADER_SIZE, () => true);
}

/** Each offset in the chunk where an end mark and a checksum are followed by a record of a log. */
function* logStarts(chunk: Buffer, base: number, size: number): Generator<number> {
  for (let at = 0; at < size && at + TRAILER_SIZE < chunk.length; at++) {
    if (chunk[at] !== OPCODE.EOF) continue;
    const start = at + TRAILER_SIZE;
    const isRecord = chunk[start] === STAR || chunk[start] === HASH;
    if (isRecord && opensRecord(chunk.toString('latin1', start, start + 8))) yield base + start;
  }
}

/** Yields each place where the snapshot may end, with the checksum of all before it. */
async function* possibleEnds(
  file: Seekable,
  start: number,
  known: number[],
  job: SalvageJob,
): AsyncGenerator<[end: number, syndrome: bigint]> {
  let crc = 0n;
  let done = start;
  let guesses = 0;
  let ends = known.filter((end) => end <= file.end);
  while (done < file.end) {
    await nextTurn();
    job.signal?.throwIfAborted();
    reportProgress(job, 'healing', done, file.end);
    const base = done;
    const length = Math.min(CHUNK_SIZE, file.end - base);
    const chunk = file.read(base, length + 32);
    for (const end of logStarts(chunk, base, guesses < MOST_LOG_STARTS ? length : 0)) {
      if (guesses++ < MOST_LOG_STARTS) ends.push(end);
    }
    for (const end of [...new Set(ends)].filter((end) => end <= base + length).sort((a, b) => a - b)) {
      crc = crc64(chunk.subarray(done - base, end - base), crc);
      done = end;
      yield [end, crc];
    }
    ends = ends.filter((end) => end > base + length);
    crc = crc64(chunk.subarray(done - base, length), crc);
    done = base + length;
  }
}

function undo(file: Seekable, start: number, { offset, mask }: Change): Edit {
  const at = start + offset;
  const bytes = Buffer.from(file.read(at, mask.length).map((byte, i) => byte ^ mask[i]));
  return { start: at, end: at + mask.length, bytes };
}

/** Undefined if the checksum does not hold and no small change would make it. An edit has been tried by reading. */
async function findCorrection(file: Seekable, start: number, job: SalvageJob): Promise<Correction | undefined> {
  const { signal } = job;
  const trailer = file.read(Math.max(file.end - TRAILER_SIZE, start), TRAILER_SIZE);
  const isEndPlain = trailer[0] === OPCODE.EOF && trailer.at(-1) !== LF;
  const ending = isEndPlain ? undefined : await walkToEnd(file, start, signal);
  // The end mark may be the byte that changed, and a version before 5 would have no checksum.
  // In a diskless resync, a mark of 40 bytes follows the snapshot.
  const known = [file.end, ...(start > 0 ? [file.end - 40] : [])];
  if (ending) known.push(ending.step + TRAILER_SIZE, ending.offset + TRAILER_SIZE);
  for await (const [end, syndrome] of possibleEnds(file, start, known, job)) {
    if (syndrome === 0n && parseHeader(file.read(start, HEADER_SIZE))) return 'intact';
    const change = await locateChange(syndrome, end - start, signal);
    if (!change) continue;
    const edit = undo(file, start, change);
    const restored = await walkToEnd(new Spliced(file, [edit]), start, signal);
    if (restored?.kind === 'end-mark' && restored.reach <= end) return edit;
  }
  return undefined;
}

/** The header that makes the checksum hold, for a snapshot whose own is unreadable. */
async function findHeader(file: Seekable, start: number, job: SalvageJob): Promise<Edit | undefined> {
  if (parseHeader(file.read(start, HEADER_SIZE)) || file.end < start + HEADER_SIZE) return undefined;
  for (const text of BLANK_HEADERS) {
    const header = { start, end: start + HEADER_SIZE, bytes: Buffer.from(text) };
    const edit = await findCorrection(new Spliced(file, [header]), start, job);
    if (edit === 'intact' || !edit?.bytes || edit.end > header.end) continue;
    edit.bytes.copy(header.bytes, edit.start - start);
    return header;
  }
  return undefined;
}

/** The file with its snapshot as it was saved, or undefined if the checksum cannot be made to prove that. */
export async function undoChangedBytes(file: Seekable, job: SalvageJob): Promise<Seekable | undefined> {
  const start = findSnapshot(file.read(0, HEAD_SIZE))?.offset ?? 0;
  const edit = (await findCorrection(file, start, job)) ?? (await findHeader(file, start, job));
  if (edit === 'intact') return file;
  if (!edit) return undefined;
  const bytes = plural(edit.end - edit.start, 'byte');
  job.account.repair(edit.start, `Restored ${bytes}. The checksum proves that the snapshot is again as it was saved.`);
  return new Spliced(file, [edit]);
}
