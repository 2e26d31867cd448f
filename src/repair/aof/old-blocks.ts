/**
 * After a crash, a block of a file can hold what it held before, such as a piece of an older log. Its commands are well
 * formed, and nothing tells them from the log's own. All that shows is a broken command at each edge, or at only one
 * if the other falls where the two logs happen to agree.
 */

import { grouped } from '../../bytes/text.js';
import type { Seekable } from '../../io/content.js';
import type { Extent } from '../../io/spliced.js';
import { isSplice } from './debris.js';
import type { DamagedLog, Gap } from './drops.js';

/** A page, and the block of most file systems. */
const BLOCK = 4096;
/** The largest block in common use, ZFS's record, and room for the commands that its edges cut. */
export const NEARBY = 132 * 1024;

/** The commands that overlap it may not be what the server wrote, or where it wrote them. */
export interface Doubt extends Extent {
  reason: string;
}

export interface OldBlock extends Doubt {
  /** Whether both of its edges show, and not both as zeros. */
  isLikely: boolean;
}

function between(before: Gap, after: Gap): OldBlock {
  const [start, end] = [before.end, after.start];
  const reason = `written between two gaps (offsets ${grouped(start)} to ${grouped(end)}), which may be a block of an older log`;
  return { start, end, reason, isLikely: !before.isZeroed || !after.isZeroed };
}

/** A lone gap may be the start of an old block or its end, if it is short and lies on a block's edge or joins two logs. */
function beside(file: Seekable, gap: Gap): OldBlock[] {
  const { start, end } = gap;
  const edge = Math.max(1, Math.ceil(start / BLOCK)) * BLOCK;
  if (gap.isZeroed || end - start >= BLOCK || (edge > end && !isSplice(file, gap))) return [];
  const reason = `written next to the break at offset ${grouped(start)}, which may be the edge of a block of an older log`;
  return [{ start: start - BLOCK, end: end + BLOCK, reason, isLikely: false }];
}

/** `earlier` is the last gap before the log, as in its snapshot: an old block can hold the start of an older log. */
export function oldBlocks(log: DamagedLog, earlier: Gap | undefined): OldBlock[] {
  const gaps = log.drops.flatMap(({ gap }) => gap ?? []);
  if (earlier && earlier.end <= log.start && gaps[0]?.start - earlier.end <= NEARBY) gaps.unshift(earlier);
  const areNear = (before?: Gap, after?: Gap): boolean => !!before && !!after && after.start - before.end <= NEARBY;
  return gaps.flatMap((gap, index) => {
    if (areNear(gap, gaps[index + 1])) return between(gap, gaps[index + 1]);
    return areNear(gaps[index - 1], gap) || gap.end === log.end ? [] : beside(log.file, gap);
  });
}
