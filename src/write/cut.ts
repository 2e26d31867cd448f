/** Shortening a log where it lies, with the removed bytes saved first. */
import fs from 'node:fs/promises';
import path from 'node:path';
import { explained, systemError } from '../io/system-error.js';
import type { Input, Part } from '../load/input/input.js';
import { refuseIfChanged, refuseIfInUse } from './guards.js';
import type { ChangedInPlace, InPlaceOptions } from './in-place.js';
import { afterSwitch, lock } from './output.js';
import { sameAs } from './ownership.js';
import { pruneSideCopies } from './prune.js';
import { homeOf, nextSidePath } from './side-copies.js';
import { inputTarget, type PartOnDisk, partsOnDisk } from './target.js';
import { syncDirectory, type Workspace } from './workspace.js';

export interface Cut {
  part: Part;
  keptBytes: number;
}

async function saveTail(
  workspace: Workspace,
  part: PartOnDisk,
  from: number,
  side: string,
  signal?: AbortSignal,
): Promise<void> {
  const saved = await workspace.createFile(path.join(await workspace.slot(), 'tail'), sameAs(part.stats), side);
  for await (const chunk of part.content.seekable?.chunks(from) ?? []) {
    signal?.throwIfAborted();
    await saved.write(chunk);
  }
  await saved.seal();
  await workspace.publish(saved.path, side);
}

/**
 * Cuts each part, and returns the side files in the same order. They are on disk, whole, before the log is touched.
 * Later parts go first, so that a kill in between never leaves a sound-looking log with a hole in its history.
 */
export async function cutInPlace(
  input: Input,
  cuts: readonly Cut[],
  { signal, serverFiles, keepOld }: InPlaceOptions,
): Promise<ChangedInPlace & { savedTo: string[] }> {
  const target = await inputTarget(input);
  const onDisk = partsOnDisk(input);
  const workspace = await lock(target, input, signal);
  await refuseIfInUse(target, serverFiles);
  await refuseIfChanged(target);

  const { dir, log } = (await explained('read', input.path, homeOf(input))) ?? { dir: target.dir, log: target.name };
  const parts = cuts.map(({ part }) => onDisk[input.parts.findIndex(({ name }) => name === part.name)]);
  const savedTo: string[] = [];
  for (const [index, part] of parts.entries()) {
    savedTo.push(await explained('read', dir, nextSidePath(dir, input.manifest ? part.name : log, 'removed')));
    await saveTail(workspace, part, cuts[index].keptBytes, savedTo[index], signal);
  }
  await syncDirectory(dir);

  const serverNotRuledOut = await refuseIfInUse(target, serverFiles);
  const handles: fs.FileHandle[] = [];
  for (const part of parts) {
    const handle = await explained('write', part.path, fs.open(part.path, 'r+'));
    input.resources.defer(() => handle.close());
    handles.push(handle);
  }
  await refuseIfChanged(target);
  signal?.throwIfAborted();
  workspace.requireLock();
  workspace.keep();
  try {
    for (const [index, handle] of [...handles.entries()].reverse()) {
      await handle.truncate(cuts[index].keptBytes);
      await handle.sync();
    }
  } catch (error) {
    throw systemError(error, 'write', `${input.path}, which may have been cut; its end is in ${savedTo.join(' and ')}`);
  }
  const pruned = await pruneSideCopies(workspace, input, savedTo, { keepOld }).catch((error: unknown) => {
    throw afterSwitch(error, input.path);
  });
  return { savedTo: keepOld === 0 ? [] : savedTo, pruned, serverNotRuledOut };
}
