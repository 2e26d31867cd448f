/** Dividing the records between a snapshot's gaps into runs, each of which lies in one database. */

import { HEADER_SIZE } from '../../formats/rdb/format.js';
import type { Extent } from '../../io/spliced.js';
import type { SalvageJob } from '../account.js';
import { BLOCK_SIZE, type DamageMap, type Gap, NEARBY, type Snapshot } from './gaps.js';
import { KeyNames } from './key-names.js';
import { SoundRecords } from './sound-records.js';

export interface KeyCounts {
  keys: number;
  expiring: number;
}

/** Records with neither a SELECTDB nor a gap among them. */
export interface KeyRun extends Extent, KeyCounts {
  /** The gap before it, if that is how it starts. */
  after?: Gap;
  /** Otherwise its SELECTDB, with the RESIZEDB after that if there is one. `assignDatabases` may find it old. */
  select?: Extent & { db: number; stated?: KeyCounts; isOld?: boolean };
  /** The gap after it, if that is how it ends. */
  before?: Gap;
  /** Whether it lies between two nearby gaps, and so may be part of an old block. */
  isBetweenGaps: boolean;
  /** The sum of the logarithms of its keys' sizes, for a typical size that a few huge keys do not sway. */
  logSizes: number;
  /** How many keys follow it before the next SELECTDB. Infinity if the file's end is lost first. */
  keysAhead: number;
  /** How many of its names came before, since the last SELECTDB. */
  repeats: number;
  /** The database under which `findRuns` has noted its names: the last one selected, unless that had come before. */
  notedIn: number;
  /** Set by `assignDatabases`, with the reason if that is only a guess. */
  db: number;
  guess?: string;
}

export interface KeyRuns {
  runs: KeyRun[];
  /** Those of all keys, but for the ones that follow the first of two nearby gaps. */
  names: KeyNames;
}

export async function findRuns(snapshot: Snapshot, map: DamageMap, job: SalvageJob): Promise<KeyRuns> {
  const { gaps } = map;
  const records = new SoundRecords(snapshot, job.signal);
  const runs: KeyRun[] = [];
  const names = new KeyNames();
  const used = new Set<number>();
  let notedIn = 0;
  for (let index = 0; index <= gaps.length; index++) {
    const [after, before] = [gaps[index - 1], gaps.at(index)];
    const start = after?.end ?? snapshot.start + HEADER_SIZE;
    const end = before?.start ?? map.endMark ?? map.end;
    const isBetweenGaps = !!after && !!before && end - start <= NEARBY && !snapshot.checksumHolds;
    const blank = { end, before, keys: 0, expiring: 0, logSizes: 0, keysAhead: 0, repeats: 0, db: 0, isBetweenGaps };
    let run: KeyRun = { ...blank, start, after, notedIn };
    runs.push(run);
    const count = (size: number, isExpiring: boolean): void => {
      run.keys++;
      run.logSizes += Math.log(size);
      if (isExpiring) run.expiring++;
    };
    await records.visit(
      { start, end },
      {
        select(record, db) {
          run.end = record.start;
          run.before = undefined;
          records.db = notedIn = used.has(db) ? -runs.length : db;
          run = { ...blank, start: record.start, select: { ...record, db }, notedIn };
          runs.push(run);
        },
        resize(record, keys, expiring) {
          if (run.select?.end === record.start)
            run.select = { ...run.select, end: record.end, stated: { keys, expiring } };
          names.expect(keys);
        },
        key({ name, size, expireAt }) {
          count(size, expireAt !== undefined);
          used.add(notedIn);
          // The names of an old block are no evidence against later keys.
          if (isBetweenGaps && run.after ? names.has(notedIn, name) : !names.add(notedIn, name)) run.repeats++;
        },
        keys(table) {
          if (isBetweenGaps) return false;
          for (let row = 0; row < table.length; row++)
            count(table.end(row) - table.start(row), table.expireAt(row) >= 0);
          used.add(notedIn);
          run.repeats += names.addAll(table).length;
          return true;
        },
      },
    );
  }
  let ahead = map.endMark === undefined && runs[runs.length - 1].keys === 0 ? Infinity : 0;
  for (const run of runs.toReversed()) {
    run.keysAhead = ahead;
    ahead = run.select ? 0 : ahead + run.keys;
  }
  return { runs, names };
}

/** Whether so many keys of the usual size could not have been where keys are left out or may be old. */
export function lacksRoomFor(keys: number, runs: readonly KeyRun[], gaps: readonly Gap[]): boolean {
  const total = <Item>(items: readonly Item[], of: (item: Item) => number): number =>
    items.reduce((sum, item) => sum + of(item), 0);
  const usualSize = Math.exp(total(runs, (run) => run.logSizes) / total(runs, (run) => run.keys));
  const room = total([...gaps, ...runs.filter((run) => run.isBetweenGaps)], ({ start, end }) => end - start);
  return keys * usualSize > 4 * room && !(gaps.length > 0 && gaps.every(({ isFilled }) => isFilled));
}

/** The last run that starts at or before the offset. */
export function runAt(runs: readonly KeyRun[], offset: number): KeyRun {
  let low = 0;
  for (let high = runs.length - 1; low < high;) {
    const middle = (low + high + 1) >>> 1;
    if (runs[middle].start <= offset) low = middle;
    else high = middle - 1;
  }
  return runs[low];
}

/** Whether a record of the run lies within a block of a gap that may be one end of an old block. */
export function isBesideSeam(run: KeyRun, { start, end }: Extent): boolean {
  const isAfter = run.after?.isFilled === false && start - run.start < BLOCK_SIZE;
  return isAfter || (run.before?.isFilled === false && run.end - end < BLOCK_SIZE);
}
