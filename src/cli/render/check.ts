import { stripVTControlCharacters } from 'node:util';
import { grouped, printable } from '../../bytes/text.js';
import { formatSize } from '../../bytes/units.js';
import type { CheckReport } from '../../commands/check.js';
import { isError } from '../../model/finding.js';
import {
  describeContent,
  describeStartup,
  isNothing,
  renderFindings,
  renderSideCopies,
  renderVerdict,
} from './findings.js';
import { paragraph, table } from './layout.js';
import { style } from './style.js';

function result(report: CheckReport): string {
  const { verdict, passed, findings } = report;
  if (findings[0]?.code === 'file-unreadable') return style.yellow.bold('unreadable');
  if (verdict === 'sound' && !passed) return style.red.bold('failed');
  return isNothing(report) ? 'nothing to load' : renderVerdict(verdict);
}

export function renderCheck(report: CheckReport, columns: number): string[] {
  const { kind, size, modules, server } = report;
  const isSound = report.verdict === 'sound' && !isNothing(report);
  const facts = [
    (size > 0 || isSound) && describeContent(kind, report),
    modules.length > 0 && `needs modules: ${modules.join(', ')}`,
    server && `the server ${describeStartup(server)}`,
  ];
  return [
    `${printable(report.path)}: ${result(report)}${isSound && !report.passed ? ' (the data is sound)' : ''}`,
    ...facts.flatMap((fact) => (fact ? paragraph(printable(fact), columns, '  ') : [])),
    ...renderSideCopies(report.sideCopies),
    ...renderFindings(report.findings, columns),
  ];
}

export function renderSummary(reports: readonly CheckReport[], columns: number): string[] {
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
  const full = table([heading, ...rows], 'llrrll');
  const fits = full.every((line) => stripVTControlCharacters(line).length <= columns);
  // The path goes last, where a long one can run on without breaking the columns.
  const brief = (): string[] =>
    table(
      [heading, ...rows].map(([path, , size, , outcome]) => [outcome, size, path]),
      'lrl',
    );
  return [...(fits ? full : brief()), '', `${reports.length - failed} passed, ${failed} failed`];
}
