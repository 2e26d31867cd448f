import { printable } from '../../bytes/text.js';
import { formatSize } from '../../bytes/units.js';
import { type CompactReport, compact, type Growth } from '../../commands/compact.js';
import { EXIT } from '../command.js';
import { defineServerCommand } from '../config-flag.js';
import { COUNT, listFlag, PATH, SIZE, switchFlag, underHeading, valueFlag } from '../flags.js';
import { paragraph } from '../render/layout.js';
import { renderRewrite } from '../render/rewrite.js';
import { style } from '../render/style.js';
import { REWRITE_FLAGS, rewriteOptions } from '../rewrite-flags.js';

function reasonToLeave({ size, minSize, baseSize, percentage }: Growth): string {
  if (percentage === 0) return 'A percentage of 0 turns rewriting off.';
  if (baseSize === undefined) return `At ${formatSize(size)}, it has not passed the minimum of ${formatSize(minSize)}.`;
  return `At ${formatSize(size)}, it has not grown by ${percentage}% from its base of ${formatSize(baseSize)}.`;
}

function render(report: CompactReport, columns: number): string[] {
  if (report.outcome === 'not-needed') {
    const headline = `${printable(report.path)}: ${style.green.bold('needs no compaction')}`;
    return [headline, ...paragraph(reasonToLeave(report), columns, '  ')];
  }
  return renderRewrite(report.path, 'compacted', report, [], columns);
}

export const command = defineServerCommand({
  operands: ['path'],
  summary: 'Rewrite a log as the least that rebuilds its dataset',
  flags: {
    ...REWRITE_FLAGS,
    with: listFlag(PATH, 'Bring back what a server wrote to this side copy'),
    ...underHeading("By the server's auto-rewrite rule:", {
      'if-needed': switchFlag('Do nothing unless the log has grown enough'),
      'min-size': valueFlag(SIZE, 'It must be larger than this (64mb)'),
      percentage: valueFlag(COUNT, 'It must have grown by this percentage (100)'),
      'base-size': valueFlag(SIZE, "Measure growth from this size (the base's)"),
    }),
  },
  examples: [
    ['compact appendonly.aof --dry-run', 'See how much would be saved'],
    ['compact --in-place --if-needed --keep-old 2 /var/lib/redis', 'Before a server starts'],
    ['compact appendonlydir --skip-command FLUSHALL -o undone', 'Undo an accident'],
    ['compact appendonlydir --until-time 2026-03-01T14:30:00Z -o earlier', 'Go back in time'],
  ],
  async run({ paths, flags, terminal, job, config }) {
    const report = await compact(paths[0], {
      ...job,
      ...rewriteOptions(flags),
      config,
      with: flags.with,
      ifNeeded: flags['if-needed'],
      minSize: flags['min-size'],
      percentage: flags.percentage,
      baseSize: flags['base-size'],
    });
    await (flags.json ? terminal.json(report) : terminal.print(render(report, terminal.columns)));
    return EXIT.OK;
  },
});
