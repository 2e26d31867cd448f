/** `rdbkit check`: a verdict for each path, a summary of several, and reports for CI. */
import { basename } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { grouped, plural, printable } from '../../bytes/text.js';
import { formatSize } from '../../bytes/units.js';
import { type CheckReport, checkEach } from '../../commands/check.js';
import { validatePolicy } from '../../commands/policy/policy.js';
import { AlikeNotes } from '../../load/input/notes.js';
import { RdbkitError } from '../../model/error.js';
import { type Finding, isError } from '../../model/finding.js';
import { advisedWithConfig, defineCommand, EXIT, type ExitCode } from '../command.js';
import {
  describeContent,
  describeStartup,
  describeUnjudged,
  isNothing,
  renderFindings,
  renderSideCopies,
  renderVerdict,
} from '../render/findings.js';
import { paragraph, style, table } from '../render/layout.js';

/** A path that cannot be read still gets its report, so that the others are checked and none goes unnoticed. */
function unreadable(path: string, { message, remedy = 'Check the path.' }: RdbkitError): CheckReport {
  const finding: Finding = {
    code: 'file-unreadable',
    severity: 'error',
    file: basename(path),
    offset: 0,
    message,
    remedy,
  };
  return {
    path,
    kind: 'unknown',
    verdict: 'unsupported',
    passed: false,
    findings: [finding],
    size: 0,
    keys: 0,
    commands: 0,
    modules: [],
  };
}

function exitCodeOf(reports: CheckReport[]): ExitCode {
  if (reports.some(({ verdict }) => verdict === 'unsupported')) return EXIT.NO_VERDICT;
  return reports.every(({ passed }) => passed) ? EXIT.OK : EXIT.FAULT;
}

function result(report: CheckReport): string {
  const { verdict, passed, findings } = report;
  if (findings[0]?.code === 'file-unreadable') return style.yellow.bold('unreadable');
  if (verdict === 'sound' && !passed) return style.red.bold('failed');
  return isNothing(report) ? 'nothing to load' : renderVerdict(verdict);
}

function render(report: CheckReport, columns: number): string[] {
  const { kind, size, modules, server } = report;
  const isSound = report.verdict === 'sound' && !isNothing(report);
  const facts = [
    (size > 0 || isSound) && describeContent(kind, report),
    modules.length > 0 && `needs modules: ${modules.join(', ')}`,
    server && `the server ${describeStartup(server)}`,
    ...describeUnjudged(report.unjudged),
  ];
  return [
    `${printable(report.path)}: ${result(report)}${isSound && !report.passed ? ' (the data is sound)' : ''}`,
    ...facts.flatMap((fact) => (fact ? paragraph(printable(fact), columns, '  ') : [])),
    ...renderSideCopies(report.sideCopies),
    ...renderFindings(report.findings, columns),
  ];
}

/** A log is not replayed for this, so it has commands, and only the keys of its base. */
function renderTotal(reports: readonly CheckReport[]): string {
  const sum = (name: 'size' | 'keys' | 'commands'): number => reports.reduce((n, report) => n + report[name], 0);
  const counts =
    sum('commands') > 0
      ? `${plural(sum('keys'), 'key')} in snapshots, ${plural(sum('commands'), 'command')}`
      : plural(sum('keys'), 'key');
  const isWhole = reports.every(({ verdict }) => verdict === 'sound');
  return `${isWhole ? 'Total' : 'Total read'}: ${formatSize(sum('size'))}, ${counts}`;
}

/** The doubts about paths that have no findings, once each. They mostly come from the target, and so are alike. */
function renderDoubts(reports: readonly CheckReport[], columns: number): string[] {
  const doubts = reports.flatMap(({ path, findings, unjudged = [] }) =>
    findings.length > 0 ? [] : unjudged.map((doubt) => ({ path, doubt })),
  );
  return [...Map.groupBy(doubts, ({ doubt }) => doubt)].flatMap(([doubt, [{ path }, ...others]]) => {
    const paths = others.length > 0 ? `${path} and ${grouped(others.length)} more` : path;
    return [...paragraph(printable(`Not judged, for ${paths}: ${doubt}.`), columns), ''];
  });
}

function renderSummary(reports: readonly CheckReport[], columns: number): string[] {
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
  return [
    ...renderDoubts(reports, columns),
    ...(fits ? full : brief()),
    '',
    renderTotal(reports),
    `${reports.length - failed} passed, ${failed} failed`,
  ];
}

const escapeMessage = (text: string): string => printable(text).replaceAll('%', '%25');
const escapeProperty = (text: string): string => escapeMessage(text).replaceAll(':', '%3A').replaceAll(',', '%2C');

/** The findings as GitHub Actions workflow commands, which show up as annotations on the run. */
function renderAnnotations({ path, findings }: CheckReport): string[] {
  return findings.map(({ severity, code, file, offset, message, remedy }) => {
    const text = [`${file}, offset ${offset}: ${message}`, `Next: ${remedy}`].map(escapeMessage).join('%0A');
    return `::${severity} file=${escapeProperty(path)},title=${escapeProperty(`rdbkit ${code}`)}::${text}`;
  });
}

export const command = defineCommand('check', {
  operands: ['path..'],
  summary: 'Say whether it is sound and a server would load all of it',
  examples: [
    ['check /var/lib/redis', 'Is anything wrong with these files?'],
    ['check --config /etc/redis/redis.conf', 'Would that server start?'],
    ['check dump.rdb.gz --max-age 26h --min-keys 1000 --target redis-7.2', "Is last night's backup good?"],
    ['check shards/*.rdb --junit report.xml', 'Many files, with a summary'],
  ],
  async run(paths, options, terminal) {
    const { json, junit, config } = options;
    validatePolicy(options);
    if (junit !== undefined) await (await import('../junit.js')).refuseToReplaceData(junit);

    const reports: CheckReport[] = [];
    const notes = new AlikeNotes(options.onNote);
    for (const path of paths) {
      const found = await checkEach(path, { ...options, onNote: notes.add }).catch((error: unknown) => {
        if (!(error instanceof RdbkitError)) throw error;
        const failed = unreadable(path, error);
        terminal.error(error.message, failed.findings[0].remedy);
        return [failed];
      });
      const isAlone = paths.length === 1 && found.length === 1;
      for (const report of found.map((one) => advisedWithConfig(one, config))) {
        reports.push(report);
        const isWorthShowing =
          report.findings[0]?.code !== 'file-unreadable' && (isAlone || report.findings.length > 0);
        if (json) await terminal.json(report);
        else if (isWorthShowing) await terminal.print([...render(report, terminal.columns), ...(isAlone ? [] : [''])]);
        if (process.env.GITHUB_ACTIONS === 'true') await terminal.annotate(renderAnnotations(report), json === true);
      }
    }
    notes.finish();
    if (reports.length > 1 && !json) await terminal.print(renderSummary(reports, terminal.columns));
    if (junit !== undefined) await (await import('../junit.js')).writeJunit(junit, reports, config);
    return exitCodeOf(reports);
  },
});
