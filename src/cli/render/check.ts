import type { CheckReport } from '../../jobs/check.js';
import { isError } from '../../model/finding.js';
import { grouped, plural, printable } from '../../model/text.js';
import { formatSize } from '../../model/units.js';
import { describeStartup, isNothing, KIND_NAMES, renderFindings, renderVerdict } from './findings.js';
import { table } from './layout.js';
import { style } from './style.js';

function result(report: CheckReport): string {
  const { verdict, passed, findings } = report;
  if (findings[0]?.code === 'file-unreadable') return style.yellow.bold('unreadable');
  if (verdict === 'sound' && !passed) return style.red.bold('failed');
  return isNothing(report) ? 'nothing to load' : renderVerdict(verdict);
}

export function renderCheck(report: CheckReport, columns: number): string[] {
  const { kind, size, keys, commands, modules, server } = report;
  const isSoundYetFailed = report.verdict === 'sound' && !report.passed && !isNothing(report);
  const facts = [KIND_NAMES[kind], formatSize(size)];
  if (keys > 0 || kind === 'rdb') facts.push(plural(keys, 'key'));
  if (kind !== 'rdb' && kind !== 'unknown') facts.push(plural(commands, 'command'));
  return [
    `${printable(report.path)}: ${result(report)}${isSoundYetFailed ? ' (the data is sound)' : ''}`,
    ...(size > 0 || (report.verdict === 'sound' && !isNothing(report)) ? [`  ${facts.join(', ')}`] : []),
    ...(modules.length > 0 ? [`  needs modules: ${printable(modules.join(', '))}`] : []),
    ...(server ? [`  the server ${printable(describeStartup(server))}`] : []),
    ...renderFindings(report.findings, columns),
  ];
}

export function renderSummary(reports: readonly CheckReport[]): string[] {
  const rows = reports.map((report) => {
    const { path, kind, size, keys, findings } = report;
    return [
      printable(path),
      kind,
      formatSize(size),
      kind === 'rdb' ? grouped(keys) : '-',
      result(report),
      (findings.find(isError) ?? findings.at(0))?.code ?? '',
    ];
  });
  const failed = reports.filter(({ passed }) => !passed).length;
  const heading = ['path', 'kind', 'size', 'keys', 'result', ''].map((text) => style.bold(text));
  return [...table([heading, ...rows], 'llrrll'), '', `${reports.length - failed} passed, ${failed} failed`];
}
