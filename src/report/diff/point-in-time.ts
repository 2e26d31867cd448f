/** In a diff, the `--until-…` and `--skip-…` options apply to each side that is a log. */
import type { JobOptions } from '../../io/job.js';
import type { Input } from '../../load/input/input.js';
import { RdbkitError } from '../../model/error.js';
import type { ReplayOptions } from '../../options.js';
import { hasHistory } from '../../replay/dataset.js';
import { isPointInTime } from '../../replay/point-in-time.js';

const NONE = { untilTime: undefined, untilOffset: undefined, skipCommand: undefined, skipOffset: undefined };

export function checkPointInTime(sides: readonly Input[], options: ReplayOptions & JobOptions): void {
  if (!isPointInTime(options)) return;
  if (!sides.some(hasHistory))
    throw new RdbkitError('usage', 'Both are snapshots, which have no history to go back in.');
  if (!sides.every(hasHistory)) return;
  options.onNote?.(
    'Both are logs, so both stop or skip alike. To see what an accident changed, give a snapshot of the present as B.',
  );
}

export function optionsOfSide<Options extends ReplayOptions>(side: Input, options: Options): Options {
  return hasHistory(side) ? options : { ...options, ...NONE };
}
