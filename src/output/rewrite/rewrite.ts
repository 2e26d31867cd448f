import { GO_ALONE } from '../../dataset/lane.js';
import { collectGarbage } from '../../dataset/memory-budget.js';
import type { Input } from '../../input/input.js';
import { Attempt, type Rewritten, TRY_AGAIN } from './attempt.js';
import type { Streams } from './composer.js';
import { isWorthLanes } from './lanes/partner.js';
import type { Reshaping, RewriteOptions } from './options.js';
import type { Placement } from './placement.js';
import type { Plan } from './plan.js';

export type { Rewritten };

/** `inputs` are in order of precedence. `triesLanes` changes nothing but the time taken. */
export async function rewrite(
  inputs: readonly Input[],
  plan: Plan,
  place: Placement,
  options: RewriteOptions & Reshaping,
  triesLanes = inputs.length === 1 && !options.dropModules && isWorthLanes(inputs[0], options),
): Promise<Rewritten> {
  const now = options.now ?? Date.now();
  const notes = new Set<string>();
  const onNote = (note: string): void => {
    if (notes.size < notes.add(note).size) options.onNote?.(note);
  };
  for (let hasLanes = triesLanes; ; ) {
    const attempt = new Attempt(inputs, plan, { ...options, onNote }, now, hasLanes);
    let composed!: Awaited<ReturnType<Attempt['compose']>>;
    const compose = async (streams: Streams): Promise<void> => {
      composed = await attempt.compose(streams);
    };
    try {
      const sizeOnDisk = await place(plan.shape, compose, (path) => attempt.verify(path, composed.intent));
      const { size, keys, commands, conflicts, droppedModuleKeys } = composed;
      const after = { size: sizeOnDisk ?? size, keys, commands };
      return {
        outcome: options.dryRun ? 'planned' : 'written',
        ...attempt.report(),
        after,
        conflicts,
        droppedModuleKeys,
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
