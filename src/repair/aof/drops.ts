/** What a scan of a damaged log (AOF) decides to leave out, and reading the log as it then stands. */

import { AofReader } from '../../formats/aof/reader.js';
import type { Seekable } from '../../io/content.js';
import { Feed } from '../../io/feed.js';
import { type Edit, type Extent, Spliced } from '../../io/spliced.js';
import type { Command } from '../../model/command.js';
import { Sink } from '../../model/sink.js';
import { readingOptions, reportProgress, type SalvageJob } from '../account.js';

export interface Drop extends Extent {
  reason: string;
  /** The database to select in its place. */
  select?: number;
  /** The bytes in it that could not be read, and may have held anything. The rest is sound, but of their transaction. */
  gap?: Gap;
  lostWrites: LostWrite[];
}

export interface Gap extends Extent {
  isZeroed: boolean;
}

export interface LostWrite {
  /** A stretch, if the database is still to be decided. */
  place: { db: number };
  name: Buffer;
  reason: string;
}

/** The commands after a gap, which may have swallowed a SELECT, up to the next SELECT or gap. */
export interface Stretch {
  /** It starts where this ends. */
  drop: Drop;
  end: number;
  /** The database that was last selected, until databases.ts decides. */
  db: number;
  /** What the SELECT that ends it names. */
  nextDb?: number;
  /** The stretch before the gap, if no SELECT lies between them. */
  previous?: Stretch;
  /** Whether the gap took the start of the log, and so its first SELECT. */
  isFirst: boolean;
  /** Its first few keys, one character per byte. */
  sample: Set<string>;
}

export const extentOf = ({ drop, end }: Stretch): Extent => ({ start: drop.end, end });

/** The part of a file that is a log, the database that it starts in, and its drops in order. */
export interface DamagedLog extends Extent {
  file: Seekable;
  db: number;
  drops: Drop[];
}

function editFor({ start, end, select }: Drop): Edit {
  if (select === undefined) return { start, end };
  return { start, end, bytes: Buffer.from(`*2\r\n$6\r\nSELECT\r\n$${String(select).length}\r\n${select}\r\n`) };
}

export function keptBytes({ file, start, end, drops }: DamagedLog): Seekable {
  return new Spliced(file, [{ start: file.start, end: start }, ...drops.map(editFor), { start: end, end: file.end }]);
}

/** Visits each command that is kept, with the offset that it has in the damaged file, and each drop in its turn. */
export async function walkKept(
  log: DamagedLog,
  job: SalvageJob,
  visit: (command: Command) => void,
  pass: (drop: Drop) => void = () => {},
): Promise<void> {
  const { drops } = log;
  const kept = keptBytes(log);
  let shift = log.start - kept.start;
  let next = 0;
  const sink = new Sink();
  sink.command = (command) => {
    if (command.spec.kind === 'framing') return;
    for (; next < drops.length && drops[next].start <= command.offset + shift; next++) {
      const { start, end, bytes } = editFor(drops[next]);
      shift += end - start - (bytes?.length ?? 0);
      pass(drops[next]);
    }
    command.offset += shift;
    visit(command);
  };
  const feed = new Feed(kept, job.resources, job.signal);
  const reader = new AofReader(feed.cursor, { sink, report: () => {}, settings: readingOptions(job).settings });
  reader.db = log.db;
  while (reader.read().malformed === undefined && (await feed.more())) {
    reportProgress(job, 'salvaging', feed.reached, kept.end);
  }
  for (const drop of drops.slice(next)) pass(drop);
}

/** Gives the first of these extents that `size` bytes at `offset` overlap. It must be asked in the order of the file. */
export function extentFinder<Item extends Extent>(
  extents: readonly Item[],
): (offset: number, size?: number) => Item | undefined {
  const sorted = extents.filter(({ start, end }) => start < end).sort((a, b) => a.start - b.start);
  let next = 0;
  return (offset, size = 1) => {
    while (next < sorted.length && sorted[next].end <= offset) next++;
    return next < sorted.length && sorted[next].start < offset + size ? sorted[next] : undefined;
  };
}
