/** The report of `compact` and `convert`. */

import { grouped, plural, printable } from '../../bytes/text.js';
import { formatSize } from '../../bytes/units.js';
import type { CommandNote } from '../../replay/options.js';
import { listIndexes } from '../../write/rewrite/dropped-indexes.js';
import { listSubjects } from '../../write/rewrite/losses.js';
import type { RewriteReport } from '../../write/rewrite/report.js';
import { describeUnjudged, KIND_NAMES, renderFindings } from './findings.js';
import { paragraph, style, table } from './layout.js';
import { remarksOnReplacing, renderPlacement } from './placement.js';

const MOST_FAILURES_SHOWN = 3;

const describe = ({ command, file, offset, reason }: CommandNote): string =>
  `${command} in ${file} at offset ${grouped(offset)} (${reason})`;

function change(before: number, after: number): string {
  if (before === 0 || before === after) return '';
  const percent = (100 * Math.abs(after - before)) / before;
  return `${percent < 1 ? '<1' : grouped(Math.floor(percent))}% ${after < before ? 'smaller' : 'larger'}`;
}

function figures({ before, after }: RewriteReport): string[] {
  const rows = [
    ['', 'before', 'after', ''],
    ['size', formatSize(before.size), formatSize(after.size), change(before.size, after.size)],
  ];
  if (before.commands + after.commands > 0)
    rows.push(['commands', grouped(before.commands), grouped(after.commands), '']);
  // The keys of a log's snapshot say nothing about how many the log holds.
  rows.push(['keys', before.commands > 0 ? '' : grouped(before.keys), grouped(after.keys), '']);
  return table(rows, 'lrrl', '  ');
}

function remarksOn(report: RewriteReport): string[] {
  const { expiredKeys, skippedCommands, failedCommands, failures, unrunnable, copiedCommands } = report;
  const remarks: string[] = [];
  if (expiredKeys > 0) remarks.push(`Left out ${plural(expiredKeys, 'key')} that had expired.`);
  if (skippedCommands > 0) remarks.push(`Skipped ${plural(skippedCommands, 'command')}, as asked.`);
  if (failedCommands > 0) {
    const first = failures.slice(0, MOST_FAILURES_SHOWN).map(describe).join('; ');
    const more = failedCommands > MOST_FAILURES_SHOWN ? '; and more' : '';
    remarks.push(`Left out ${plural(failedCommands, 'command')} that a server would fail too: ${first}${more}.`);
  }
  if (unrunnable) {
    const copied = `Copied ${plural(copiedCommands, 'command')} unchanged from there on, and kept expired keys.`;
    remarks.push(`Folding stopped at ${describe(unrunnable)}. ${copied}`);
  }
  // Without their remedies, which are for the input and have now been overtaken.
  for (const { code, file, offset, message } of report.warnings) {
    if (code !== 'side-copy-grown') remarks.push(`Warning, ${file} at offset ${grouped(offset)}: ${message}`);
  }
  return remarks;
}

/** `verb` says what was done; `remarks` are the command's own. */
export function renderRewrite(
  subject: string,
  verb: string,
  report: RewriteReport & { shards?: readonly unknown[] },
  remarks: readonly string[],
  columns: number,
): string[] {
  const { outcome, output, format, target, losses, droppedIndexes, unjudged, shards } = report;
  const isPlan = outcome === 'planned';
  const say = (text: string): string[] => paragraph(printable(text), columns, '  ');
  const what = `${shards ? `${plural(shards.length, 'snapshot')} (RDB)` : `a ${KIND_NAMES[format]}`}${target ? ` for ${target}` : ''}`;
  const result = isPlan
    ? `Nothing was written. The result would be ${what}.`
    : `${output === undefined ? 'It is now' : `Wrote ${output}:`} ${what}, read back${unjudged ? '' : ' and verified'}.`;
  const lines = [
    `${printable(subject)}: ${isPlan ? style.yellow.bold('dry run') : style.green.bold(verb)}`,
    ...figures(report),
    '',
    ...[
      result,
      ...describeUnjudged(unjudged),
      ...remarksOnReplacing(subject, report),
      ...remarks,
      ...remarksOn(report),
    ].flatMap(say),
  ];
  for (const loss of losses) {
    const count = loss.kind === 'server-name' ? plural(loss.count, 'library', 'libraries') : plural(loss.count, 'key');
    if (!loss.isData) lines.push(...say(`Not carried over: ${loss.description}, in ${count}.`));
    else
      lines.push(
        `  ${style.red.bold('Lost')} ${loss.description} (${grouped(loss.count)}):`,
        ...listSubjects(loss).map((line) => `    ${line}`),
      );
  }
  if (droppedIndexes) {
    const count = plural(droppedIndexes.length, 'search index', 'search indexes');
    lines.push(
      `  Dropped ${count}. To build anew from the keys, run on the server:`,
      ...listIndexes(droppedIndexes).map((line) => `    ${line}`),
    );
  }
  const lateWrites = renderFindings(
    report.warnings.filter(({ code }) => code === 'side-copy-grown'),
    columns,
  );
  return isPlan || shards ? lines : [...lines, ...lateWrites, ...renderPlacement(subject, output, format, columns)];
}
