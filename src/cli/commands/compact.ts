/** `rdbkit compact`: what a rewrite saved, or why none was needed. */
import { printable } from '../../bytes/text.js';
import { formatSize } from '../../bytes/units.js';
import { type CompactReport, compact, type Growth } from '../../commands/compact.js';
import { defineCommand, EXIT } from '../command.js';
import { paragraph, style } from '../render/layout.js';
import { renderRewrite } from '../render/rewrite.js';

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

export const command = defineCommand('compact', {
  operands: ['path'],
  summary: 'Rewrite an AOF to hold only the current data',
  examples: [
    ['compact appendonly.aof --dry-run', 'See how much would be saved'],
    ['compact --in-place --if-needed --keep-old 2 /var/lib/redis', 'Before a server starts'],
    ['compact appendonlydir --skip-command FLUSHALL -o undone', 'Undo an accident'],
    ['compact appendonlydir --until-time 2026-03-01T14:30:00Z -o earlier', 'Go back in time'],
  ],
  async run([path], options, terminal) {
    await terminal.report(await compact(path, options), options.json, render);
    return EXIT.OK;
  },
});
