/**
 * Choosing which keys to take from another source, and whether they go before the salvaged log or after it.
 *
 * That depends on when the source was made. Put before the log, a key that already has some of the log's writes would
 * get them twice; put after it, a key that lacks them would lose them. Clocks say little, so the data decides: the keys
 * that the log changes show how far along it the source is.
 */
import type { Slice } from '../../bytes/slice.js';
import { plural } from '../../bytes/text.js';
import type { Input } from '../../load/input/input.js';
import { readDataset } from '../../replay/dataset.js';
import { readingOptions, type SalvageJob } from '../account.js';
import { ABSENT, type History, KeyDigests, type KeyHistory } from './history.js';

/** What salvage lost. */
export interface Losses {
  inSnapshot: boolean;
  inLog: boolean;
  /** Whether the key is named as lost, or as having lost a write. */
  names(db: number, name: Slice): boolean;
  /** Whether it was kept, but may be wrong. */
  doubts(db: number, name: Buffer): boolean;
}

export interface Choice {
  place: 'before' | 'after';
  /** Nothing shows that it existed when the damaged file was written. */
  mayBeDeleted: boolean;
}

/** A key of the source that the salvaged data lacks, or has with another value. */
interface Candidate {
  entry: KeyHistory;
  db: number;
  name: Buffer;
  isNamed: boolean;
  /** By the time of the damaged snapshot. */
  hadExpired: boolean;
}

/** The source has the log's writes up to `has`, and lacks those from `lacks` on. Between them nothing is known. */
interface Position {
  has: number;
  lacks: number;
}

/**
 * A key that the log changes speaks for the source having that write if it has its final value there, and against if it
 * has the snapshot's. A value can also come back by chance, so the position is where most of those before it speak for.
 */
function positionOf(history: History, inSource: ReadonlyMap<KeyHistory, number>): Position {
  const votes: [write: number, vote: number][] = [];
  for (const entry of history.all) {
    const { inSnapshot, final, firstWrite, lastChange } = entry;
    const digest = inSource.get(entry) ?? ABSENT;
    if (firstWrite === 0 || inSnapshot === final) continue;
    if (digest === final && final !== ABSENT) votes.push([lastChange, 1]);
    else if (digest === inSnapshot) votes.push([firstWrite, -1]);
  }
  votes.sort(([a], [b]) => a - b);
  let [has, lead, best] = [0, 0, 0];
  for (const [write, vote] of votes) {
    lead += vote;
    if (lead > best) [has, best] = [write, lead];
  }
  return { has, lacks: votes.find(([write, vote]) => write > has && vote < 0)?.[0] ?? Infinity };
}

/** The databases in which the snapshot's own count leaves room for lost keys other than those that are named. */
function mayHideKeys(history: History, candidates: readonly Candidate[]): (db: number) => boolean {
  const named = new Map<number, number>();
  for (const { db, isNamed, entry } of candidates) {
    if (isNamed && entry.inSnapshot === ABSENT) named.set(db, (named.get(db) ?? 0) + 1);
  }
  return (db) => (history.statedKeys.get(db) ?? -1) !== (history.databases.get(db)?.keys ?? 0) + (named.get(db) ?? 0);
}

/** With fewer keys than this on either side, having no name in common may be chance. */
const LEAST_COMPARED = 16;

/** Whether, in a database of which many keys are left, the source has more than the snapshot says are lost. */
function outnumbersLoss(history: History, candidates: readonly Candidate[]): boolean {
  return [...Map.groupBy(candidates, ({ db }) => db)].some(([db, offered]) => {
    const left = history.databases.get(db)?.keys ?? 0;
    return left >= LEAST_COMPARED && left + offered.length > (history.statedKeys.get(db) ?? Infinity);
  });
}

