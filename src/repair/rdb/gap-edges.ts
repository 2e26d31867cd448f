/**
 * Where a gap in a snapshot really begins and ends. Decoding fails some way into the damage, if at all: a key whose
 * last bytes were overwritten is still well formed, and debris can read as a few keys more. Likewise the first record
 * that decodes after a gap may have lost its expiry, or have its type byte in the zeros.
 */

import { OPCODE } from '../../formats/rdb/format.js';
import type { Seekable } from '../../io/content.js';
import type { Extent } from '../../io/spliced.js';
import { runAround, SECTOR_SIZE, zeroRuns } from '../../load/diagnosis/byte-runs.js';
import type { RecordSearch } from '../../load/diagnosis/rdb/next-record.js';
import {
  CONVINCING,
  hasFieldsLikeKeys,
  isPlainString,
  isSelfChecking,
  isText,
  type Plausibility,
} from '../../load/diagnosis/rdb/plausibility.js';
import type { Ending, KeyOutline, Outline } from '../../load/diagnosis/rdb/record-walk.js';

export interface LowerEdge {
  /** How many of the last records read are sound. */
  sound: number;
  /** The run of one byte that did the damage, if that is what it was. */
  blank?: Extent;
  /** Set if the last sound record is a key that only its looks vouch for. */
  isDoubtful?: boolean;
}

/** Records hold shorter runs of zeros than this as a matter of course: in times, scores and stream ids. */
const LEAST_BLANK = 32;
const LEAST_FILL = 8;
const TAIL_SIZE = 24;
/** An expiry, a type and a name. */
const LONGEST_HEAD = 96;
/** With an idle time or a frequency after it. */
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

function before(blank: Extent, records: readonly Outline[]): LowerEdge {
  // A key may end in a few zeros of its own, just where a lost sector begins.
  const edge = records.findIndex(({ end }) => end > blank.start);
  const isAtSector =
    edge >= 0 && records[edge].end % SECTOR_SIZE === 0 && records[edge].end - blank.start <= LEAST_FILL;
  return isAtSector ? { sound: edge + 1, blank, isDoubtful: true } : { sound: edge < 0 ? records.length : edge, blank };
}

/** `records` are the last few before the failure. */
export function lowerEdge(
  file: Seekable,
  records: readonly Outline[],
  ending: Ending,
  plausibility: Plausibility,
): LowerEdge {
  const { offset, key } = ending;
  const floor = records[0]?.start ?? offset;
  const fill = runAround(file, offset, floor);
  if (fill.end - fill.start >= LEAST_FILL || (fill.end === file.end && fill.start < offset)) {
    // A record that a lost sector led astray can run on over real ones, and end in zeros that are theirs.
    const start = records.find(({ end }) => end > fill.start)?.start ?? fill.start;
    const [earlier] = zeroRuns(file, { start, end: fill.start }, SECTOR_SIZE);
    return before(earlier ?? fill, records);
  }

  const last = lastBelievable(key ? [...records, key] : records, plausibility);
  const isHeadSound = last === records.length;
  const start = records[Math.max(last, 0)]?.start ?? offset;
  const [blank] = zeroRuns(
    file,
    { start, end: Math.min(Math.max(ending.step, offset) + LONGEST_HEAD, file.end) },
    LEAST_BLANK,
  );
  if (blank) return before(blank, records);
  if (isHeadSound) return { sound: last };

  const suspect: Outline | undefined = records[last];
  if (suspect?.kind !== 'key' || isSelfChecking(suspect)) return { sound: last + 1 };
  // Text right up to bytes that are not text: the damage most likely begins after it.
  const tailStart = Math.max(suspect.valueStart + 1, suspect.end - TAIL_SIZE);
  const tail = file.read(tailStart, suspect.end - tailStart);
  const isIntact =
    suspect.integrity === 'whole' &&
    file.read(suspect.valueStart, 1)[0] < 0xc0 &&
    isText(
      tail,
      suspect.end - suspect.valueStart > 64 || suspect.type === 'string' ? 0 : Math.max(0, tail.length - 4),
    ) &&
    !isText(file.read(suspect.end, 8));
  return isIntact ? { sound: last + 1, isDoubtful: true } : { sound: last };
}

/** The key that the first record after a gap really is, if zeros have turned its type byte into that of a string. */
export async function withLostType(
  key: Outline,
  blank: Extent | undefined,
  search: RecordSearch,
): Promise<KeyOutline | undefined> {
  const other = isPlainString(key) && blank && blank.end > key.start ? await search.retype(key.start) : undefined;
  return other && isSelfChecking(other) ? other : undefined;
}

/** Whether the gap may have taken an expiry from the first key after it. */
export function mayLackExpiry(file: Seekable, key: KeyOutline, blank: Extent | undefined): boolean {
  if (key.expireAt !== undefined) return false;
  if (blank) return blank.end > key.start - EXPIRY_SIZE;
  // A packed container ends in this byte, and an expiry never does.
  return file.read(key.start - 1, 1)[0] !== OPCODE.EOF;
}
