/** `rdbkit convert`: what was converted or merged. */
import { plural } from '../../bytes/text.js';
import { type ConvertReport, convert } from '../../commands/convert.js';
import { defineCommand, EXIT } from '../command.js';
import { renderRewrite } from '../render/rewrite.js';

function render(report: ConvertReport, columns: number): string[] {
  const { paths, conflicts, droppedModuleKeys, droppedLibraries } = report;
  const remarks: string[] = [];
  if (conflicts > 0) remarks.push(`Settled ${plural(conflicts, 'conflict')} between the inputs.`);
  if (droppedModuleKeys > 0) remarks.push(`Dropped ${plural(droppedModuleKeys, 'module key')}, as asked.`);
  if (droppedLibraries)
    remarks.push(`Dropped ${plural(droppedLibraries, 'function library', 'function libraries')}, as asked.`);
  if (paths.length === 1) return renderRewrite(paths[0], 'converted', report, remarks, columns);
  return renderRewrite(plural(paths.length, 'input'), 'merged', report, remarks, columns);
}

export const command = defineCommand('convert', {
  operands: ['path..'],
  summary: 'Change the layout or server version; filter, split or merge',
  examples: [
    ['convert dump.rdb --target valkey-8.1 -o valkey.rdb', 'Take a Redis 7.4 snapshot to Valkey'],
    ['convert dump.rdb --format multipart -o appendonlydir', 'Switch AOF on without losing data'],
    ['convert dump.rdb --db 0 --slots 0-5460 -o shard1.rdb', 'Cut a shard out for a cluster'],
    ['convert shard*.rdb --on-conflict last -o all.rdb', 'Merge snapshots'],
  ],
  async run(paths, options, terminal) {
    await terminal.report(await convert(paths, options), options.json, render);
    return EXIT.OK;
  },
});
