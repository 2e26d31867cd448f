/**
 * Rebuilding a snapshot from copies of it. Each difference is a choice between the file's bytes and a copy's, and the
 * checksum picks the combination. Another snapshot has a checksum that holds too, so it must be the file's own that
 * decides. Only if that is lost does a copy's count, and then the two must show otherwise that they are one save.
 */

import { joinChecksums } from '../../formats/rdb/crc64.js';
import { CHECKSUM_SIZE, OPCODE } from '../../formats/rdb/format.js';
import type { Seekable } from '../../io/content.js';
import type { Search } from '../../load/diagnosis/reversible/accident.js';
import { agreeAfter } from '../../load/diagnosis/reversible/compare.js';
import { PAGE_SIZE } from '../../load/diagnosis/reversible/repeats.js';
import { checksumsAt, possibleEnds, TRAILER_SIZE } from '../../load/diagnosis/reversible/snapshot-proof.js';
import { type Difference, isZeroed, splitAtPages } from './differences.js';

/** The odds that one of these has the right checksum by chance are 2^-46. */
const MOST_COMBINATIONS = 2 ** 18;
/** Nearly a sector. A shorter difference, unless it is zeros, may be a value that changed between two saves. */
const SHORTEST_DAMAGE = 480;

export interface Copy {
  file: Seekable;
  differences: Difference[];
}

/** A difference, and the checksum of the copy's side. */
type Option = Difference & { checksum: bigint };

/** Whether the two agree up to the first database: in the time of the save, the memory then in use, and the rest. */
function isSameSave(file: Seekable, copy: Seekable): boolean {
  const head = file.read(0, Math.min(PAGE_SIZE, agreeAfter([file, 0], [copy, 0]))).toString('latin1');
  return head.length === PAGE_SIZE || /ctime.*\xfe.\xfb/s.test(head);
}

/** Whether what the file has instead of the copy's trailer is the trailer of another snapshot. */
function hasOwnTrailer(file: Seekable, ends: number[], { start, end }: Difference): boolean {
  return ends.some((at) => at > start && at - TRAILER_SIZE < end && file.read(at - TRAILER_SIZE, 1)[0] === OPCODE.EOF);
}

/** The options to take so that the checksum of all before `end`, followed by `last`, holds. */
function choose(
  options: Option[],
  checksumAt: (at: number) => bigint,
  end: number,
  last?: Option,
): Option[] | undefined {
  const usable = options.filter((option) => option.end <= end);
  const sizeOf = ({ theirs }: Option): number => theirs.end - theirs.start;
  let budget = MOST_COMBINATIONS;
  /** `crc` is that of the result so far, which stands for the file up to `from`. */
  const search = (index: number, from: number, crc: bigint): Option[] | undefined => {
    const upTo = (at: number): bigint => joinChecksums(crc ^ checksumAt(from), checksumAt(at), at - from);
    if (index === usable.length) {
      budget--;
      return (last ? joinChecksums(upTo(end), last.checksum, sizeOf(last)) : upTo(end)) === 0n ? [] : undefined;
    }
    const option = usable[index];
    if (option.start >= from && budget > 0) {
      const rest = search(index + 1, option.end, joinChecksums(upTo(option.start), option.checksum, sizeOf(option)));
      if (rest) return [option, ...rest];
    }
    return budget > 0 ? search(index + 1, from, crc) : undefined;
  };
  return search(0, 0, 0n);
}

async function withChecksums(copy: Seekable, differences: Difference[], search: Search): Promise<Option[]> {
  const edges = differences.flatMap(({ theirs }) => [theirs.start, theirs.end]);
  const checksumAt = await checksumsAt(copy, edges, search);
  return differences.map((difference) => {
    const { start, end } = difference.theirs;
    return { ...difference, checksum: joinChecksums(checksumAt(start), checksumAt(end), end - start) };
  });
}

async function rebuild(file: Seekable, copies: Copy[], search: Search): Promise<Difference[] | undefined> {
  const ends = await possibleEnds(file, search);
  const distinct = new Map<string, Option>();
  /** Differences that hold the end of a copy's snapshot, each cut there. */
  const endings: { whole: Difference; cut: Option }[] = [];
  for (const { file: copy, differences } of copies) {
    // Zeros in the copy are its own damage.
    const useful = differences.filter(({ theirs }) => theirs.end - theirs.start < 32 || !isZeroed(copy, theirs));
    for (const option of await withChecksums(copy, useful, search)) {
      distinct.set(`${option.start} ${option.end} ${option.checksum}`, option);
    }
    for (const end of await possibleEnds(copy, search)) {
      const whole = useful.find(({ theirs }) => theirs.start < end && end - TRAILER_SIZE < theirs.end);
      if (!whole || !isSameSave(file, copy)) continue;
      const isOnlyDifference = differences.length === 1 && whole.theirs.start >= end - TRAILER_SIZE;
      if (!isOnlyDifference && hasOwnTrailer(file, ends, whole)) continue;
      const [cut] = await withChecksums(copy, [{ ...whole, theirs: { ...whole.theirs, end } }], search);
      endings.push({ whole, cut });
    }
  }

  const options = [...distinct.values()].sort((a, b) => a.start - b.start || a.end - b.end);
  const checksumAt = await checksumsAt(file, [...ends, ...options.flatMap(({ start, end }) => [start, end])], search);
  for (const end of ends) {
    const before = options.filter((option) => option.end <= end - CHECKSUM_SIZE);
    const chosen = choose(before, checksumAt, end);
    if (chosen?.length) return chosen;
  }
  const damage = options.filter(
    ({ start, end, theirs }) =>
      Math.max(end - start, theirs.end - theirs.start) >= SHORTEST_DAMAGE ||
      (end - start >= 16 && isZeroed(file, { start, end })),
  );
  for (const { whole, cut } of endings) {
    const chosen = choose(
      damage.filter(({ start }) => start < whole.start),
      checksumAt,
      whole.start,
      cut,
    );
    if (chosen) return [...chosen, whole];
  }
  return undefined;
}

/** The differences in which a copy is right, if the checksum proves them. */
export async function chooseByChecksum(
  file: Seekable,
  copies: Copy[],
  search: Search,
): Promise<Difference[] | undefined> {
  const chosen = await rebuild(file, copies, search);
  if (chosen) return chosen;
  const split = copies.map(({ file: copy, differences }) => ({
    file: copy,
    differences: differences.flatMap((one) =>
      one.end - one.start <= 8 * PAGE_SIZE ? splitAtPages(one, PAGE_SIZE) : one,
    ),
  }));
  const isFiner = split.some(({ differences }, index) => differences.length > copies[index].differences.length);
  return isFiner ? rebuild(file, split, search) : undefined;
}
