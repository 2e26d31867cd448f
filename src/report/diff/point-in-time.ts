/**
 * In a diff, the `--until-…` and `--skip-…` options apply to each side that is a log. A log that is given alone is
 * both sides, and they apply only to the first.
 */
import type { JobOptions } from '../../io/job.js';
import type { Input } from '../../load/input/input.js';
import { RdbkitError } from '../../model/error.js';
import type { ReplayOptions } from '../../options.js';
import { hasHistory } from '../../replay/dataset.js';
import { isPointInTime } from '../../replay/point-in-time.js';

const NONE = { untilTime: undefined, untilOffset: undefined, skipCommand: undefined, skipOffset: undefined };

export function checkAlone(input: Input, options: JobOptions & { patch?: unknown }): void {
  if (!hasHistory(input)) {
    throw new RdbkitError('usage', `${input.path} is a snapshot, which has no history to go back in.`, {
      remedy: 'Give the log, or a second input to compare this one with.',
    });
  }
  if (options.patch !== undefined)
    options.onNote?.('These commands do again what was left out. To undo it, use "rdbkit dump" with --existing.');
}

export function checkPointInTime(sides: readonly Input[], options: ReplayOptions & JobOptions): void {
  if (!isPointInTime(options)) return;
  if (!sides.some(hasHistory))
    throw new RdbkitError('usage', 'Both are snapshots, which have no history to go back in.');
  if (!sides.every(hasHistory)) return;
  options.onNote?.(
    'Both are logs, so both stop or skip alike. To see what an accident changed, give the log alone, without B.',
  );
}

/** `isEnd` is for the second side of a log that is given alone. */
export function optionsOfSide<Options extends ReplayOptions>(side: Input, options: Options, isEnd: boolean): Options {
  return hasHistory(side) && !isEnd ? options : { ...options, ...NONE };
}
