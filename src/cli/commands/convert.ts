import { plural } from '../../bytes/text.js';
import { type ConvertReport, convert } from '../../commands/convert.js';
import { CONFLICT_RULES } from '../../write/rewrite/options.js';
import { EXIT } from '../command.js';
import { defineServerCommand } from '../config-flag.js';
import { FILTER_FLAGS, keySelection, oneOf, switchFlag, valueFlag } from '../flags.js';
import { renderRewrite } from '../render/rewrite.js';
import { REWRITE_FLAGS, rewriteOptions } from '../rewrite-flags.js';

function render(report: ConvertReport, columns: number): string[] {
  const { paths, conflicts, droppedModuleKeys } = report;
  const remarks: string[] = [];
  if (conflicts > 0) remarks.push(`Settled ${plural(conflicts, 'conflict')} between the inputs.`);
  if (droppedModuleKeys > 0) remarks.push(`Dropped ${plural(droppedModuleKeys, 'module key')}, as asked.`);
  if (paths.length === 1) return renderRewrite(paths[0], 'converted', report, remarks, columns);
  return renderRewrite(plural(paths.length, 'input'), 'merged', report, remarks, columns);
}

export const command = defineServerCommand({
  operands: ['path..'],
  summary: 'Change the layout or server version; filter, split or merge',
  flags: {
    ...REWRITE_FLAGS,
    'drop-modules': switchFlag('Leave out all that needs a module to load'),
    'on-conflict': valueFlag(oneOf(CONFLICT_RULES), 'If inputs share a key: fail, first or last (fail)'),
    ...FILTER_FLAGS,
  },
  examples: [
    ['convert dump.rdb --target valkey-8.1 -o valkey.rdb', 'Take a Redis 7.4 snapshot to Valkey'],
    ['convert dump.rdb --format multipart -o appendonlydir', 'Switch AOF on without losing data'],
    ['convert dump.rdb --db 0 --slots 0-5460 -o shard1.rdb', 'Cut a shard out for a cluster'],
    ['convert shard*.rdb --on-conflict last -o all.rdb', 'Merge snapshots'],
  ],
  async run({ paths, flags, terminal, job }) {
    const report = await convert(paths, {
      ...job,
      ...rewriteOptions(flags),
      ...keySelection(flags),
      dropModules: flags['drop-modules'],
      onConflict: flags['on-conflict'],
    });
    await (flags.json ? terminal.json(report) : terminal.print(render(report, terminal.columns)));
    return EXIT.OK;
  },
});
