import { stats } from '../../commands/stats.js';
import { EXIT_BY_VERDICT } from '../command.js';
import { advisedWithConfig, defineServerCommand } from '../config-flag.js';
import { REPLAY_FLAGS, replayOptions } from '../dataset-flags.js';
import {
  COUNT,
  FILTER_FLAGS,
  JSON_FLAG,
  keySelection,
  NOW_FLAG,
  OUTPUT_FLAGS,
  PATH,
  switchFlag,
  TEXT,
  underHeading,
  valueFlag,
} from '../flags.js';
import { renderStats } from '../render/stats.js';
import { TARGET } from '../target-flag.js';

const TOP_IN_TERMINAL = 10;

export const command = defineServerCommand({
  operands: ['path'],
  summary: 'Show where the memory goes: keys, prefixes, types, expiries',
  flags: {
    top: valueFlag(COUNT, 'Keys in each list (10; 100 in JSON and HTML)'),
    separator: valueFlag(TEXT, 'What divides key names into segments (:)'),
    depth: valueFlag(COUNT, 'The most segments in a prefix (4)'),
    target: valueFlag(TARGET, 'Estimate memory for this server: valkey-9.0'),
    'skip-expired': switchFlag('Leave out what has already expired'),
    ...NOW_FLAG,
    ...JSON_FLAG,
    html: valueFlag(PATH, 'Also write a self-contained page to this file'),
    overwrite: OUTPUT_FLAGS.overwrite,
    ...FILTER_FLAGS,
    ...REPLAY_FLAGS,
    ...underHeading('Replaying a log:', { 'no-replay': switchFlag('Only count the commands, which is far quicker') }),
  },
  examples: [
    ['stats dump.rdb', 'Memory by type, prefix and key'],
    ['stats dump.rdb --html stats.html', 'The same as a page, with a treemap'],
    ['stats dump.rdb --target valkey-9.1', 'What it would take in another server'],
    ['stats appendonlydir --no-replay', 'Which commands and keys fill a log'],
  ],
  async run({ paths, flags, terminal, job, config }) {
    const { top, separator, depth, target, now, html, overwrite } = flags;
    const shared = { ...job, ...keySelection(flags), ...replayOptions(flags), skipExpired: flags['skip-expired'] };
    const replay = !flags['no-replay'];
    const found = await stats(paths[0], { ...shared, top, separator, depth, target, now, replay, html, overwrite });
    const report = advisedWithConfig(found, config);
    await (flags.json
      ? terminal.json(report)
      : terminal.print(renderStats(report, top ?? TOP_IN_TERMINAL, terminal.columns)));
    return EXIT_BY_VERDICT[report.verdict];
  },
});
