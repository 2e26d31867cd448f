import { salvage } from '../../commands/salvage.js';
import { RdbkitError } from '../../model/error.js';
import { EXIT } from '../command.js';
import { defineServerCommand } from '../config-flag.js';
import { JSON_FLAG, OUTPUT_FLAGS, switchFlag } from '../flags.js';
import { renderSalvage } from '../render/salvage.js';

export const command = defineServerCommand({
  operands: ['path'],
  summary: 'Recover all that can be from a file damaged anywhere',
  flags: {
    ...OUTPUT_FLAGS,
    'keep-partial': switchFlag('Keep what remains of a collection that is partly lost'),
    'allow-loss': switchFlag('Go on although some value is wrong and nothing shows which'),
    ...JSON_FLAG,
  },
  examples: [
    ['salvage dump.rdb -o dump.salvaged.rdb', 'Heal a snapshot, or keep every key that is whole'],
    [
      'salvage appendonlydir -o salvaged --json > account.json',
      'Repair any part and the manifest, and keep the account',
    ],
    ['salvage backup.rdb.gz -o dump.rdb', 'What came before the cut in an unfinished upload'],
  ],
  async run({ paths, flags, terminal, job }) {
    const { output, overwrite, 'keep-partial': keepPartial, 'allow-loss': allowLoss } = flags;
    if (output === undefined) {
      throw new RdbkitError('usage', 'salvage never changes its input, so it needs an output.', {
        remedy: 'Add -o OUT.',
      });
    }
    const report = await salvage(paths[0], { ...job, output, overwrite, keepPartial, allowLoss });
    await (flags.json ? terminal.json(report) : terminal.print(renderSalvage(report, terminal.columns)));
    return EXIT.OK;
  },
});
