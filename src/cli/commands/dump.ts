/** `rdbkit dump`: the dataset, to a file or to standard output. */
import { dump } from '../../commands/dump.js';
import type { Destination } from '../../io/byte-writer.js';
import { RdbkitError } from '../../model/error.js';
import { defineCommand, EXIT } from '../command.js';
import { ignoreClosedPipe, type Terminal } from '../terminal.js';

function standardOutput(format: string | undefined, terminal: Terminal): Destination {
  if (format === 'parquet') return terminal.forBytes('Name a file, as in -o keys.parquet.');
  return format === 'resp' ? terminal.forBytes() : terminal;
}

export const command = defineCommand('dump', {
  operands: ['path..'],
  summary: 'Print the dataset as JSON, CSV, Parquet or commands',
  examples: [
    ["dump dump.rdb --key 'user:*' --type hash", 'Some keys, as JSON'],
    ['dump appendonlydir --format csv -o keys.csv', 'Replay a log, and write a row for each key'],
    ['dump shards/*.rdb --format parquet --no-values -o keys.parquet', 'A table of all keys, for SQL'],
    ['dump dump.rdb --format resp | redis-cli --pipe', 'Load a snapshot into an empty server'],
    ['dump dump.rdb --format resp --existing keep | redis-cli --pipe', 'Put back the keys that a running server lacks'],
  ],
  async run(paths, options, terminal) {
    if (options.json && options.format && !options.format.startsWith('json'))
      throw new RdbkitError('usage', `--json and --format ${options.format} ask for different things.`);
    const format = options.format ?? (options.json ? 'json' : undefined);
    const file = options.output === '-' ? undefined : options.output;
    const output = file ?? standardOutput(format, terminal);
    await dump(paths, output, { ...options, format }).catch(ignoreClosedPipe);
    return EXIT.OK;
  },
});
