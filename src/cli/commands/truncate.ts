/** `rdbkit truncate`: the cut that was made, or the plan and how to carry it out. */
import { grouped, plural, printable, shellWord } from '../../bytes/text.js';
import { type TruncateReport, truncate } from '../../commands/truncate.js';
import type { Options } from '../../options.js';
import { defineCommand, EXIT, withConfig } from '../command.js';
import { paragraph, renderNext, style } from '../render/layout.js';
import { remarksOnReplacing, renderPlacement } from '../render/placement.js';

/** The command that carries out a plan. The finding's own remedy tells whether the input can be changed in place. */
function nextStep({ path, finding }: TruncateReport, { allowLoss }: Options<'truncate'>): string {
  const remedy = finding?.remedy ?? '';
  if (remedy.startsWith('rdbkit truncate')) return remedy;
  return `rdbkit truncate --in-place ${allowLoss ? '--allow-loss ' : ''}${shellWord(path)}`;
}

function render(report: TruncateReport, columns: number, options: Options<'truncate'>): string[] {
  const { path, outcome, finding, cuts, lostCommands, output } = report;
  const isPlan = outcome === 'planned';
  const headline = {
    sound: style.green.bold('sound'),
    planned: style.yellow.bold('needs a cut'),
    truncated: style.green.bold('truncated'),
  };
  const lines = [`${printable(path)}: ${headline[outcome]}`];
  const say = (text: string): number => lines.push(...paragraph(printable(text), columns, '  '));
  say(finding?.message ?? 'There is nothing to cut.');
  for (const { file, keptBytes, removedBytes, savedTo } of cuts) {
    say(`${isPlan ? 'Would cut' : 'Cut'} ${plural(removedBytes, 'byte')} from ${file}, keeping ${grouped(keptBytes)}.`);
    if (savedTo) say(`The removed bytes are in ${savedTo}.`);
  }
  if (lostCommands > 0) say(`That gives up ${plural(lostCommands, 'sound command')}.`);
  if (output !== undefined) say(`Wrote ${output}; the input is unchanged.`);
  for (const remark of remarksOnReplacing(path, report, output === undefined)) say(remark);
  if (!isPlan) return [...lines, ...renderPlacement(path, output, report.kind, columns)];
  return [
    ...lines,
    '',
    'Nothing has been changed.',
    ...renderNext(withConfig(nextStep(report, options), options.config), columns),
  ];
}

export const command = defineCommand('truncate', {
  operands: ['path'],
  summary: 'Cut a torn tail off a log',
  examples: [
    ['truncate appendonlydir', 'Show what would be cut'],
    ['truncate --in-place --max-loss 1mb --keep-old 3 /var/lib/redis', 'Before every server start'],
    ['truncate appendonly.aof.gz -o appendonly.aof', 'Write a cut copy, and leave the input alone'],
  ],
  async run([path], options, terminal) {
    const report = await truncate(path, options);
    await terminal.report(report, options.json, () => render(report, terminal.columns, options));
    return report.outcome === 'planned' ? EXIT.FAULT : EXIT.OK;
  },
});
