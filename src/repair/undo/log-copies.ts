/**
 * Rebuilding a log from a copy of it. There is no checksum, so each difference is judged on its own: the copy is right
 * if the file's commands do not frame across it, and the copy's do.
 */

import type { Seekable } from '../../io/content.js';
import { SECTOR_SIZE } from '../../load/diagnosis/byte-runs.js';
import type { Search } from '../../load/diagnosis/reversible/accident.js';
import { agreeAfter, agreeBefore } from '../../load/diagnosis/reversible/compare.js';
import { boundaryBefore, followLog, nextCommandStart } from '../../load/diagnosis/reversible/log-proof.js';
import { PAGE_SIZE } from '../../load/diagnosis/reversible/repeats.js';
import { type Difference, isZeroed, splitAtPages, withCopied } from './differences.js';

/** Fewer zeros than these may be what a value really holds. */
const FEWEST_DEBRIS_BYTES = 16;
/** With more differences that show no damage, the other is a similar log, such as a replica's, and no copy. */
const MOST_UNDECIDED = 4;
/** Logs that have nothing to do with each other begin alike. */
const SHORTEST_SHARED_START = 64;

export interface LogChoice {
  taken: Difference[];
  /** Differences across which both frame, so that nothing shows which is right. */
  undecided: Difference[];
}

type Side = Difference['theirs'];
type Verdict = 'copy' | 'file' | 'undecided' | 'neither';

/** After the last agreement, the copy may be another log that began the same way. So the file must be debris there. */
async function judgeEnding(file: Seekable, from: number, difference: Difference, search: Search): Promise<Verdict> {
  const { start, theirs } = difference;
  const patched = withCopied(file, [difference]);
  const [ours, copied] = [
    await followLog(file, from, file.end, search),
    await followLog(patched, from, patched.end, search),
  ];
  if (copied.end <= Math.max(ours.end, start) || start < SHORTEST_SHARED_START) return 'file';
  if (nextCommandStart(file, start) === file.end && (ours.end <= start || start === file.end)) return 'copy';
  // A stale block at the end holds commands, but leaves the size as it was.
  const isSameSize = file.end - start === theirs.end - theirs.start;
  return isSameSize && ours.end < file.end && copied.end === patched.end ? 'copy' : 'file';
}

const sizeOf = ({ start, end }: Side): number => end - start;

/** Zeros, or noise in the midst of text: damage within a value, which leaves the framing as it was. */
function isDebris(side: Side, other: Side): boolean {
  if (sizeOf(side) < FEWEST_DEBRIS_BYTES || sizeOf(side) !== sizeOf(other)) return false;
  if (isZeroed(side.file, side)) return true;
  const sample = ({ file, start }: Side): Buffer => file.read(start, Math.min(sizeOf(side), PAGE_SIZE));
  const isText = (bytes: Buffer): boolean => bytes.every((byte) => byte >= 0x09 && byte < 0x7f);
  const isNoise = (bytes: Buffer): boolean => new Set(bytes).size > 192;
  return isNoise(sample(side)) && isText(sample(other));
}

function isSecondCopy({ file, start, end }: Side): boolean {
  return agreeBefore([file, start], [file, end]) + agreeAfter([file, start], [file, end]) >= end - start;
}

/** For a difference across which both frame. */
function judgeByContent(ours: Side, theirs: Side): Verdict {
  if (isDebris(ours, theirs)) return 'copy';
  if (isDebris(theirs, ours)) return 'file';
  // Where commands are all of one size, whole sectors can be missing or doubled without a break.
  const [shorter, longer] = sizeOf(ours) < sizeOf(theirs) ? [ours, theirs] : [theirs, ours];
  if (sizeOf(shorter) > 0 || sizeOf(longer) % SECTOR_SIZE !== 0) return 'undecided';
  return (isSecondCopy(longer) ? shorter : longer) === theirs ? 'copy' : 'file';
}

/** A command starts at `from`, at or before the difference. */
async function judge(file: Seekable, from: number, difference: Difference, search: Search): Promise<Verdict> {
  if (difference.isOpen) return judgeEnding(file, from, difference, search);
  const { start, end, theirs } = difference;
  const patched = withCopied(file, [difference]);
  const theirEnd = start + theirs.end - theirs.start;
  // How far past the difference each side frames. Damage further on stops both at the same place.
  const [ours, copied] = [
    (await followLog(file, from, Math.min(file.end, end + 1), search)).end - end,
    (await followLog(patched, from, Math.min(patched.end, theirEnd + 1), search)).end - theirEnd,
  ];
  const [weFrame, theyFrame] = [ours > 0 || ours === file.end - end, copied > 0 || copied === file.end - end];
  if (weFrame !== theyFrame) return theyFrame ? 'copy' : 'file';
  if (!weFrame) return 'neither';
  return judgeByContent({ file, start, end }, theirs);
}

/** The first pages of a difference or its last, if taking only those from the copy makes the log frame across it. */
async function partOf(
  file: Seekable,
  from: number,
  whole: Difference,
  search: Search,
): Promise<Difference | undefined> {
  const pages = whole.end - whole.start <= 16 * PAGE_SIZE ? splitAtPages(whole, PAGE_SIZE) : [];
  for (const { start, theirs } of pages.slice(1)) {
    const head = { ...whole, end: start, theirs: { ...whole.theirs, end: theirs.start } };
    const tail = { ...whole, start, theirs: { ...whole.theirs, start: theirs.start } };
    for (const part of [head, tail]) {
      if ((await followLog(withCopied(file, [part]), from, whole.end, search)).end >= whole.end) return part;
    }
  }
  return undefined;
}

/** The log begins at `logStart`, and the differences lie after that. */
export async function chooseByFraming(
  file: Seekable,
  logStart: number,
  differences: Difference[],
  search: Search,
): Promise<LogChoice> {
  const choice: LogChoice = { taken: [], undecided: [] };
  let current = file;
  let from = logStart;
  let shift = 0;
  for (const original of differences) {
    // Each is judged with the earlier choices made, since one command can span two.
    const difference = { ...original, start: original.start + shift, end: original.end + shift };
    from = await boundaryBefore(current, from, difference.start, search);
    const verdict = await judge(current, from, difference, search);
    if (verdict === 'undecided') choice.undecided.push(original);
    const taken =
      verdict === 'copy' ? difference : verdict === 'neither' && (await partOf(current, from, difference, search));
    if (!taken) continue;
    choice.taken.push({ ...taken, start: taken.start - shift, end: taken.end - shift });
    current = withCopied(file, choice.taken);
    shift = current.end - file.end;
  }
  return choice.undecided.length > MOST_UNDECIDED ? { taken: [], undecided: [] } : choice;
}
