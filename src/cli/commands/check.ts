import { type CheckReport, check } from '../../jobs/check.js';
import { plural, printable } from '../../model/text.js';
import { formatSize } from '../../model/units.js';
import { defineCommand, EXIT } from '../command.js';
import { JSON_FLAG } from '../flags.js';
import { KIND_NAMES, renderFindings, renderVerdict } from '../render/findings.js';

function render(report: CheckReport, columns: number): string[] {
  const { kind, keys, commands, modules } = report;
  const facts = [KIND_NAMES[kind], formatSize(report.size)];
  if (keys > 0 || kind === 'rdb') facts.push(plural(keys, 'key'));
  if (kind !== 'rdb' && kind !== 'unknown') facts.push(plural(commands, 'command'));
  return [
    `${printable(report.path)}: ${renderVerdict(report.verdict)}`,
    `  ${facts.join(', ')}`,
    ...(modules.length > 0 ? [`  needs modules: ${modules.join(', ')}`] : []),
    ...renderFindings(report.findings, columns),
  ];
}

export const command = defineCommand({
  operands: ['path..'],
  summary: 'Say whether it is sound and a server would load all of it',
  flags: { ...JSON_FLAG },
  examples: [['check dump.rdb', 'Check a snapshot']],
  async run({ paths, flags, terminal, job }) {
    const report = await check(paths[0], job);
    await (flags.json ? terminal.json(report) : terminal.print(render(report, terminal.columns)));
    return { sound: EXIT.OK, damaged: EXIT.FAULT, unsupported: EXIT.NO_VERDICT }[report.verdict];
  },
});
