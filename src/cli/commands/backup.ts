/** `rdbkit backup`: the copy that was made, and what was pruned. */
import { plural, printable } from '../../bytes/text.js';
import { type BackupReport, backup } from '../../commands/backup/backup.js';
import { advisedWithConfig, defineCommand, EXIT } from '../command.js';
import { describeContent, describeUnjudged, KIND_NAMES, renderFindings } from '../render/findings.js';
import { paragraph, style } from '../render/layout.js';

function outcomeOf({ copy, passed }: BackupReport): string {
  if (!passed) return `${style.red.bold('failed')} (${copy ? 'the data is sound' : 'dry run'})`;
  return copy ? style.green.bold('backed up') : style.yellow.bold('dry run');
}

function render(report: BackupReport, columns: number): string[] {
  const { kind, copy, omittedBytes, pruned, kept } = report;
  const lines = [`${printable(report.path)}: ${outcomeOf(report)}`];
  const say = (text: string): number => lines.push(...paragraph(printable(text), columns, '  '));
  if (copy) {
    lines.push(`  ${printable(copy.path)}`);
    say(`${describeContent(kind, copy)}; verified`);
  } else say(`The ${KIND_NAMES[kind]} can be copied. Nothing was written or deleted.`);
  describeUnjudged(report.unjudged).forEach(say);
  if (omittedBytes > 0) say(`An unfinished write at the end (${plural(omittedBytes, 'byte')}) is left off.`);

  const earlier = plural(kept, 'earlier copy', 'earlier copies');
  if (pruned.length > 0) say(copy ? `Kept ${earlier}, and deleted:` : `Would keep ${earlier}, and delete:`);
  else if (kept > 0) say(`${copy ? 'Kept' : 'Would keep'} ${earlier}.`);
  for (const name of pruned) lines.push(`    ${name}`);
  if (report.held.length > 0) say('Held from before the data collapsed:');
  for (const name of report.held) lines.push(`    ${name}`);
  if (copy && !report.passed) {
    say('Nothing was pruned. This copy is set aside, and later runs are not compared with it.');
    say('If the data is as it should be, run once without the flag that it failed.');
  }
  for (const name of report.altered) say(`${name} has changed since it was made, so it is left alone. Check it.`);
  return [...lines, ...renderFindings(report.findings, columns)];
}

export const command = defineCommand('backup', {
  operands: ['source', 'dir'],
  summary: 'Take a verified, dated copy, and prune old ones',
  examples: [
    ['backup /var/lib/redis /backups --compress gzip --max-shrink 20', 'Every hour, from cron'],
    ['backup dump.rdb /backups --keep-daily 7 --dry-run', 'See what would be pruned'],
  ],
  async run([source, dir], options, terminal) {
    const report = advisedWithConfig(await backup(source, dir, options), options.config);
    await terminal.report(report, options.json, render);
    return report.passed ? EXIT.OK : EXIT.FAULT;
  },
});
