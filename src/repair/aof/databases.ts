/**
 * Which database the commands after a gap belong to, since the gap may have swallowed a SELECT. They stay where they
 * are unless the names of their keys say otherwise, and every key whose database is a guess is doubtful.
 */

import { grouped } from '../../bytes/text.js';
import type { LossAccount } from '../account.js';
import { extentOf, type Stretch } from './drops.js';
import type { KeyUsage, Uses } from './key-usage.js';
import { type Doubt, NEARBY } from './old-blocks.js';

/** A database that would use a name this often, if all used it alike, does not lack it by chance: the odds are 2%. */
const TELLING = 4;
/** Only the busiest databases are weighed. */
const MOST_CANDIDATES = 64;

/** How well the sampled keys of a stretch fit a database. */
interface Fit {
  db: number;
  /** The keys whose name or prefix it uses. */
  familiar: number;
  /** The signs that they are not its own. */
  objections: number;
}

const sum = (uses: Uses): number => [...uses.values()].reduce((total, count) => total + count, 0);

function fitOf(db: number, share: number, { nextDb, isFirst }: Stretch, keys: readonly Uses[][]): Fit {
  const isForeign = (uses: Uses): boolean => !uses.has(db) && sum(uses) * share >= TELLING;
  const familiar = keys.filter((key) => key.some((uses) => uses.has(db))).length;
  const foreign = keys.filter((key) => key.some(isForeign)).length;
  // A server writes a SELECT only to change the database, or as it starts.
  const isUnlikely = share === 0 ? isFirst || db === nextDb : db === nextDb && !isFirst;
  return { db, familiar, objections: foreign + Number(isUnlikely) };
}

function isBetter(other: Fit, own: Fit, sampled: number): boolean {
  if (other.familiar === 0 || other.familiar < own.familiar) return false;
  if (own.familiar === 0 && other.familiar >= Math.max(2, sampled / 2)) return other.objections <= own.objections + 1;
  return 2 * other.objections < own.objections;
}

/** `shares` says how much of all use each database has. */
function decide(stretch: Stretch, shares: Uses, usage: KeyUsage): { db: number; isGuess: boolean } {
  const { db, drop, end, sample } = stretch;
  const keys = [...sample].map((name) => usage.usesOf(name));
  const own = fitOf(db, shares.get(db) ?? 0, stretch, keys);
  const others = [...shares]
    .filter(([other]) => other !== db)
    .map(([other, share]) => fitOf(other, share, stretch, keys))
    .sort((a, b) => b.familiar - b.objections - (a.familiar - a.objections));
  if (others.length > 0 && isBetter(others[0], own, keys.length)) return { db: others[0].db, isGuess: true };
  if (others.length > 0) return { db, isGuess: own.objections > 0 || others.some((other) => other.objections === 0) };
  // Only one database is known. A SELECT of it far from the gap is most likely a restart.
  return { db, isGuess: own.objections > 0 && (own.familiar === 0 || end - drop.end <= NEARBY) };
}

/** Sets the database of each stretch, and the SELECT that its drop needs. Returns the stretches that are a guess. */
export function assignDatabases(stretches: readonly Stretch[], usage: KeyUsage, account: LossAccount): Doubt[] {
  const all = sum(usage.total);
  const busiest = [...usage.total].sort((a, b) => b[1] - a[1]).slice(0, MOST_CANDIDATES);
  const shares: Uses = new Map(busiest.map(([db, count]) => [db, count / all]));
  const guesses: Doubt[] = [];
  for (const stretch of stretches) {
    const before = stretch.previous?.db ?? stretch.db;
    stretch.db = before;
    const { db, isGuess } = decide(stretch, shares, usage);
    stretch.db = db;
    const { start, end } = extentOf(stretch);
    if (start >= end) continue;
    if (db !== before) stretch.drop.select = db;
    const subject = `The commands from offset ${grouped(start)} to ${grouped(end)}`;
    account.assume(
      start,
      db === before
        ? `${subject} stay in database ${db}: nothing shows that the gap before them held a SELECT, or a MULTI that is still open.`
        : `${subject} were put in database ${db}, which has keys like theirs: the gap before them seems to have held a SELECT.`,
    );
    const reason = `its database is a guess: the gap before offset ${grouped(start)} may have held a SELECT`;
    if (isGuess) guesses.push({ start, end, reason });
  }
  return guesses;
}
