/**
 * Which database the keys after a gap belong to, since the gap may have swallowed a SELECTDB, and an old block may have
 * brought one. Servers write databases in rising order, each with the number of its keys, and no name twice in one.
 * Keys change database only on that evidence, and where it leaves a choice, each of them is named as doubtful.
 */

import { grouped, plural } from '../../bytes/text.js';
import { OPCODE } from '../../formats/rdb/format.js';
import { RecordBuffer } from '../../formats/rdb/write/primitives.js';
import type { Edit, Extent } from '../../io/spliced.js';
import { DEFAULT_DATABASES } from '../../model/server.js';
import type { LossAccount } from '../account.js';
import { BLOCK_SIZE, NEARBY } from './gaps.js';
import type { KeyCounts, KeyRun } from './key-runs.js';

/** The database being read, and what has been found of it. */
interface Tally extends KeyCounts {
  db: number;
  stated: KeyCounts | undefined;
  logSizes: number;
  /** How many of the keys lie between nearby gaps, and so may be old ones that the count does not include. */
  unsure: number;
  /** Whether the count lies so near a gap that it may be that of an older save. */
  mayBeOld?: boolean;
  /** Set if the database itself is a guess. */
  guess?: string;
}

/** What lies between the last run that was counted and the next. */
interface Hole {
  start: number;
  /** How much of it is known to hold no keys. */
  memberBytes: number;
  /** Whether its size is all that is gone. Otherwise bytes may be missing too. */
  isFilled: boolean;
}

/** Keys lie in no order, so those in a gap are taken to be, on average, no smaller than this share of the others. */
const SMALLEST_SHARE = 2 / 3;
/** With fewer keys than this to go by, they may be of any size. */
const LEAST_SAMPLE = 8;
/** A type, a name and a value. */
const SMALLEST_KEY = 8;

const OLD_SELECT = "its database is a guess: the SELECTDB lies between two nearby gaps, and may be an older save's";

const UNSEEN_GAP = 'it may belong to a later database: this one has too many keys, or repeats many names';

const tallyOf = (db: number, stated?: KeyCounts): Tally => ({
  db,
  stated,
  keys: 0,
  expiring: 0,
  logSizes: 0,
  unsure: 0,
});

function selectAt({ start, end }: Extent, db: number): Edit {
  const record = new RecordBuffer();
  record.byte(OPCODE.SELECTDB);
  record.length(db);
  return { start, end, bytes: Buffer.from(record.take()) };
}

/** The runs whose SELECTDB is the snapshot's own. One near a gap may be old, and must fit the order of the others. */
function trustedSelects(runs: readonly KeyRun[]): KeyRun[] {
  const distance = (index: number): number => {
    const { start } = runs[index];
    let least = Infinity;
    for (const step of [-1, 1]) {
      for (let at = index + step; runs[at] && Math.abs(runs[at].start - start) <= 2 * NEARBY; at += step) {
        const gap = runs[at].after;
        if (gap && !gap.isFilled) least = Math.min(least, Math.abs((step < 0 ? gap.end : gap.start) - start));
      }
    }
    return runs[index].isBetweenGaps ? least : least + NEARBY;
  };
  const trusted: { run: KeyRun; db: number; distance: number }[] = [];
  const hasSeams = runs.some(({ after }) => after && !after.isFilled);
  for (const [index, run] of runs.entries()) {
    if (!run.select) continue;
    const next = { run, db: run.select.db, distance: hasSeams ? distance(index) : Infinity };
    const clashes = (): boolean => trusted.length > 0 && trusted[trusted.length - 1].db >= next.db;
    while (clashes() && trusted[trusted.length - 1].distance < next.distance) trusted.pop();
    if (!clashes() || next.distance === Infinity) trusted.push(next);
  }
  return trusted.map(({ run }) => run);
}

/** Whether the run is of the same database as the keys before the hole, of a later one, or may be either. */
function judge(
  { stated, keys, expiring, logSizes, unsure, mayBeOld }: Tally,
  run: KeyRun,
  hole: Hole,
): 'same' | 'later' | 'unsure' {
  // An old block repeats a few names, so without a count it takes more than that.
  if (!stated) return run.repeats > run.keys / 8 ? 'later' : 'unsure';
  const left = stated.keys - keys;
  const missing = left - run.keys;
  const excess =
    Math.max(-missing, expiring + run.expiring - stated.expiring) - unsure - (run.isBetweenGaps ? run.repeats : 0);
  // Missing bytes leave a gap that is smaller than they were.
  const size = run.start - hole.start - hole.memberBytes;
  const room = Math.max(size, hole.isFilled ? 0 : BLOCK_SIZE);
  const leastSize = keys < LEAST_SAMPLE ? SMALLEST_KEY : SMALLEST_SHARE * Math.exp(logSizes / keys);
  // A long run that is only just too long is more likely to hold old keys than to be another database. So is one after
  // a count that may be old, if the gap has no room for the rest of that count.
  if (excess > run.keys / 8) return mayBeOld && left * leastSize > room ? 'unsure' : 'later';
  const unexplained = missing - run.keysAhead;
  const hasMissingBytes = !hole.isFilled && unexplained * leastSize > room;
  const mayAllBeLost = left * leastSize <= room || (hasMissingBytes && run.keys + run.keysAhead <= 4 * unexplained);
  // Any number of bytes may be missing, and then only the names show that a run of a fitting size is another database.
  const repeatsMany = keys > 0 && run.repeats > Math.min(run.keys / 8, keys / 4);
  if (!mayAllBeLost) return repeatsMany && !hole.isFilled && !run.isBetweenGaps ? 'unsure' : 'same';
  // Had the gap hidden the rest of this database, the next would hardly be of just the size that makes up the count.
  // But databases are often alike, so coming near is not enough where the gap has room for many more than are missing.
  const usualSize = Math.exp(run.logSizes / run.keys);
  const isMadeUp =
    missing === 0 || (run.keys > 16 * Math.abs(missing) && size <= 4 * (Math.abs(missing) + 2) * usualSize);
  // A fill brings no old block, so after one a single repeated name is evidence.
  const isForeign = !run.isBetweenGaps && run.repeats > (hole.isFilled ? 0 : run.keys / 2);
  if (isForeign) return 'later';
  return isMadeUp && run.repeats <= Math.min(keys, run.keys) / 8 ? 'same' : 'unsure';
}

