/** `rdbkit repair`: what was wrong, what was done or would be, what that loses, and how to take it back. */
import { grouped, plural, printable, shellWord } from '../../bytes/text.js';
import { isDisabledCommand } from '../../commands/disabled.js';
import { type RepairReport, repair } from '../../commands/repair.js';
import { isError } from '../../model/finding.js';
import type { Options } from '../../options.js';
import { advisedWithConfig, defineCommand, EXIT, withConfig } from '../command.js';
import { holdings, renderLists, summarise } from '../render/account.js';
import { renderFindings } from '../render/findings.js';
import { paragraph, renderNext, style } from '../render/layout.js';
import { remarksOnReplacing } from '../render/placement.js';

function headline({ outcome, means }: RepairReport): string {
  if (outcome === 'sound') return style.green.bold('sound');
  const isLossy = means === 'salvage';
  if (outcome === 'planned') return style.yellow.bold(`can be repaired, ${isLossy ? 'with' : 'without'} loss`);
  return isLossy ? style.yellow.bold('repaired, with loss') : style.green.bold('repaired');
}

function describeDamage({ findings, means }: RepairReport): string {
  const [{ file, offset, message }, ...others] = findings.filter(means === 'compact' ? isDisabledCommand : isError);
  const more = others.length > 0 ? ` "rdbkit check" lists ${plural(others.length, 'more error')}.` : '';
  return `${file}, offset ${grouped(offset)}: ${message}${more}`;
}

function describeMeans({ outcome, means, removedBytes, account }: RepairReport): string {
  const isPlan = outcome === 'planned';
  if (means === 'compact') return `${isPlan ? 'Would compact' : 'Compacted'} the log, which applies that command.`;
  if (!account) {
    return `${isPlan ? 'Would cut' : 'Cut'} off the last ${plural(removedBytes ?? 0, 'byte')}, which hold no complete write.`;
  }
  const kept = holdings(account) || 'no data';
  if (means === 'salvage')
    return `${isPlan ? 'Would keep' : 'Kept'} ${kept}. What is lost or in doubt is listed below.`;
  if (means === 'manifest') return `${isPlan ? 'Would write' : 'Wrote'} a new manifest, for ${kept}.`;
  return `${isPlan ? 'Would undo' : 'Undid'} the damage, keeping ${kept}.`;
}

/** The same command, with what it takes to carry the plan out. */
function commandToGoOn({ path, means, removedBytes, refusal }: RepairReport, options: Options<'repair'>): string {
  const { keepPartial, keepOld, maxLoss, config } = options;
  const isWithinLimit = maxLoss !== undefined && (removedBytes ?? Infinity) <= maxLoss;
  const flags = [
    means === 'salvage' && '--allow-loss',
    keepPartial && '--keep-partial',
    keepOld !== undefined && `--keep-old ${keepOld}`,
    isWithinLimit && `--max-loss ${maxLoss}`,
    ...(options.with ?? []).map((other) => `--with ${shellWord(other)}`),
  ];
  const remark = refusal && maxLoss !== undefined && !isWithinLimit ? '  # without --max-loss' : '';
  return withConfig(['rdbkit repair', shellWord(path), ...flags.filter(Boolean)].join(' '), config) + remark;
}

function render(report: RepairReport, columns: number, options: Options<'repair'>): string[] {
  const { path, kind, outcome, means, account, refusal, savedTo, undo, source } = report;
  const say = (texts: string[], indent = '  '): string[] =>
    texts.flatMap((text) => paragraph(printable(text), columns, indent));
  const head = `${printable(path)}: ${headline(report)}`;
  if (outcome === 'sound') return [head, '  There is nothing to repair.', ...renderFindings(report.findings, columns)];

  const isCut = means === 'cut';
  const lines = [
    head,
    ...say([describeDamage(report), describeMeans(report), ...(account ? summarise(account) : [])]),
    ...say(isCut && savedTo ? [`The removed bytes are in ${savedTo}.`] : []),
    ...say(remarksOnReplacing(path, { ...report, savedTo: isCut ? undefined : savedTo }, isCut)),
    ...(account ? renderLists(account, kind, columns) : []),
    '',
  ];
  if (outcome === 'planned') {
    const verdict = [refusal, 'Nothing has been changed.', source && `${source} is sound, and may hold what is lost.`];
    const next = commandToGoOn(report, source ? { ...options, with: [source] } : options);
    return [...lines, ...say([verdict.filter(Boolean).join(' ')], ''), ...renderNext(next, columns)];
  }
  if (undo) lines.push('To take this back, before the server has been started:', `  ${printable(undo)}`, '');
  // A server that is started now would lack the late writes.
  const lateWrites = report.findings.filter(({ code }) => code === 'side-copy-grown');
  const next =
    lateWrites.length > 0 ? withConfig(`rdbkit check ${shellWord(path)}`, options.config) : 'Start the server.';
  return [
    ...lines,
    ...say(
      lateWrites.map(({ message }) => message),
      '',
    ),
    ...renderNext(next, columns),
  ];
}

export const command = defineCommand('repair', {
  operands: ['path'],
  summary: 'Make it load where it lies, and keep the original',
  examples: [
    ['repair /var/lib/redis', 'Repair it if that loses nothing; else show what would be lost'],
    ['repair /var/lib/redis --allow-loss --with backup.rdb.gz', 'Accept the loss, and take lost keys from a backup'],
    ['repair --config /etc/redis/redis.conf --keep-old 3', 'Before every server start'],
  ],
  async run([path], options, terminal) {
    const report = advisedWithConfig(await repair(path, options), options.config);
    await terminal.report(report, options.json, () => render(report, terminal.columns, options));
    return report.outcome === 'planned' ? EXIT.FAULT : EXIT.OK;
  },
});
