/**
 * Putting a draft in its target's place, by one rename. Each step is on disk before the next begins, so that a server
 * which starts after a kill or a power cut, at whatever moment, loads the old data or the new.
 *
 * A directory is never renamed away. The new parts are set beside the old, the manifest is replaced, and only then do
 * the old parts go.
 */
import path from 'node:path';
import { shellWord } from '../bytes/text.js';
import { formatManifest, loadOrder, type ManifestEntry } from '../formats/aof/manifest.js';
import type { ServerFiles } from '../load/input/directory.js';
import { RdbkitError } from '../model/error.js';
import type { Draft } from './draft.js';
import { hasChanged, listsOthers, refuseIfChanged, refuseIfInUse } from './guards.js';
import type { FileOnDisk } from './in-use.js';
import { sameAs } from './ownership.js';
import { fileAt, followLinks, interimName, prefixOf, type Target } from './target.js';
import { randomWord, syncDirectory, type Workspace } from './workspace.js';

export class Switch {
  /** Set from the moment that the target holds the new data. */
  isDone = false;
  /** Why a running server could not be ruled out. */
  blindSpot: string | undefined;

  constructor(
    private readonly workspace: Workspace,
    private readonly options: { serverFiles?: ServerFiles; signal?: AbortSignal },
  ) {}

  /** The last look before a change. */
  private async guard(target: Target): Promise<void> {
    if (!this.isDone) this.options.signal?.throwIfAborted();
    const blindSpot = await refuseIfInUse(target, this.options.serverFiles);
    await refuseIfChanged(target);
    if (!this.isDone) this.blindSpot = blindSpot;
  }

  async to(draft: Draft, target: Target): Promise<void> {
    const { dir, name, entries } = target;
    if (!entries) return this.rename(draft.path, target);
    let old = target;
    if (await needsInterimNames(draft.entries, target)) old = await this.toInterimNames(draft, target);
    const parts = loadOrder(draft.entries).map(
      ({ file }) => [path.join(draft.dir, file), path.join(dir, file)] as const,
    );
    await this.toManifest(path.join(draft.dir, name), parts, old);
  }

  /** The same log under names that no server would use. Returns the directory as it then is. */
  private async toInterimNames(draft: Draft, target: Target): Promise<Target> {
    const { workspace } = this;
    const { dir, name, label } = target;
    const word = randomWord();
    const slot = await workspace.slot();
    const ownership = sameAs((await existing(path.join(draft.dir, name))).stats);
    const entries: ManifestEntry[] = [];
    const parts: [string, string][] = [];
    for (const entry of loadOrder(draft.entries)) {
      const file = interimName(entry.file, word);
      await workspace.duplicate(path.join(draft.dir, entry.file), path.join(slot, file), label);
      entries.push({ ...entry, file });
      parts.push([path.join(slot, file), path.join(dir, file)]);
    }
    if (!hasIncrement(entries)) {
      const file = interimName(`${prefixOf(name)}.1.incr.aof`, word);
      entries.push({ file, seq: 1, type: 'increment' });
      parts.push([await workspace.stage(Buffer.alloc(0), ownership, label), path.join(dir, file)]);
    }
    const staged = await Promise.all(parts.map(async ([from, to]) => ({ ...(await existing(from)), path: to })));
    await this.toManifest(await workspace.stage(formatManifest(entries), ownership, label), parts, target);
    return { ...target, entries, parts: staged, current: await existing(path.join(dir, name)) };
  }

  private async toManifest(manifest: string, parts: (readonly [string, string])[], old: Target): Promise<void> {
    const { workspace } = this;
    try {
      for (const [staged, name] of parts) await workspace.publish(staged, name);
      await this.rename(manifest, old);
    } catch (error) {
      // A server that has begun a rewrite meanwhile numbers its parts as we do, and may be using these very names.
      if (await listsOthers(old).catch(() => true)) workspace.keep();
      throw error;
    }
    await this.refuseIfOvertaken(old, old.parts);
    for (const part of old.parts) await workspace.remove(part.path);
    await syncDirectory(old.dir);
  }

  private async rename(staged: string, old: Target): Promise<void> {
    const { workspace } = this;
    const file = path.join(old.dir, old.name);
    const destination = old.current ? await followLinks(file) : file;
    if (old.current || old.entries) await syncDirectory(old.dir);
    await this.guard(old);
    if (old.current) await workspace.replace(staged, destination);
    else await workspace.publish(staged, destination);
    workspace.keep();
    this.isDone = true;
    await syncDirectory(path.dirname(destination));
  }

  /** No lock keeps a server from starting between the last guard and the rename. It then has the old files. */
  async refuseIfOvertaken(old: Target, parts: FileOnDisk[]): Promise<void> {
    try {
      await refuseIfInUse({ ...old, current: undefined, entries: [], parts });
      for (const part of parts) {
        if (await hasChanged(part)) throw new RdbkitError('refused', `${part.path} changed at the last moment.`);
      }
    } catch (error) {
      if (!(error instanceof RdbkitError && error.code === 'refused')) throw error;
      throw new RdbkitError('refused', `${error.message} A server has taken up the old data, which has been kept.`, {
        remedy: `Stop that server, and run: rdbkit check ${shellWord(old.label)}`,
      });
    }
  }
}

const hasIncrement = (entries: readonly ManifestEntry[] = []): boolean =>
  entries.some(({ type }) => type === 'increment');

/**
 * The new parts cannot take their names while the old ones have them. Nor while either manifest lists no increment:
 * a server would then append to whatever file has the name of the first, and so mix the two logs.
 */
async function needsInterimNames(entries: readonly ManifestEntry[], old: Target): Promise<boolean> {
  const taken = await Promise.all(loadOrder(entries).map(({ file }) => fileAt(path.join(old.dir, file))));
  return taken.some(Boolean) || !hasIncrement(entries) || !hasIncrement(old.entries);
}

async function existing(file: string): Promise<FileOnDisk> {
  const found = await fileAt(file);
  if (found) return found;
  throw new RdbkitError('io', `${file} has vanished.`, { remedy: 'Find out what removed it, and run this again.' });
}
