/** Runs of one byte, as a failed disk or a crash leaves them. They show exactly where damage begins and ends. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { CHUNK_SIZE, type Seekable } from '../../io/content.js';
import type { Extent } from '../../io/spliced.js';

/** The least that a disk loses at once. */
export const SECTOR_SIZE = 512;
const ZEROS = Buffer.alloc(CHUNK_SIZE);

/** The run of equal bytes that includes `offset`, looking back no further than `floor`. */
export function runAround(file: Seekable, offset: number, floor: number): Extent {
  const [fill] = file.read(offset, 1);
  let start = offset;
  for (let size = 64; start > floor; size = Math.min(4 * size, CHUNK_SIZE)) {
    const from = Math.max(floor, start - size);
    const last = file.read(from, start - from).findLastIndex((byte) => byte !== fill);
    start = from + last + 1;
    if (last >= 0) break;
  }
  let end = offset;
  for (let size = 64; end < file.end; size = Math.min(4 * size, CHUNK_SIZE)) {
    const block = file.read(end, size);
    const first = block.equals(Buffer.alloc(block.length, fill)) ? -1 : block.findIndex((byte) => byte !== fill);
    end += first < 0 ? block.length : first;
    if (first >= 0) break;
  }
  return { start, end };
}

/** Each run of at least `least` zeros that begins in the extent, in order. */
export function* zeroRuns(file: Seekable, { start, end }: Extent, least: number): Generator<Extent> {
  const zeros = Buffer.alloc(least);
  for (let base = start; base < end;) {
    const size = Math.min(CHUNK_SIZE, end - base);
    const block = file.read(base, size + least - 1);
    let next = base + size;
    for (let at = block.indexOf(zeros); at >= 0; at = block.indexOf(zeros, Math.min(at, block.length))) {
      const run = runAround(file, base + at, base + at);
      yield run;
      at = run.end - base;
      next = Math.max(next, run.end);
    }
    base = next;
  }
}

/** Where the run of zero bytes at the file's end begins, looking no further back than `from`. */
export async function endOfData(file: Seekable, from: number, signal?: AbortSignal): Promise<number> {
  for (let end = file.end; end > from; end -= CHUNK_SIZE) {
    const start = Math.max(from, end - CHUNK_SIZE);
    const block = file.read(start, end - start);
    if (!block.equals(ZEROS.subarray(0, block.length))) return start + block.findLastIndex((byte) => byte !== 0) + 1;
    await nextTurn();
    signal?.throwIfAborted();
  }
  return from;
}

/** Whether a run covers whole sectors, give or take the zeros that its neighbours may have had. */
export function coversSectors({ start, end }: Extent): boolean {
  return (start + 2) % SECTOR_SIZE <= 2 && end % SECTOR_SIZE <= 2;
}

/** Whether what ends at `end` lies before a fill. It may end in a few zeros of its own, just where lost sectors begin. */
export function endsBeforeFill(end: number, fill: Extent): boolean {
  const isAtSector = end % SECTOR_SIZE === 0 || (fill.end - end) % SECTOR_SIZE === 0;
  return end <= fill.start || (isAtSector && end - fill.start <= 8);
}

/** Gives the run of zeros that a record overlaps. It must be asked about records in file order. */
export type ZeroFinder = (record: Extent) => Extent | undefined;

export function zeroFinder(runs: readonly Extent[]): ZeroFinder {
  let next = 0;
  return ({ start, end }) => {
    // A string's type byte is a zero, so the last zero of a run may be sound.
    while (runs[next]?.end - 1 <= start) next++;
    return runs[next]?.start < end ? runs[next] : undefined;
  };
}
