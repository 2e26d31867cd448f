import type { CheckReport } from '../../jobs/check.js';
import { isError } from '../../model/finding.js';
import { grouped, plural, printable } from '../../model/text.js';
import { formatSize } from '../../model/units.js';
import { KIND_NAMES, renderFindings, renderVerdict } from './findings.js';
import { table } from './layout.js';
import { style } from './style.js';

function headline({ verdict, passed }: CheckReport): string {
  return verdict === 'sound' && !passed ? `${style.red.bold('failed')} (the data is sound)` : renderVerdict(verdict);
}

export function renderCheck(report: CheckReport, columns: number): string[] {
  const { kind, size, keys, commands, modules } = report;
  const facts = [KIND_NAMES[kind], formatSize(size)];
  if (keys > 0 || kind === 'rdb') facts.push(plural(keys, 'key'));
  if (kind !== 'rdb' && kind !== 'unknown') facts.push(plural(commands, 'command'));
  return [
    `${printable(report.path)}: ${headline(report)}`,
    ...(size > 0 || report.passed ? [`  ${facts.join(', ')}`] : []),
    ...(modules.length > 0 ? [`  needs modules: ${modules.join(', ')}`] : []),
    ...renderFindings(report.findings, columns),
  ];
}

export function renderSummary(reports: readonly CheckReport[]): string[] {
  const rows = reports.map(({ path, kind, size, keys, verdict, passed, findings }) => [
    printable(path),
    kind,
    formatSize(size),
    kind === 'aof' || kind === 'unknown' ? '-' : grouped(keys),
    verdict === 'sound' && !passed ? style.red.bold('failed') : renderVerdict(verdict),
    (findings.find(isError) ?? findings.at(0))?.code ?? '',
  ]);
  const failed = reports.filter(({ passed }) => !passed).length;
  const heading = ['path', 'kind', 'size', 'keys', 'result', ''].map((text) => style.bold(text));
  return [...table([heading, ...rows], 'llrrll'), '', `${reports.length - failed} passed, ${failed} failed`];
}
