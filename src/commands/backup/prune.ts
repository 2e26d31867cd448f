/**
 * Choosing what to delete. Runs do not exclude each other: a run deletes only copies that are older than the one it
 * has just verified, so whatever other runs do at the same time, the newest of all survives.
 */
import fs from 'node:fs/promises';
import path from 'node:path';
import { RdbkitError } from '../../model/error.js';
import { hasCollapsed, holdAgainstCollapse, type Weighed } from './collapse.js';
import { type CopyName, isUnfinished } from './names.js';
import { dayOf, isInPeriod, type Retention, retained, shareAPlace } from './retention.js';
import { filesIn, type Series, unlessGone } from './series.js';
import { compared } from './weight.js';

/** The first release takes no lock, but a run of it that is still alive has written to its file more recently than this. */
const ABANDONED_AFTER = 6 * 3600_000;

export interface PruningPlan {
  /** Names of copies, and of what killed runs left. */
  doomed: string[];
  /** How many earlier copies stay. */
  kept: number;
  /** Names of the copies that stay only because the data collapsed after them. */
  held: string[];
  /** Set if this run is the first to see a collapse. `file` is the last copy from before it. */
  collapse?: ReturnType<typeof compared> & { file: string };
}

/** The copies as the retention alone divides them. Those of the run's own second are kept. */
interface Division {
  kept: CopyName[];
  /** Surplus, but young enough to be held against a collapse. */
  spare: CopyName[];
  expired: CopyName[];
}

type WeighedCopy = Weighed & { copy?: CopyName };

async function abandoned(dir: string): Promise<string[]> {
  const found: string[] = [];
  for (const name of (await filesIn(dir)).filter(isUnfinished)) {
    const file = path.join(dir, name);
    const stats = await unlessGone(file, fs.stat(file));
    if (stats && Date.now() - stats.mtimeMs > ABANDONED_AFTER) found.push(name);
  }
  return found;
}

/** A rejected copy takes no hour or day from a good one, and is simply kept for the whole period. */
function divide(copies: readonly CopyName[], own: string, retention: Retention): Division {
  const good = copies.filter(({ isRejected }) => !isRejected);
  const older = good.filter(({ stamp }) => stamp < own);
  const newest = retained(older, own, retention);
  const stamps = [...good.map(({ stamp }) => stamp), own];
  const division: Division = { kept: [], spare: [], expired: [] };
  for (const copy of copies) {
    if (newest.has(copy) || copy.stamp === own) division.kept.push(copy);
    else if (!isInPeriod(copy.stamp, stamps, retention)) division.expired.push(copy);
    else division[copy.isRejected ? 'kept' : 'spare'].push(copy);
  }
  return division;
}

/** For a copy that is read only to compare with. A run that need not touch it does not fail for it. */
function unlessUnreadable<Result>(reading: Promise<Result>): Promise<Result | undefined> {
  return reading.catch((error: unknown) => (error instanceof RdbkitError ? undefined : Promise.reject(error)));
}

/**
 * Reading every copy on every run would take too long. Only those that might go are read, the kept ones on either side
 * of them, and the last of their days. Undefined if one that might go, or would stand in for it, has changed or gone.
 */
async function weighAround(
  series: Series,
  copies: readonly CopyName[],
  { kept, spare, expired }: Division,
): Promise<WeighedCopy[] | undefined> {
  const good = kept.filter(({ isRejected }) => !isRejected);
  const order = new Map(copies.map((copy, index) => [copy, index]));
  const isAfter = (a: CopyName, b: CopyName): boolean => (order.get(a) ?? 0) > (order.get(b) ?? 0);
  const standIn = (copy: CopyName): CopyName | [] => good.find((other) => isAfter(other, copy)) ?? [];
  const forerunner = (copy: CopyName): CopyName | [] => good.findLast((other) => isAfter(copy, other)) ?? [];
  const today = dayOf(series.own.stamp);
  const lastOfDay = ({ stamp }: CopyName): CopyName | [] =>
    good.findLast((other) => dayOf(other.stamp) === dayOf(stamp) && dayOf(stamp) < today) ?? [];

  for (const copy of [...expired, ...expired.flatMap(standIn)]) {
    if (!(await series.isIntact(copy))) return undefined;
  }
  const needed = new Set([...spare, ...spare.flatMap(standIn)]);
  const helpful = new Set([...spare.flatMap(forerunner), ...spare.flatMap(lastOfDay)]);
  const weighed: WeighedCopy[] = [];
  for (const copy of copies.filter((copy) => needed.has(copy) || helpful.has(copy))) {
    const weight = await (needed.has(copy) ? series.weightOf(copy) : unlessUnreadable(series.weightOf(copy)));
    if (weight) weighed.push({ copy, stamp: copy.stamp, weight, isKept: good.includes(copy) });
    else if (needed.has(copy)) return undefined;
  }
  if (spare.length > 0) weighed.push({ stamp: series.own.stamp, weight: await series.weightOfSource(), isKept: true });
  return weighed;
}

/** A collapse that the source shows and the previous copy did not: from that copy, or from one that is held. */
async function newCollapse(series: Series, held: readonly WeighedCopy[]): Promise<PruningPlan['collapse']> {
  const previous = await unlessUnreadable(series.previous());
  if (!previous) return undefined;
  const own = await series.weightOfSource();
  const { copy, weight } =
    [...held, previous].findLast(({ weight }) => hasCollapsed(weight, own) && !hasCollapsed(weight, previous.weight)) ??
    {};
  return copy && weight && { ...compared(weight, own), file: series.pathOf(copy) };
}

export async function planPruning(series: Series, retention: Retention): Promise<PruningPlan> {
  const own = series.own.stamp;
  for (;;) {
    const copies = await series.earlier();
    const division = divide(copies, own, retention);
    const weighed = await weighAround(series, copies, division);
    if (!weighed) continue;

    const { held, beforeCollapse } = holdAgainstCollapse(weighed, ({ stamp }) => shareAPlace(stamp, own, retention));
    const staying = new Set([...division.kept, ...[...held].map(({ copy }) => copy)]);
    return {
      doomed: [
        ...copies.filter((copy) => !staying.has(copy)).map(({ name }) => name),
        ...(await abandoned(series.dir)),
      ],
      kept: copies.filter((copy) => staying.has(copy) && copy.stamp < own).length,
      held: beforeCollapse.flatMap(({ copy }) => copy?.name ?? []),
      collapse: await newCollapse(series, beforeCollapse),
    };
  }
}

/** The plan of a run that has failed its policy. */
export async function keepAll(series: Series): Promise<PruningPlan> {
  return { doomed: [], kept: (await series.earlier()).length, held: [] };
}
