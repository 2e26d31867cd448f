/** Restoring a snapshot in which one or two adjacent bytes changed, through its checksum (rdb/crc64.ts). */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { HASH, LF, opensRecord, STAR } from '../../formats/aof/framer.js';
import { type Change, crc64, locateChange } from '../../formats/rdb/crc64.js';
import { CHECKSUM_SIZE, HEADER_SIZE, OPCODE, parseHeader } from '../../formats/rdb/format.js';
import { CHUNK_SIZE, type Seekable } from '../../io/content.js';
import { type Edit, Spliced } from '../../io/spliced.js';
import { type Ending, RecordWalk } from '../../load/diagnosis/rdb/record-walk.js';
import { reportProgress, type SalvageJob } from '../account.js';

export interface Healing {
  /** What restores the original; none if the checksum holds as it is. */
  edit: Edit | undefined;
}

const TRAILER_SIZE = 1 + CHECKSUM_SIZE;
/** Each try runs the register back over the whole snapshot, and values can imitate the start of a log. */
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
  return {
    start: at,
    end: at + mask.length,
    bytes: Buffer.from(file.read(at, mask.length).map((byte, i) => byte ^ mask[i])),
  };
}

async function healFrom(file: Seekable, start: number, job: SalvageJob): Promise<Healing | undefined> {
  const { signal } = job;
  const trailer = file.read(Math.max(file.end - TRAILER_SIZE, start), TRAILER_SIZE);
  const isEndPlain = trailer[0] === OPCODE.EOF && trailer.at(-1) !== LF;
  const ending = isEndPlain ? undefined : await walkToEnd(file, start, signal);
  // The end mark may be the byte that changed, and a version before 5 would have no checksum. A replica's mark is 40 long.
  const known = [file.end, ...(start > 0 ? [file.end - 40] : [])];
  if (ending) known.push(ending.step + TRAILER_SIZE, ending.offset + TRAILER_SIZE);
  for await (const [end, syndrome] of possibleEnds(file, start, known, job)) {
    if (syndrome === 0n && parseHeader(file.read(start, HEADER_SIZE))) return { edit: undefined };
    const change = await locateChange(syndrome, end - start, signal);
    if (!change) continue;
    const edit = undo(file, start, change);
    const healed = await walkToEnd(new Spliced(file, [edit]), start, signal);
    if (healed?.kind === 'end-mark' && healed.reach <= end) return { edit };
  }
  return undefined;
}

/** Undefined if the checksum does not hold and no small change would make it. A result has been read to its end. */
export async function heal(file: Seekable, start: number, job: SalvageJob): Promise<Healing | undefined> {
  const healing = await healFrom(file, start, job);
  if (healing || parseHeader(file.read(start, HEADER_SIZE)) || file.end < start + HEADER_SIZE) return healing;
  for (const text of BLANK_HEADERS) {
    const header = { start, end: start + HEADER_SIZE, bytes: Buffer.from(text) };
    const edit = (await healFrom(new Spliced(file, [header]), start, job))?.edit;
    if (!edit?.bytes || edit.end > header.end) continue;
    edit.bytes.copy(header.bytes, edit.start - start);
    return { edit: header };
  }
  return undefined;
}
