/**
 * Choosing what to delete. There is no lock: a run deletes only copies that are older than the one it has just
 * verified, so whatever other runs do at the same time, the newest of all survives.
 */
import fs from 'node:fs/promises';
import path from 'node:path';
import { errnoOf, systemError } from '../io/system-error.js';
import { type CopyName, digestOf, isUnfinished, parseName } from './names.js';
import { type Retention, retained } from './retention.js';

/** A run that is still alive has written to its file more recently than this. */
const ABANDONED_AFTER = 6 * 3600_000;

export interface PruningPlan {
  /** Names of copies, and of what killed runs left. */
  doomed: string[];
  /** How many earlier copies stay. */
  kept: number;
  /** Names of files that are not what their names say. They are neither counted nor deleted. */
  altered: string[];
}

/** Undefined if it is not there, which may be the work of another run. */
async function unlessGone<Result>(file: string, work: Promise<Result>): Promise<Result | undefined> {
  try {
    return await work;
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return undefined;
    throw systemError(error, 'read', file);
  }
}

async function abandoned(dir: string, names: string[]): Promise<string[]> {
  const found: string[] = [];
  for (const name of names.filter(isUnfinished)) {
    const file = path.join(dir, name);
    const stats = await unlessGone(file, fs.stat(file));
    if (stats && Date.now() - stats.mtimeMs > ABANDONED_AFTER) found.push(name);
  }
  return found;
}

export async function planPruning(
  dir: string,
  own: Pick<CopyName, 'stamp' | 'source'>,
  retention: Retention,
  signal?: AbortSignal,
): Promise<PruningPlan> {
  const entries = (await unlessGone(dir, fs.readdir(dir, { withFileTypes: true }))) ?? [];
  const names = entries.flatMap((entry) => (entry.isFile() ? entry.name : [])).sort();
  let older = names
    .flatMap((name) => parseName(name) ?? [])
    .filter(({ source, stamp }) => source === own.source && stamp < own.stamp);
  const intact = new Set<CopyName>();
  const altered: string[] = [];
  for (;;) {
    const kept = retained(older, own.stamp, retention);
    const doomed = older.filter((copy) => !kept.has(copy));
    // Reading every copy on every run would take too long: only those that go are read, and those that stand in for them.
    const standIns = doomed.flatMap(({ name }) => older.find((next) => kept.has(next) && next.name > name) ?? []);
    const unread = [...new Set([...doomed, ...standIns])].filter((copy) => !intact.has(copy));
    if (unread.length === 0) {
      return {
        doomed: [...doomed.map(({ name }) => name), ...(await abandoned(dir, names))],
        kept: kept.size,
        altered,
      };
    }
    for (const copy of unread) {
      const file = path.join(dir, copy.name);
      const digest = await unlessGone(file, digestOf(file, signal));
      if (digest === copy.digest) intact.add(copy);
      else older = older.filter((other) => other !== copy);
      if (digest !== undefined && digest !== copy.digest) altered.push(copy.name);
    }
  }
}
