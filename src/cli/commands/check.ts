import { basename } from 'node:path';
import { type CheckOptions, type CheckReport, check } from '../../commands/check.js';
import { validatePolicy } from '../../commands/policy/policy.js';
import { RdbkitError } from '../../model/error.js';
import type { Finding } from '../../model/finding.js';
import { EXIT, type ExitCode } from '../command.js';
import { advisedWithConfig, defineServerCommand } from '../config-flag.js';
import { replayOptions, TORN_TAIL_FLAG } from '../dataset-flags.js';
import { JSON_FLAG, NOW_FLAG, PATH, valueFlag } from '../flags.js';
import { POLICY_FLAGS, policyOptions } from '../policy-flags.js';
import { renderCheck, renderSummary } from '../render/check.js';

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

export const command = defineServerCommand({
  operands: ['path..'],
  summary: 'Say whether it is sound and a server would load all of it',
  flags: {
    ...TORN_TAIL_FLAG,
    ...NOW_FLAG,
    ...JSON_FLAG,
    junit: valueFlag(PATH, 'Also write a JUnit XML report to this file'),
    ...POLICY_FLAGS,
  },
  judgesConfig: true,
  examples: [
    ['check /var/lib/redis', 'Is anything wrong with these files?'],
    ['check --config /etc/redis/redis.conf', 'Would that server start?'],
    ['check dump.rdb.gz --max-age 26h --min-keys 1000 --target redis-7.2', "Is last night's backup good?"],
    ['check shards/*.rdb --junit report.xml', 'Many files, with a summary'],
  ],
  async run({ paths, flags, terminal, job, config }) {
    const { now, json, junit } = flags;
    const options: CheckOptions = { ...job, ...replayOptions(flags), ...policyOptions(flags), config, now };
    validatePolicy(options);
    if (junit !== undefined) await (await import('../junit-file.js')).refuseToReplaceData(junit);

    const reports: CheckReport[] = [];
    for (const path of paths) {
      const found = await check(path, options).catch((error: unknown) => {
        if (!(error instanceof RdbkitError)) throw error;
        const failed = unreadable(path, error);
        terminal.error(error.message, failed.findings[0].remedy);
        return failed;
      });
      const report = advisedWithConfig(found, config);
      reports.push(report);
      const isWorthShowing =
        report.findings[0]?.code !== 'file-unreadable' && (paths.length === 1 || report.findings.length > 0);
      if (json) await terminal.json(report);
      else if (isWorthShowing)
        await terminal.print([...renderCheck(report, terminal.columns), ...(paths.length > 1 ? [''] : [])]);
      if (process.env.GITHUB_ACTIONS === 'true') {
        const { renderAnnotations } = await import('../render/github.js');
        await terminal.annotate(renderAnnotations(report), json === true);
      }
    }
    if (paths.length > 1 && !json) await terminal.print(renderSummary(reports, terminal.columns));
    if (junit !== undefined) {
      await (await import('../junit-file.js')).writeJunit(junit, reports, config);
    }
    return exitCodeOf(reports);
  },
});
