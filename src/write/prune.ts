/** Bounding the side copies of a job that runs at every start, and keeping their ledger. */
import path from 'node:path';
import { MANIFEST_SUFFIX } from '../formats/aof/manifest.js';
import type { Input } from '../load/input/input.js';
import { findUse } from './in-use.js';
import type { Ownership } from './ownership.js';
import { type FoundCopy, findSideCopies, homeOf, type LedgerEntry, ledgerName, readLedger } from './side-copies.js';
import { entriesOf } from './target.js';
import { syncDirectory, type Workspace } from './workspace.js';

/** Writes a ledger in the workspace, and returns what puts it in place, which needs no more room on the disk. */
export async function stageLedger(
  workspace: Workspace,
  dir: string,
  log: string,
  entries: ReadonlyMap<string, LedgerEntry>,
  ownership: Ownership,
): Promise<() => Promise<void>> {
  const file = path.join(dir, ledgerName(log));
  const text = `${JSON.stringify(Object.fromEntries(entries))}\n`;
  const staged = await workspace.stage(Buffer.from(text), ownership, file);
  return async () => {
    await workspace.replace(staged, file);
    await syncDirectory(dir);
  };
}

/** The name of a copy that has been deleted is used again, and its old entry must not be taken for the new copy's. */
export async function forgetDeleted(
  workspace: Workspace,
  dir: string,
  log: string,
  copies: readonly FoundCopy[],
  ownership: Ownership,
): Promise<void> {
  const entries = new Map(copies.flatMap(({ key, entry }) => (entry ? [[key, entry] as const] : [])));
  const recorded = [...(await readLedger(path.join(dir, ledgerName(log)))).keys()];
  if (recorded.every((key) => entries.has(key))) return;
  const putInPlace = await stageLedger(workspace, dir, log, entries, ownership);
  await putInPlace();
}

/** Whether a copy holds, or may yet get, anything that rdbkit did not put there. */
async function holdsMore({ path: copy, files, hasGrown }: FoundCopy): Promise<boolean> {
  if (hasGrown || (files.length > 0 && findUse(files).holders.length > 0)) return true;
  const others = files.filter((file) => file.path !== copy).map((file) => path.basename(file.path));
  const manifest = others.find((name) => name.endsWith(MANIFEST_SUFFIX));
  const listed = manifest ? (await entriesOf(path.join(copy, manifest))).map(({ file }) => file) : [];
  return others.some((name) => name !== manifest && !listed.includes(name));
}

/**
 * Deletes all but the newest `keepOld` side copies, and returns their paths. Those that this run has `made` are the
 * newest whatever the clock says, and stay or go together.
 *
 * If a server may be running unseen, the copy that a server last wrote to stays as well, since that is the one that it
 * would have open. It is the oldest of those that no write to the live log has followed.
 */
export async function pruneSideCopies(
  workspace: Workspace,
  input: Input,
  made: readonly string[],
  { keepOld, mayHaveServer }: { keepOld?: number; mayHaveServer?: boolean },
): Promise<string[] | undefined> {
  if (keepOld === undefined) return undefined;
  const copies = await findSideCopies(input);
  const isMade = (copy: FoundCopy): boolean => made.some((file) => path.basename(file) === copy.key);
  const earlier = copies.filter((copy) => !isMade(copy));
  const surplus = earlier.slice(0, Math.max(0, earlier.length - Math.max(0, keepOld - made.length)));
  const spared = mayHaveServer ? copies.find(({ entry }) => entry?.successor.length) : undefined;
  const pruned: string[] = [];
  for (const copy of keepOld === 0 ? copies : surplus) {
    if (copy === spared || (await holdsMore(copy))) continue;
    await workspace.remove(copy.path);
    pruned.push(made.find((file) => path.basename(file) === copy.key) ?? copy.path);
  }
  const home = pruned.length === copies.length ? await homeOf(input) : undefined;
  if (home) await workspace.remove(path.join(home.dir, ledgerName(home.log)));
  return pruned;
}
