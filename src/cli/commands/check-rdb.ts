/** `rdbkit check-rdb`: the arguments of redis-check-rdb and valkey-check-rdb. Its output is in compat/. */
import type { JobOptions } from '../../io/job.js';
import type { Input } from '../../load/input/input.js';
import { withInput } from '../../load/input/open.js';
import { RdbkitError } from '../../model/error.js';
import type { Command } from '../command.js';
import { asOfficialChecker, type Printout } from '../compat/conventions.js';
import { KeyStats } from '../compat/key-stats.js';
import { formatStats, openStatsFile, STATS_FORMATS, type StatsFormat } from '../compat/stats-lines.js';
import { Transcript } from '../compat/transcript.js';
import { flagsFor } from '../flags.js';

const USAGE = 'Usage: rdbkit check-rdb <rdb-file-name> [--format table|info|csv] [--stats] [--output <file>]';

interface Request {
  path?: string;
  stats?: boolean;
  format?: StatsFormat;
  output?: string;
}

function readWords([word, ...rest]: readonly string[]): Request {
  if (word === undefined) return {};
  if (word === '--stats') return { stats: true, ...readWords(rest) };
  const [value, ...afterValue] = rest;
  const format = STATS_FORMATS.find((name) => name === value);
  if (word === '--format' && format) return { format, ...readWords(afterValue) };
  if (word === '--output' && value) return { output: value, ...readWords(afterValue) };
  const others = readWords(rest);
  if (others.path !== undefined) throw new RdbkitError('usage', USAGE);
  return { ...others, path: word };
}

async function checkSnapshot(input: Input, out: Printout, options: JobOptions & Request): Promise<boolean> {
  const { path, manifest, parts } = input;
  const { format = 'table', output } = options;
  if (manifest || parts.length === 0 || (parts[0].isShard && parts.length > 1 && !path.endsWith(parts[0].name))) {
    throw new RdbkitError('usage', `${path} is not a snapshot.`, {
      remedy: 'Name the snapshot itself, or use rdbkit check.',
    });
  }
  const stats = options.stats ? new KeyStats(Date.now()) : undefined;
  const file = stats && output !== undefined ? await openStatsFile(output, input, options) : undefined;
  const transcript = new Transcript(input, parts[0], out, { ...options, as: 'snapshot', stats });
  await transcript.run();
  for (const text of stats ? formatStats(stats, format) : []) await (file ?? out).write(Buffer.from(text));
  await file?.end();
  return !transcript.error;
}

export const command: Command = {
  operands: ['path'],
  summary: 'Stand in for redis-check-rdb',
  raw: true,
  flags: flagsFor({
    stats: { kind: 'switch', help: "Add Valkey's figures for each database and type" },
    format: { kind: 'name', words: STATS_FORMATS, help: 'Lay those out as table (the default), info or csv' },
    output: { kind: 'path', help: 'Write those to this file' },
  }),
  examples: [
    ['check-rdb dump.rdb', 'Exit 0 if it is sound, and 1 if not'],
    ['check-rdb dump.rdb --stats --format csv', 'Count the keys and elements of each type'],
  ],
  run: (invocation) =>
    asOfficialChecker(invocation, (out, job) => {
      const { path, ...flags } = readWords(invocation.paths);
      if (path === undefined) throw new RdbkitError('usage', USAGE);
      out.say(`[offset 0] Checking RDB file ${path}`);
      return withInput(path, job, (input) => checkSnapshot(input, out, { ...job, ...flags }));
    }),
};