export async function chooseKeys(
  source: Input,
  history: History,
  losses: Losses,
  job: SalvageJob,
): Promise<Map<KeyHistory, Choice>> {
  const savedAt = history.createdAt;
  const inSource = new Map<KeyHistory, number>();
  const candidates: Candidate[] = [];
  const known = history.all.length;
  let agreement = 0;
  let sharesName = false;
  const digests = new KeyDigests(({ db, name, expireAt = Infinity }, digest) => {
    const entry = history.obtain(db, name);
    sharesName ||= entry.firstWrite > 0 || entry.inSnapshot !== ABSENT || entry.final !== ABSENT;
    if (entry.firstWrite > 0) inSource.set(entry, digest);
    if (entry.final !== ABSENT) agreement += digest === entry.final ? 1 : -1;
    if (digest === entry.final) return;
    candidates.push({
      entry,
      db,
      name: name.copy(),
      isNamed: losses.names(db, name),
      hadExpired: expireAt < (savedAt ?? 0),
    });
  });
  const { counts } = await readDataset(source, digests, readingOptions(job, 'comparing'));

  if (
    !sharesName &&
    Math.min(known, candidates.length) >= LEAST_COMPARED &&
    !candidates.some(({ isNamed }) => isNamed)
  ) {
    // A snapshot's keys lie in no order, so those that are left are a fair sample. Those of a log are not.
    const isStranger = !losses.inLog && outnumbersLoss(history, candidates);
    const upshot = isStranger ? 'No keys are taken from it.' : 'Make sure that it is not.';
    job.onNote?.(
      `${source.path} has no key in common with the damaged data, as if it were another server's. ${upshot}`,
    );
    if (isStranger) return new Map();
  }

  const lead = (counts.createdAt ?? Number.NaN) - (savedAt ?? Number.NaN);
  const isOlder = lead < 0 && counts.commands === 0;
  const position = positionOf(history, inSource);
  const lacksAll = isOlder || (position.has === 0 && position.lacks < Infinity && !(lead > 0));
  const { has, lacks } = lacksAll ? { has: 0, lacks: 0 } : position;
  // A value that survived is replaced only by one that is shown to be later, from what is shown to be the same dataset.
  const isLater = (has > 0 || lead > 0) && agreement >= 0;
  const hidesKeys = mayHideKeys(history, candidates);

  let undecided = 0;
  const placeOf = ({ entry, db, name, isNamed, hadExpired }: Candidate): Choice['place'] | undefined => {
    if (hadExpired && !isNamed) return undefined;
    const sweep = history.lastSweep(db);
    const firstWrite = Math.min(entry.firstWrite || Infinity, sweep || Infinity);
    const hasAllWrites = Math.max(entry.lastWrite, sweep) <= has;
    const mayBeLost = losses.inSnapshot && entry.inSnapshot === ABSENT && (isNamed || hidesKeys(db));
    if (mayBeLost && !entry.isOverwritten && history.lastFlush(db) === 0) {
      if (firstWrite >= lacks) return 'before';
      if (isNamed || hasAllWrites) return 'after';
      if (entry.lastWrite < lacks)
        job.account.doubt(db, name, `${source.path} has another value, which may be the right one`);
      return undefined;
    }
    if (history.commands > 0 && isLater && hasAllWrites && losses.doubts(db, name)) return 'after';
    if (!losses.inLog || isOlder || !hasAllWrites) return undefined;
    // A log without a snapshot may begin with a rewrite, all of which an older source agrees with.
    if (entry.final === ABSENT || (isLater && (savedAt !== undefined || isNamed))) return 'after';
    undecided++;
    return undefined;
  };

  const choices = new Map<KeyHistory, Choice>();
  for (const candidate of candidates) {
    const { entry, isNamed } = candidate;
    const place = placeOf(candidate);
    if (place) choices.set(entry, { place, mayBeDeleted: !isNamed && (place === 'before' || entry.final === ABSENT) });
  }
  if (undecided > 0) {
    const others = `${source.path} has other values for ${plural(undecided, 'key')}`;
    job.onNote?.(`${others}. Nothing shows that they are later, so they are not taken; "rdbkit diff" lists them.`);
  }
  return choices;
}
