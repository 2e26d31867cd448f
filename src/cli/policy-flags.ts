/** The flags that say what a good backup is, for `check` and `backup`. */

import type { Policy } from '../commands/policy/policy.js';
import type { Server } from '../model/server.js';
import type { FlagValues } from './command.js';
import { COUNT, DURATION, GLOB, listFlag, PATH, PERCENT, switchFlag, underHeading, valueFlag } from './flags.js';
import { TARGET } from './target-flag.js';

export const POLICY_FLAGS = underHeading('Is it a good backup?', {
  target: valueFlag(TARGET, 'It must load on this server: redis-7.2, valkey-9.0…'),
  'max-age': valueFlag(DURATION, 'It must be no older than this: 26h'),
  'min-keys': valueFlag(COUNT, 'It must have at least this many keys'),
  'require-key': listFlag(GLOB, 'A key must match this glob; may be repeated'),
  'require-checksum': switchFlag('Its snapshot must have a checksum'),
  baseline: valueFlag(PATH, 'An earlier backup, for --max-shrink'),
  'max-shrink': valueFlag(PERCENT, "It may have lost this share of the baseline's keys"),
  'skip-expired': switchFlag('Do not count keys that have expired'),
  strict: switchFlag('Fail on warnings too'),
});

export function policyOptions(flags: FlagValues<typeof POLICY_FLAGS>): Policy & { target?: Server; strict?: boolean } {
  return {
    target: flags.target,
    maxAge: flags['max-age'],
    minKeys: flags['min-keys'],
    requireKey: flags['require-key'],
    requireChecksum: flags['require-checksum'],
    baseline: flags.baseline,
    maxShrink: flags['max-shrink'],
    skipExpired: flags['skip-expired'],
    strict: flags.strict,
  };
}
