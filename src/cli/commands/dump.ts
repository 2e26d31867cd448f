/** `rdbkit dump` */
import { DUMP_FORMATS, dumpTo } from '../../commands/dump.js';
import { EXIT } from '../command.js';
import { defineServerCommand } from '../config-flag.js';
import { REPLAY_FLAGS, replayOptions } from '../dataset-flags.js';
import { FILTER_FLAGS, keySelection, NOW_FLAG, OUTPUT_FLAGS, oneOf, switchFlag, valueFlag } from '../flags.js';
import { TARGET } from '../target-flag.js';
import { ignoreClosedPipe } from '../terminal.js';

export const command = defineServerCommand({
  operands: ['path'],
  summary: 'Print the dataset as JSON, CSV or commands',
  flags: {
    format: valueFlag(oneOf(DUMP_FORMATS), 'json (the default), jsonl, csv or resp'),
    ...OUTPUT_FLAGS,
    'skip-expired': switchFlag('Leave out what has already expired'),
    ...NOW_FLAG,
    target: valueFlag(TARGET, 'The server that resp is for, or whose memory csv estimates'),
    ...FILTER_FLAGS,
    ...REPLAY_FLAGS,
  },
  examples: [
    ["dump dump.rdb --key 'user:*' --type hash", 'Some keys, as JSON'],
    ['dump appendonlydir --format csv -o keys.csv', 'Replay a log, and write a row for each key'],
    ['dump dump.rdb --format resp | redis-cli --pipe', 'Load a snapshot into a running server'],
  ],
  async run({ paths, flags, terminal, job }) {
    const { format, now, target, output, overwrite } = flags;
    const options = {
      ...job,
      ...keySelection(flags),
      ...replayOptions(flags),
      format,
      now,
      target,
      overwrite,
      skipExpired: flags['skip-expired'],
    };
    const file = output === '-' ? undefined : output;
    await dumpTo(paths[0], file ?? (format === 'resp' ? terminal.forBytes() : terminal), options).catch(
      ignoreClosedPipe,
    );
    return EXIT.OK;
  },
});
