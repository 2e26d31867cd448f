/**
 * A block that was written twice, as a resumed download or a retried write leaves it. Data also repeats by nature, so a
 * copy is removed only on evidence: the checksum in a snapshot, and in a log what `evidenceAgainst` accepts.
 */

import { grouped, plural } from '../../../bytes/text.js';
import { joinChecksums } from '../../../formats/rdb/crc64.js';
import type { Seekable } from '../../../io/content.js';
import { type Edit, Spliced } from '../../../io/spliced.js';
import { SECTOR_SIZE } from '../byte-runs.js';
import type { Search, Undone } from './accident.js';
import { occurrences } from './compare.js';
import { boundaryBefore, type Framing, followLog, followToBreak, framesAcross, nextCommandStart } from './log-proof.js';
import { findRepeats, isPair, likeliestFirst, PAGE_SIZE, type Repeat } from './repeats.js';
import { checksumsAt, proveByRecords, syndromesOf } from './snapshot-proof.js';

const MOST_REPEATS = 2000;
/** Every combination of this many is tried. */
const MOST_COMBINED = 8;
const MOST_BREAKS = 200;
/** How far around a block a third copy is looked for. */
const NEIGHBOURHOOD = 64 * 1024;
/** Fewer bytes of a log repeat by chance where damage has joined two similar commands. */
const SHORTEST_IN_LOG = 32;

type Doubled = Repeat & { evidence?: string };

const firstCopy = ({ start, size }: Repeat): Edit => ({ start, end: start + size });
const areApart = (repeats: Repeat[]): boolean =>
  repeats.every(({ start }, index) => index === 0 || start >= firstCopy(repeats[index - 1]).end);
const inFileOrder = (repeats: Repeat[]): Repeat[] => repeats.toSorted((a, b) => a.start - b.start);

function without(file: Seekable, doubled: Doubled[]): Undone | undefined {
  const accidents = doubled.map(({ start, end, size, evidence }) => {
    // Where the bytes leave a choice, a block is most likely to have begun with a sector.
    const aligned = Math.ceil(start / SECTOR_SIZE) * SECTOR_SIZE;
    const offset = (aligned + 2 * size <= end ? aligned : start) + size;
    const bytes = plural(size, 'byte');
    const cause = `A block was written twice: the ${bytes} at offset ${grouped(offset)} repeat those before them.`;
    const undoing = `Removed the second copy of a doubled block of ${bytes}.${evidence ? ` ${evidence}` : ''}`;
    return { kind: 'doubled-block' as const, offset, cause, undoing };
  });
  return doubled.length > 0 ? { file: new Spliced(file, doubled.map(firstCopy)), accidents } : undefined;
}

/** Whether the block is found nowhere else nearby. Among bytes that recur, a missing block can look like a doubled one. */
function standsOut(file: Seekable, { start, end, size }: Repeat): boolean {
  const block = file.read(start, Math.min(size, NEIGHBOURHOOD));
  return occurrences(file, block, start - NEIGHBOURHOOD, end + NEIGHBOURHOOD, 3).length === 2;
}

export async function snapshotWithoutDoubles(file: Seekable, search: Search): Promise<Undone | undefined> {
  const repeats = (await findRepeats(file, () => true, MOST_REPEATS, search)).sort(likeliestFirst);
  if (repeats.length === 0) return undefined;
  const ends = (await syndromesOf(file, search)).map(({ end }) => end);
  const edges = repeats.flatMap(({ start, size }) => [start, start + size]);
  const checksumAt = await checksumsAt(file, [...edges, ...ends], search);
  // CRC64 is linear, so the checksum without some blocks follows from the checksums at their edges.
  const holdsWithout = (removed: Repeat[], end: number): boolean => {
    let [crc, from] = [0n, 0];
    for (const { start, size } of [
      ...removed.filter(({ start, size }) => start + size <= end),
      { start: end, size: 0 },
    ]) {
      crc = joinChecksums(crc ^ checksumAt(from), checksumAt(start), start - from);
      from = start + size;
    }
    return crc === 0n;
  };

  const likeliest = inFileOrder(repeats.slice(0, MOST_COMBINED));
  const combinations = Array.from({ length: 2 ** likeliest.length }, (_, bits) =>
    likeliest.filter((_, index) => (bits >> index) & 1),
  );
  const sectors = inFileOrder(repeats.filter((repeat) => isPair(repeat) && repeat.size % SECTOR_SIZE === 0));
  const proved = [...repeats.map((repeat) => [repeat]), ...combinations, sectors]
    .filter(areApart)
    .find((removed) => ends.some((end) => holdsWithout(removed, end)));
  if (proved) return without(file, proved);

  const evident = likeliest.filter((repeat) => repeat.size >= SECTOR_SIZE && standsOut(file, repeat));
  const undone = areApart(evident) ? without(file, evident) : undefined;
  return undone && (await proveByRecords(undone.file, search)) && undone;
}

