/** `rdbkit check-aof`: the arguments of redis-check-aof. Its output is in compat/. */
import { withInput } from '../../load/input/open.js';
import { RdbkitError } from '../../model/error.js';
import type { Command } from '../command.js';
import { asOfficialChecker } from '../compat/conventions.js';
import { LogCheck, type LogCheckOptions } from '../compat/log-check.js';
import { flagsFor } from '../flags.js';

const USAGE = 'Usage: rdbkit check-aof [--fix|--truncate-to-timestamp $timestamp] <file.manifest|file.aof>';

/** The order is fixed, and the flags do not combine. */
function readFlags(words: readonly string[]): LogCheckOptions {
  if (words.length === 0) return {};
  if (words.length === 1 && words[0] === '--fix') return { fix: true };
  if (words.length !== 2 || words[0] !== '--truncate-to-timestamp') throw new RdbkitError('usage', USAGE);
  if (!/^\d{1,15}$/.test(words[1])) throw new RdbkitError('usage', 'Invalid timestamp, aborting...');
  // To the official checker 0 means none, so a script may pass it.
  return { timestamp: Number(words[1]) || undefined };
}

export const command: Command = {
  operands: ['path'],
  summary: 'Stand in for redis-check-aof',
  raw: true,
  flags: flagsFor({
    fix: { kind: 'switch', help: 'Ask, then cut the log at its first fault, saving the removed bytes' },
    truncateToTimestamp: { kind: 'count', help: 'Cut off what was written after these Unix seconds' },
  }),
  examples: [
    ['check-aof appendonlydir/appendonly.aof.manifest', 'Exit 0 if it is valid, and 1 if not'],
    ['check-aof --fix appendonly.aof', 'Flags come before the path'],
  ],
  run: (invocation) =>
    asOfficialChecker(invocation, (out, job) => {
      const words = invocation.paths;
      const path = words.at(-1);
      if (path === undefined) throw new RdbkitError('usage', USAGE);
      const options = { ...job, ...readFlags(words.slice(0, -1)) };
      return withInput(path, job, (input) => new LogCheck(input, out, options).run());
    }),
};
