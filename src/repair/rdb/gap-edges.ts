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
import { CONVINCING, isSelfChecking, isText, type Plausibility } from '../../load/diagnosis/rdb/plausibility.js';
import type { Ending, KeyOutline, Outline } from '../../load/diagnosis/rdb/record-walk.js';
import { DEFAULT_DATABASES } from '../../model/server.js';

/** Records hold shorter runs of zeros than this as a matter of course: in times, scores and stream ids. */
const LEAST_ZEROS = 32;
/** A run of any one byte this long, just where decoding fails, is taken for the damage. */
const LEAST_FILL = 8;
/** How much of a string's end is looked at, to judge whether it was overwritten. */
const TAIL_SIZE = 24;
const LONGEST_LENGTH = 5;
/** An expiry, a type and a name. */
const LONGEST_HEAD = 96;
/** An expiry, with an idle time or a frequency after it. */
const EXPIRY_SIZE = 11;

/** Whether the name gives no reason to take the key for debris. */
export function hasLegibleName({ name, type }: KeyOutline, plausibility: Plausibility): boolean {
  const weight = plausibility.weighName(name);
  if (weight >= CONVINCING) return true;
  if (!isText(name)) return weight > 0 || (name.length > 2 && !plausibility.knowsText);
  // Debris often has a name of one or two bytes, but seldom a word, and it reads most easily as a string.
  const mayBeShort = (type !== 'string' || plausibility.isVaried) && /^\w+$/.test(name.toString('latin1', 0, 2));
  return name.length > 2 || mayBeShort;
}

/** An offset past the key's type byte, and as near as can be to where its name begins. Missing bytes can cut a name short. */
export function nameStart({ start, valueStart, name, expireAt, hasEvictionData }: KeyOutline): number {
  const prefix = (expireAt === undefined ? 0 : 9) + (hasEvictionData ? 6 : 0);
  return Math.min(Math.max(valueStart - name.length, start + prefix + 1), valueStart);
}

/** Whether the record at the index opens as one that a server wrote does, and not as debris. */
export function isBelievable(records: readonly Outline[], index: number, plausibility: Plausibility): boolean {
  const record = records[index];
  const next = records.at(index + 1);
  if (record.kind === 'resize') return records[index - 1]?.kind === 'select';
  if (record.kind === 'slot-info') return records[index - 1]?.kind === 'resize';
  if (record.kind === 'select' && next?.kind === 'key') {
    return record.db < DEFAULT_DATABASES && hasLegibleName(next, plausibility);
  }
  if (record.kind === 'key' && hasLegibleName(record, plausibility)) return true;
  return plausibility.weigh(record, next) >= CONVINCING;
}

/** The run of one byte that made decoding fail, if one did. `last` is the last record whose head is believable. */
export function findFill(file: Seekable, last: Outline | undefined, { offset, step }: Ending): Extent | undefined {
  const start = last?.start ?? offset;
  const end = Math.min(Math.max(step, offset) + LONGEST_HEAD, file.end);
  // Zeros that end inside a record that was read whole are its own, or at any rate not what went wrong after it.
  const isCause = (run: Extent): boolean => !last || last.start === offset || run.end >= last.end;
  const run = runAround(file, offset, start);
  // Text repeats characters of its own accord.
  const isLong = run.end - run.start >= (isText(file.read(offset, 1)) ? SECTOR_SIZE : LEAST_FILL);
  const isRun = isLong || (run.end === file.end && run.start < offset);
  // A record that a lost sector led astray can run on over real ones, and end in zeros that are theirs.
  for (const least of isRun ? [SECTOR_SIZE] : [SECTOR_SIZE, LEAST_ZEROS]) {
    for (const zeros of zeroRuns(file, { start, end: isRun ? run.start : end }, least))
      if (isCause(zeros)) return zeros;
  }
  return isRun ? run : undefined;
}

const isControl = (byte: number): boolean => byte < 9 || (byte > 13 && byte < 0x20);

/** Whether a key that decodes has a name like no other, or is a string that begins as text and does not end so. */
export function looksOverwritten(file: Seekable, key: KeyOutline, plausibility: Plausibility): boolean {
  const { name, type, valueStart, end } = key;
  if (plausibility.weighName(name) === 0) return !isSelfChecking(key);
  const start = valueStart + LONGEST_LENGTH;
  if (type !== 'string' || end - start < TAIL_SIZE || file.read(valueStart, 1)[0] >= INT_8) return false;
  const beginsAsText = file.read(start, TAIL_SIZE).every((byte) => byte < 0x7f && !isControl(byte));
  return beginsAsText && file.read(end - TAIL_SIZE, TAIL_SIZE).some(isControl);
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
