import { grouped, plural, printable, shellWord } from '../../bytes/text.js';
import { type TruncateReport, truncate } from '../../commands/truncate.js';
import type { ServerConfig } from '../../load/config/config.js';
import { EXIT } from '../command.js';
import { defineServerCommand, withConfig } from '../config-flag.js';
import { JSON_FLAG, KEEP_OLD_FLAG, OUTPUT_FLAGS, SIZE, switchFlag, valueFlag } from '../flags.js';
import { paragraph } from '../render/layout.js';
import { renderNext } from '../render/next.js';
import { remarksOnReplacing, renderPlacement } from '../render/placement.js';
import { style } from '../render/style.js';

/** The command that carries out a plan. The finding's own remedy tells whether the input can be changed in place. */
function nextStep({ path, finding }: TruncateReport): string {
  const remedy = finding?.remedy ?? '';
  return remedy.startsWith('rdbkit truncate') ? remedy : `rdbkit truncate --in-place --allow-loss ${shellWord(path)}`;
}

function render(report: TruncateReport, columns: number, config: ServerConfig | undefined): string[] {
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
  return [...lines, '', 'Nothing has been changed.', ...renderNext(withConfig(nextStep(report), config), columns)];
}

export const command = defineServerCommand({
  operands: ['path'],
  summary: 'Cut a torn tail off a log',
  flags: {
    'in-place': switchFlag('Cut the log itself, saving the removed bytes'),
    ...KEEP_OLD_FLAG,
    ...OUTPUT_FLAGS,
    'allow-loss': switchFlag('Cut even if sound commands follow the damage'),
    'max-loss': valueFlag(SIZE, 'Refuse to remove more than this size'),
    ...JSON_FLAG,
  },
  examples: [
    ['truncate appendonlydir', 'Show what would be cut'],
    ['truncate --in-place --max-loss 1mb --keep-old 3 /var/lib/redis', 'Before every server start'],
    ['truncate appendonly.aof.gz -o appendonly.aof', 'Write a cut copy, and leave the input alone'],
  ],
  async run({ paths, flags, terminal, job, config }) {
    const { output, overwrite } = flags;
    const options = {
      inPlace: flags['in-place'],
      keepOld: flags['keep-old'],
      output,
      overwrite,
      allowLoss: flags['allow-loss'],
      maxLoss: flags['max-loss'],
    };
    const report = await truncate(paths[0], { ...job, ...options });
    await (flags.json ? terminal.json(report) : terminal.print(render(report, terminal.columns, config)));
    return report.outcome === 'planned' ? EXIT.FAULT : EXIT.OK;
  },
});
