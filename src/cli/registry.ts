/** The commands by name. */
import type { Command } from './command.js';

/** In the order of the help. A command's code is loaded only when it is needed. */
const COMMANDS: Record<string, () => Promise<{ command: Command }>> = {
  check: () => import('./commands/check.js'),
  repair: () => import('./commands/repair.js'),
  info: () => import('./commands/info.js'),
  dump: () => import('./commands/dump.js'),
  log: () => import('./commands/log.js'),
  stats: () => import('./commands/stats.js'),
  diff: () => import('./commands/diff.js'),
  truncate: () => import('./commands/truncate.js'),
  salvage: () => import('./commands/salvage.js'),
  compact: () => import('./commands/compact.js'),
  convert: () => import('./commands/convert.js'),
  backup: () => import('./commands/backup.js'),
  'check-aof': () => import('./commands/check-aof.js'),
  'check-rdb': () => import('./commands/check-rdb.js'),
};

export const COMMAND_NAMES = Object.keys(COMMANDS);

/** Other names, and the commands that they stand for. */
export const ALIASES = new Map([['rewrite', 'compact']]);

/** What people type for a job that has another name, and what does that job. */
export const HINTS = new Map<string, [hint: string, next: string]>([
  ['fix', ['To make damaged data load, use repair.', 'rdbkit repair PATH']],
  ['verify', ['To verify a file, use check.', 'rdbkit check PATH']],
  ['get', ['To read a key, use dump.', 'rdbkit dump PATH --key NAME']],
  ['export', ['To export the keys, use dump.', 'rdbkit dump PATH --format csv']],
  [
    'restore',
    [
      'To give a running server the keys that it lacks, pipe dump into redis-cli.',
      'rdbkit dump PATH --format resp --existing keep | redis-cli --pipe',
    ],
  ],
]);

export async function loadCommand(name: string): Promise<Command> {
  return (await COMMANDS[name]()).command;
}
