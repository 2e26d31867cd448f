/**
 * Where a gap in a snapshot really begins and ends. Decoding fails some way into the damage, if at all: a key whose
 * last bytes were overwritten is still well formed, and debris can read as a few keys more. Likewise the first record
 * that decodes after a gap may have lost its expiry.
 */

import { CHECKSUM_SIZE, OPCODE } from '../../formats/rdb/format.js';
import { INT_8 } from '../../formats/rdb/primitives.js';
import type { Seekable } from '../../io/content.js';
import type { Extent } from '../../io/spliced.js';
import { runAround, SECTOR_SIZE, zeroRuns } from '../../load/diagnosis/byte-runs.js';
import {
  CONVINCING,
  hasFieldsLikeKeys,
  isPlainString,
  isSelfChecking,
  isText,
  type Plausibility,
} from '../../load/diagnosis/rdb/plausibility.js';
import type { Ending, KeyOutline, Outline } from '../../load/diagnosis/rdb/record-walk.js';

export interface GapStart {
  /** How many of the last records read are sound. */
  sound: number;
  /** The run of one byte that did the damage, if that is what it was. */
  fill?: Extent;
  /** Set if the last sound record is a key that is kept only because its last bytes look intact. */
  isDoubtful?: boolean;
}

/** Records hold shorter runs of zeros than this as a matter of course: in times, scores and stream ids. */
const LEAST_ZEROS = 32;
/** A run of any one byte this long, just where decoding fails, is taken for the damage. */
const LEAST_FILL = 8;
/** How much of a key's end is looked at, to judge whether it was overwritten. */
const TAIL_SIZE = 24;
/** An expiry, a type and a name. */
const LONGEST_HEAD = 96;
/** An expiry, with an idle time or a frequency after it. */
const EXPIRY_SIZE = 11;

export function hasLegibleName({ name }: KeyOutline, plausibility: Plausibility): boolean {
  return plausibility.weighName(name) >= (name.length > 2 ? 1 : CONVINCING);
}

/** The index of the last record that is no debris. One unusual name may follow a record that convinces. */
function lastBelievable(records: readonly Outline[], plausibility: Plausibility): number {
  const last = records.findLastIndex((record, index) => {
    if (record.kind === 'resize') return records[index - 1]?.kind === 'select';
    if (record.kind === 'key' && plausibility.isVaried && hasLegibleName(record, plausibility)) return true;
    return plausibility.weigh(record, records[index + 1]) >= CONVINCING;
  });
  const next = records.at(last + 1);
  const isField = hasFieldsLikeKeys(records[last]) && next && isPlainString(next);
  return next?.kind === 'key' && hasLegibleName(next, plausibility) && !isField ? last + 1 : last;
}

function startBefore(fill: Extent, records: readonly Outline[]): GapStart {
  // A key may end in a few zeros of its own, just where a lost sector begins.
  const edge = records.findIndex(({ end }) => end > fill.start);
  const isAtSector = edge >= 0 && records[edge].end % SECTOR_SIZE === 0 && records[edge].end - fill.start <= LEAST_FILL;
  return isAtSector ? { sound: edge + 1, fill, isDoubtful: true } : { sound: edge < 0 ? records.length : edge, fill };
}

/** Whether a key ends in text, right up to bytes that are not text. The damage then most likely begins after it. */
function endsIntact(file: Seekable, { integrity, type, valueStart, end }: KeyOutline): boolean {
  if (integrity !== 'whole' || !(file.read(valueStart, 1)[0] < INT_8)) return false;
  const tailStart = Math.max(valueStart + 1, end - TAIL_SIZE);
  const tail = file.read(tailStart, end - tailStart);
  const textStart = end - valueStart > 64 || type === 'string' ? 0 : Math.max(0, tail.length - 4);
  return isText(tail, textStart) && !isText(file.read(end, 8));
}

/** `records` are the last few before the failure. */
export function findGapStart(
  file: Seekable,
  records: readonly Outline[],
  ending: Ending,
  plausibility: Plausibility,
): GapStart {
  const { offset, key } = ending;
  const floor = records[0]?.start ?? offset;
  const run = runAround(file, offset, floor);
  if (run.end - run.start >= LEAST_FILL || (run.end === file.end && run.start < offset)) {
    // A record that a lost sector led astray can run on over real ones, and end in zeros that are theirs.
    const start = records.find(({ end }) => end > run.start)?.start ?? run.start;
    const [earlier] = zeroRuns(file, { start, end: run.start }, SECTOR_SIZE);
    return startBefore(earlier ?? run, records);
  }

  const last = lastBelievable(key ? [...records, key] : records, plausibility);
  const start = records[Math.max(last, 0)]?.start ?? offset;
  const end = Math.min(Math.max(ending.step, offset) + LONGEST_HEAD, file.end);
  const [fill] = zeroRuns(file, { start, end }, LEAST_ZEROS);
  if (fill) return startBefore(fill, records);
  // The name of the key that failed is believable, so the damage begins inside that key.
  if (last === records.length) return { sound: last };

  const suspect: Outline | undefined = records[last];
  if (suspect?.kind !== 'key' || isSelfChecking(suspect)) return { sound: last + 1 };
  return endsIntact(file, suspect) ? { sound: last + 1, isDoubtful: true } : { sound: last };
}

/** Whether the gap may have taken an expiry from the first key after it. */
export function mayLackExpiry(file: Seekable, key: KeyOutline, fill: Extent | undefined): boolean {
  if (key.expireAt !== undefined) return false;
  if (fill) return fill.end > key.start - EXPIRY_SIZE;
  // A packed container ends in this byte, and an expiry never does.
  return file.read(key.start - 1, 1)[0] !== OPCODE.EOF;
}

/** Whether an end mark and a checksum may stand just before the offset. */
export function followsEndMark(file: Seekable, offset: number): boolean {
  return file.read(Math.max(offset - CHECKSUM_SIZE - 1, 0), 1)[0] === OPCODE.EOF;
}
