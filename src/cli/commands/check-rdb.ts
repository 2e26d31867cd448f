/** `rdbkit check-rdb`: the arguments of redis-check-rdb. Its output is in compat/. */
import { printable } from '../../bytes/text.js';
import { withInput } from '../../load/input/open.js';
import { RdbkitError } from '../../model/error.js';
import type { Command } from '../command.js';
import { asOfficialChecker, sayNext } from '../compat/conventions.js';
import { Transcript } from '../compat/transcript.js';

export const command: Command = {
  operands: ['path'],
  summary: 'Stand in for redis-check-rdb',
  raw: true,
  flags: {},
  examples: [['check-rdb dump.rdb', 'Exit 0 if it is sound, and 1 if not']],
  run: ({ paths, terminal, job }) =>
    asOfficialChecker(paths, terminal, async () => {
      if (paths.length !== 1) throw new RdbkitError('usage', 'Usage: rdbkit check-rdb <rdb-file-name>');
      const [label] = paths;
      await terminal.print(`[offset 0] Checking RDB file ${printable(label)}`);
      return withInput(label, job, async (input) => {
        if (input.manifest || input.parts.length === 0) {
          throw new RdbkitError('usage', `${label} is not a snapshot.`, {
            remedy: 'Name the snapshot itself, or use rdbkit check.',
          });
        }
        const transcript = new Transcript(input, input.parts[0], terminal, { ...job, as: 'snapshot', label });
        await transcript.run();
        sayNext(terminal, transcript.error?.remedy);
        return !transcript.error;
      });
    }),
};