/** Settles the database of a run that follows a hole. `limit` is the next database that is selected. */
function settle(tally: Tally, run: KeyRun, hole: Hole, limit: number, account: LossAccount): Tally {
  const { db, stated } = tally;
  const verdict = db + 1 < limit ? judge(tally, run, hole) : 'same';
  if (verdict === 'same') return tally;
  const subject = `The ${plural(run.keys, 'key')} after the gap at ${grouped(hole.start)}`;
  const guess = `it may belong to a later database, whose SELECTDB was in the gap at ${grouped(hole.start)}`;
  if (verdict === 'unsure') {
    account.assume(run.start, `${subject} were put in database ${db}; the gap may have selected another.`);
    return { ...tally, guess };
  }
  const evidence = stated ? `do not fit the count that database ${db} states` : `repeat names of database ${db}`;
  const isSure = db + 2 === limit && !tally.mayBeOld && !tally.guess;
  const choice = isSure ? 'the only one possible' : 'the next in order, though it may have been a later one';
  account.assume(run.start, `${subject} ${evidence}. They were put in database ${db + 1}, ${choice}.`);
  return { ...tallyOf(db + 1), guess: isSure && stated ? undefined : guess };
}

/** Missing bytes leave no gap if their edges happen to fit. Two databases then read as one that cannot be. */
function mayBeTwo({ keys, repeats }: KeyRun, { stated }: Tally): boolean {
  return keys > 2 * LEAST_SAMPLE && Math.max(repeats, keys - (stated?.keys ?? keys)) > keys / 8;
}

/** Sets each run's `db`. Returns the edits that make the output agree, and the count that each database states. */
export function assignDatabases(
  runs: readonly KeyRun[],
  isChanged: boolean,
  account: LossAccount,
): { edits: Edit[]; stated: Map<number, number> } {
  const selects = trustedSelects(runs);
  const edits: Edit[] = [];
  const stated = new Map<number, number>();
  let tally = tallyOf(0);
  let hole: Hole | undefined;
  let next = 0;
  for (const run of runs) {
    const { after, select } = run;
    const { db } = tally;
    if (select && run === selects[next]) {
      next++;
      // An old block at the start of a file has no first seam.
      const mayBeOld = run.before?.isFilled === false && (run.isBetweenGaps || run.end < 4 * BLOCK_SIZE);
      const isBetweenSeams = mayBeOld && run.isBetweenGaps;
      tally = { ...tallyOf(select.db, select.stated), mayBeOld, guess: isBetweenSeams ? OLD_SELECT : undefined };
      hole = undefined;
      if (select.stated) stated.set(select.db, (stated.get(select.db) ?? 0) + select.stated.keys);
    } else if (select) {
      select.isOld = true;
      edits.push({ start: select.start, end: select.end });
    }
    if (after?.mayHideRecords) {
      const memberBytes = (hole?.memberBytes ?? 0) + (after.memberBytes ?? 0);
      hole = { start: hole?.start ?? after.start, memberBytes, isFilled: after.isFilled && !hole };
    }
    if (after?.damaged) {
      tally.keys++;
      if (after.damaged.key.expireAt !== undefined) tally.expiring++;
    }

    // A block that may be old is no evidence, and its keys are named in any case.
    const isCounted = !run.isBetweenGaps || !hole || hole.isFilled || run.end - run.start > 4 * BLOCK_SIZE;
    // Keys must not be moved to where a server with default settings would refuse them.
    const limit = selects[next]?.select?.db ?? (tally.db < DEFAULT_DATABASES ? DEFAULT_DATABASES : tally.db + 1);
    if (isChanged && select && !select.isOld && tally.db + 1 < limit && mayBeTwo(run, tally))
      tally.guess ??= UNSEEN_GAP;
    if (hole && run.keys > 0 && isCounted) {
      tally = settle(tally, run, hole, limit, account);
      if (tally.db !== db) edits.push(selectAt({ start: run.start, end: run.start }, tally.db));
      hole = undefined;
    }
    run.db = tally.db;
    run.guess = tally.guess;
    if (!isCounted) continue;
    tally.keys += run.keys;
    if (run.isBetweenGaps && run.after?.isFilled === false) tally.unsure += run.keys;
    tally.expiring += run.expiring;
    tally.logSizes += run.logSizes;
  }
  return { edits, stated };
}