async function findBreaks(file: Seekable, start: number, search: Search): Promise<Framing[]> {
  const breaks: Framing[] = [];
  for (let from = start; from < file.end && breaks.length < MOST_BREAKS;) {
    const framing = await followToBreak(file, from, search);
    if (framing.end < file.end) breaks.push(framing);
    from = nextCommandStart(file, framing.end);
  }
  return breaks;
}

/** Why the repeat cannot be what clients sent, if it cannot. A command starts at `from`, at or before it. */
async function evidenceAgainst(file: Seekable, repeat: Repeat, from: number, search: Search): Promise<string | false> {
  const { start, end, size } = repeat;
  if (!(await framesAcross(new Spliced(file, [firstCopy(repeat)]), from, end - size, search))) return false;
  if (!(await framesAcross(file, from, end, search))) {
    return (
      (size % PAGE_SIZE === 0 || standsOut(file, repeat)) &&
      'With it the framing breaks, and without it the framing holds.'
    );
  }

  // Both readings frame. Clients do send the same commands again, but not in a way that follows the disk's blocks.
  const text = file.read(start, Math.min(size, NEIGHBOURHOOD)).toString('latin1');
  const commands = text.match(/\r\n\*\d+\r\n\$/g)?.length ?? 0;
  if (size % SECTOR_SIZE !== 0 || commands < 4 || !standsOut(file, repeat)) return false;
  const lastStart = end - 2 * size;
  if (new Set(text.match(/\r\n#TS:\d+\r\n/g)).size > 1) return 'Its timestamps would run backwards.';
  if ((await boundaryBefore(file, from, lastStart, search)) < start) {
    return 'It is a whole number of sectors, and begins and ends inside commands, so no client can have sent it twice.';
  }
  const isOnPages = size % PAGE_SIZE === 0 && lastStart - (lastStart % PAGE_SIZE) >= start;
  return (
    isOnPages &&
    lastStart - start < SECTOR_SIZE &&
    'It fills whole 4 KiB pages of the file exactly, and its commands recur nowhere else nearby.'
  );
}

/**
 * Of several repeats in one broken command, each of which would mend it, only one can be the accident. To take a page out
 * of filler mends it too, but gives a wrong value. So none is chosen unless just one stands out.
 */
function chooseAmong(file: Seekable, rivals: Doubled[]): Doubled[] {
  const chosen = rivals.length === 1 ? rivals : rivals.filter((repeat) => standsOut(file, repeat));
  return chosen.length === 1 ? chosen : [];
}

/** The log begins at `logStart`. */
export async function logWithoutDoubles(file: Seekable, logStart: number, search: Search): Promise<Undone | undefined> {
  const breaks = await findBreaks(file, logStart, search);
  const isSuspect = (repeat: Repeat): boolean =>
    repeat.start + repeat.size >= logStart &&
    repeat.size >= SHORTEST_IN_LOG &&
    ((repeat.size % SECTOR_SIZE === 0 && isPair(repeat)) ||
      breaks.some(({ end, reach }) => end <= repeat.end && reach >= repeat.start + repeat.size));
  /** By the offset of the broken command that they mend, or else by their own. */
  const groups = new Map<number, Doubled[]>();
  let from = logStart;
  let done = 0;
  for (const repeat of await findRepeats(file, isSuspect, MOST_REPEATS, search)) {
    if (repeat.start + repeat.size < done) continue;
    from = await boundaryBefore(file, from, Math.max(from, repeat.start), search);
    const evidence = await evidenceAgainst(file, repeat, from, search);
    if (!evidence) continue;
    const { end: framedTo } = await followLog(file, from, repeat.end, search);
    groups.getOrInsert(framedTo < repeat.end ? framedTo : repeat.start, []).push({ ...repeat, evidence });
    done = repeat.end;
  }
  const doubled = [...groups.values()].flatMap((rivals) => chooseAmong(file, rivals));
  return without(file, doubled);
}
