/** Writing a dataset anew: what `compact` and `convert` both do. */
import path from 'node:path';
import { MANIFEST_SUFFIX } from '../../formats/aof/manifest.js';
import type { Destination } from '../../io/byte-writer.js';
import { DEFAULT_FILES } from '../../load/input/directory.js';
import type { Input } from '../../load/input/input.js';
import { namedKind } from '../../load/input/sniff.js';
import { GO_ALONE } from '../../replay/lane.js';
import { collectGarbage } from '../../replay/memory-budget.js';
import type { Draft } from '../draft.js';
import { Replacement } from '../in-place.js';
import { Output } from '../output.js';
import type { SideWord } from '../side-copies.js';
import { partsOnDisk, prefixOf } from '../target.js';
import { Attempt, TRY_AGAIN, type TransformReport } from './attempt.js';
import type { Streams } from './composer.js';
import { isWorthLanes } from './lanes/partner.js';
import type { RewriteOptions, TransformOptions } from './options.js';
import type { Plan, Shape } from './plan.js';

export type { TransformReport };

const NOWHERE: Destination = { write: async () => {} };

/** Locks where the result goes. Undefined for a dry run. `word` names the side copy of a change in place. */
export async function openOutput(
  inputs: readonly Input[],
  { isDirectory, hasTail }: Shape,
  word: SideWord,
  options: RewriteOptions,
): Promise<Output | undefined> {
  const { output, inPlace, dryRun, serverFiles = DEFAULT_FILES } = options;
  if (inPlace) partsOnDisk(inputs[0]);
  if (dryRun) return undefined;
  if (output === undefined) return Replacement.of(inputs[0], word, options);

  const named = namedKind(path.basename(output));
  if (named && (isDirectory || (named === 'rdb') === hasTail)) {
    const what = isDirectory ? 'a directory' : hasTail ? 'a log' : 'a snapshot';
    options.onNote?.(`${output} will be ${what}, whatever its name suggests; --format chooses another layout.`);
  }
  const manifest = prefixOf(inputs[0].manifest?.name ?? serverFiles.appendFilename) + MANIFEST_SUFFIX;
  return Output.at(inputs, { ...options, output }, isDirectory ? { manifest } : 'file');
}

async function openStreams(draft: Draft | undefined, { isDirectory, hasSnapshot, hasTail }: Shape): Promise<Streams> {
  if (draft && isDirectory) {
    const base = await draft.addNewPart(hasSnapshot ? 'base.rdb' : 'base.aof');
    return { base, tail: await draft.addNewPart('incr.aof') };
  }
  const base = draft ? await draft.addFile() : NOWHERE;
  return { base, tail: hasTail ? base : undefined };
}

/** `inputs` are in order of precedence. `triesLanes` changes nothing but the time taken. */
export async function rewrite(
  inputs: readonly Input[],
  plan: Plan,
  output: Output | undefined,
  options: RewriteOptions & TransformOptions,
  triesLanes = inputs.length === 1 && !options.dropModules && isWorthLanes(inputs[0], options),
): Promise<TransformReport> {
  if (await output?.needsExpiredKeys()) options = { ...options, keepExpired: true };
  const now = options.now ?? Date.now();
  const notes = new Set<string>();
  const onNote = (note: string): void => {
    if (notes.size < notes.add(note).size) options.onNote?.(note);
  };
  for (let hasLanes = triesLanes; ; ) {
    const attempt = new Attempt(inputs, plan, { ...options, onNote }, now, hasLanes);
    try {
      const draft = await output?.draft();
      const composed = await attempt.compose(await openStreams(draft, plan.shape));
      await draft?.seal();
      if (draft) await attempt.verify(draft.path, composed.intent);
      const replaced = draft && (await output?.commit(draft));
      const report = attempt.report();
      const { size, keys, commands, conflicts, droppedModuleKeys } = composed;
      return {
        outcome: draft ? 'written' : 'planned',
        ...report,
        after: { size: draft?.size ?? size, keys, commands },
        conflicts,
        droppedModuleKeys,
        ...replaced,
        warnings: [...report.warnings, ...(replaced?.warnings ?? [])],
      };
    } catch (thrown) {
      if (thrown === GO_ALONE) hasLanes = false;
      else if (thrown !== TRY_AGAIN) throw thrown;
    } finally {
      await attempt.end();
    }
    // Otherwise the next attempt would take this one's engine for memory that was in use before the job.
    collectGarbage();
  }
}
