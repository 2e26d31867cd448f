/** The guards on replacing anything: nobody else is writing it, and it is as it was when the run began. */
import path from 'node:path';
import type { ManifestEntry } from '../formats/aof/manifest.js';
import { DEFAULT_FILES, type ServerFiles } from '../load/input/directory.js';
import { namedKind } from '../load/input/sniff.js';
import { RdbkitError } from '../model/error.js';
import { type FileOnDisk, findUse, isSameFile, type Use } from './in-use.js';
import { entriesOf, fellowParts, fileAt, filesOf, type Target } from './target.js';

/** It names no flag, since `repair` and `check-aof` cannot write elsewhere. */
const STOP_SERVER = 'Stop that server first, or work on a copy of the data.';

/** A script may hold the empty temporary file open that it asks us to fill. An idle server's log is empty too. */
function isAtRisk({ file, isServer }: Use['holders'][number]): boolean {
  return isServer || file.stats.size > 0 || namedKind(path.basename(file.path)) === 'aof';
}

/** Returns why a running server could not be ruled out, if it could not. */
export async function refuseIfInUse(target: Target, serverFiles?: ServerFiles): Promise<string | undefined> {
  const { entries, name } = target;
  // A server holds only the last part open, and needs all the others too.
  const files = [...filesOf(target), ...(await fellowParts(target))];
  if (files.length === 0) return undefined;

  const { holders, neighbour, blindSpot } = findUse(files, [target.dir, path.dirname(target.label)]);
  const holder = holders.find(isAtRisk);
  if (holder) {
    const message = `${holder.file.path} is open ${holder.isServer ? '' : 'for writing '}in ${holder.label}.`;
    throw new RdbkitError('refused', message, { remedy: STOP_SERVER });
  }
  if (!neighbour || entries || namedKind(name) === 'aof') return blindSpot;
  // The server may know it by a symbolic link.
  const names = [name, path.basename(target.label)];
  if (!names.includes((serverFiles ?? DEFAULT_FILES).dbFilename)) return `${neighbour.label} runs in that directory`;
  const message = `${target.label} is the snapshot of ${neighbour.label}, which would save over the result.`;
  throw new RdbkitError('refused', message, { remedy: STOP_SERVER });
}

export async function hasChanged({ path: file, stats }: FileOnDisk): Promise<boolean> {
  const now = (await fileAt(file))?.stats;
  return !isSameFile(now, stats) || now?.size !== stats.size || now.mtimeMs !== stats.mtimeMs;
}

/** Whether a manifest now lists other files than it did. */
export async function listsOthers({ dir, name, entries }: Target): Promise<boolean> {
  const listing = (all: readonly ManifestEntry[]): string => all.map(({ file, type }) => `${file} ${type}`).join('\n');
  return entries !== undefined && listing(await entriesOf(path.join(dir, name))) !== listing(entries);
}

export async function refuseIfChanged(target: Target): Promise<void> {
  const { current, dir, name } = target;
  const refuse = (file: string): never => {
    throw new RdbkitError('refused', `${file} changed while rdbkit was at work, so it has been left alone.`, {
      remedy: 'Stop whatever writes to it, and run this again.',
    });
  };
  for (const file of filesOf(target)) if (await hasChanged(file)) refuse(file.path);
  const switched = path.join(dir, name);
  if ((!current && (await fileAt(switched))) || (await listsOthers(target))) refuse(switched);
}
