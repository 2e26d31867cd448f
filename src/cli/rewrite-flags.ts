/** The flags that `compact` and `convert` share. */

import { LAYOUTS, type RewriteOptions } from '../write/rewrite/options.js';
import type { FlagValues } from './command.js';
import { REPLAY_FLAGS, replayOptions } from './dataset-flags.js';
import { JSON_FLAG, KEEP_OLD_FLAG, NOW_FLAG, OUTPUT_FLAGS, oneOf, switchFlag, valueFlag } from './flags.js';
import { TARGET } from './target-flag.js';

export const REWRITE_FLAGS = {
  'in-place': switchFlag('Replace the input, keeping the old data beside it'),
  ...KEEP_OLD_FLAG,
  ...OUTPUT_FLAGS,
  'dry-run': switchFlag('Report the result, but write nothing'),
  format: valueFlag(oneOf(LAYOUTS), "aof, hybrid, multipart or rdb (the input's)"),
  target: valueFlag(TARGET, 'The server that must load it: redis-7.2…'),
  'allow-loss': switchFlag('Leave out what the output cannot hold'),
  'keep-expired': switchFlag('Keep what has already expired'),
  ...NOW_FLAG,
  ...JSON_FLAG,
  ...REPLAY_FLAGS,
};

export function rewriteOptions(flags: FlagValues<typeof REWRITE_FLAGS>): RewriteOptions {
  const { output, overwrite, format, target, now } = flags;
  return {
    ...replayOptions(flags),
    output,
    overwrite,
    format,
    target,
    now,
    inPlace: flags['in-place'],
    keepOld: flags['keep-old'],
    dryRun: flags['dry-run'],
    allowLoss: flags['allow-loss'],
    keepExpired: flags['keep-expired'],
  };
}
