/** `rdbkit diff` */

import { diffTo } from '../../commands/diff.js';
import type { DiffReport } from '../../report/diff/report.js';
import { EXIT } from '../command.js';
import { defineServerCommand } from '../config-flag.js';
import { REPLAY_FLAGS, replayOptions } from '../dataset-flags.js';
import {
  COUNT,
  DURATION,
  FILTER_FLAGS,
  JSON_FLAG,
  keySelection,
  NOW_FLAG,
  oneOf,
  switchFlag,
  valueFlag,
} from '../flags.js';
import { renderDiff } from '../render/diff.js';
import { TARGET } from '../target-flag.js';
import { ignoreClosedPipe, jsonLine, type Terminal } from '../terminal.js';

const LISTED_KEYS = 20;
const KEYS_PER_WRITE = 256;

/** One JSON object with a key on each line, written in pieces since it may be longer than a string can be. */
async function printJson({ keys, ...rest }: DiffReport, terminal: Terminal): Promise<void> {
  await terminal.print(`${jsonLine(rest).slice(0, -1)},"keys":[${keys.length === 0 ? ']}' : ''}`);
  for (let from = 0; from < keys.length; from += KEYS_PER_WRITE) {
    const lines = keys.slice(from, from + KEYS_PER_WRITE).map(jsonLine);
    await terminal.print(lines.join(',\n') + (from + KEYS_PER_WRITE < keys.length ? ',' : ']}'));
  }
}

export const command = defineServerCommand({
  operands: ['a', 'b'],
  summary: 'Show how two datasets differ',
  flags: {
    format: valueFlag(oneOf(['text', 'json', 'resp']), 'text, json, or resp: commands that turn A into B'),
    ...JSON_FLAG,
    limit: valueFlag(COUNT, `List this many keys for each kind of change (${LISTED_KEYS}; all in JSON)`),
    'ignore-expiry': switchFlag('Do not compare expiries'),
    'expiry-tolerance': valueFlag(DURATION, 'Take expiries this close as equal'),
    'skip-expired': switchFlag('Leave out what has already expired'),
    ...NOW_FLAG,
    target: valueFlag(TARGET, 'The server that resp is meant for'),
    ...FILTER_FLAGS,
    'allow-torn-tail': REPLAY_FLAGS['allow-torn-tail'],
    'max-memory': REPLAY_FLAGS['max-memory'],
  },
  examples: [
    ['diff yesterday.rdb.gz appendonlydir', 'What has changed since the backup'],
    ['diff primary.rdb replica.rdb --expiry-tolerance 2s', 'Whether a replica matches'],
    ['diff now.rdb backup.rdb --format resp | redis-cli --pipe', 'Roll a server back to a backup'],
  ],
  async run({ paths, flags, terminal, job }) {
    const format = flags.json ? 'json' : (flags.format ?? 'text');
    const report = await diffTo(paths[0], paths[1], {
      ...job,
      ...keySelection(flags),
      ...replayOptions(flags),
      ignoreExpiry: flags['ignore-expiry'],
      expiryTolerance: flags['expiry-tolerance'],
      skipExpired: flags['skip-expired'],
      now: flags.now,
      target: flags.target,
      limit: flags.limit ?? (format === 'text' ? LISTED_KEYS : undefined),
      patch: format === 'resp' ? terminal.forBytes() : undefined,
    }).catch(ignoreClosedPipe);
    // Only a patch is cut off so, and only datasets that differ have one.
    if (!report) return EXIT.FAULT;
    if (format === 'json') await printJson(report, terminal);
    else if (format === 'text') await terminal.print(renderDiff(report, terminal.columns));
    return report.equal ? EXIT.OK : EXIT.FAULT;
  },
});
