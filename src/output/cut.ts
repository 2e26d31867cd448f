/** Shortening a log where it lies, with the removed bytes saved first. */
import fs from 'node:fs/promises';
import { PendingFile } from '../io/pending.js';
import type { Resources } from '../io/resources.js';
import { explained } from '../io/system-error.js';
import { type PartOnDisk, refuseIfChanged, refuseIfInUse, sidePath } from './in-place.js';

export interface Cut {
  part: PartOnDisk;
  /** The size to keep. */
  keep: number;
}

/** Returns the name of the side file, which is on disk, whole, before the log is touched. */
async function saveTail({ part, keep }: Cut, resources: Resources, signal?: AbortSignal): Promise<string> {
  const { mode, uid, gid } = part.stats;
  // Only root can give a file away; anyone else keeps the bytes in private.
  const owner = process.geteuid?.() === 0 ? { mode, uid, gid } : { mode: 0o600 };
  const saved = await PendingFile.create(sidePath(part.path, 'removed'), owner, resources);
  for await (const chunk of part.content.seekable?.chunks(keep) ?? []) {
    signal?.throwIfAborted();
    await saved.write(chunk);
  }
  await saved.seal();
  await saved.commit(false);
  return saved.target;
}

/**
 * Cuts each part, and returns the side files in the same order. Later parts go first, so that a kill in between never
 * leaves a sound-looking log with a hole in its history.
 */
export async function cutInPlace(cuts: readonly Cut[], resources: Resources, signal?: AbortSignal): Promise<string[]> {
  const parts = cuts.map(({ part }) => part);
  await refuseIfInUse(parts);
  await refuseIfChanged(parts);
  const handles: fs.FileHandle[] = [];
  for (const { path } of parts) {
    const handle = await explained('write', path, fs.open(path, 'r+'));
    resources.defer(() => handle.close());
    handles.push(handle);
  }
  const saved: string[] = [];
  for (const cut of cuts) saved.push(await saveTail(cut, resources, signal));
  await refuseIfChanged(parts);
  for (const [index, { part, keep }] of [...cuts.entries()].reverse()) {
    await explained('write', part.path, handles[index].truncate(keep));
    await explained('write', part.path, handles[index].sync());
  }
  return saved;
}
