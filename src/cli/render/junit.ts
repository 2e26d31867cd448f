/** Check reports as JUnit XML, which CI systems display: one test case for each path. */

import { printable } from '../../bytes/text.js';
import type { CheckReport } from '../../commands/check.js';
import { isError } from '../../model/finding.js';

/** XML cannot hold control characters or non-characters at all, not even as references. */
function escapeXml(text: string): string {
  return printable(text)
    .replace(/[\ufffe\uffff\p{Cs}]/gu, '\ufffd')
    .replace(/[&<>"]/g, (special) => `&#${special.charCodeAt(0)};`);
}

/** JUnit calls a verdict against the subject a failure, and the lack of a verdict an error. */
function outcomeOf({ passed, verdict }: CheckReport): 'failure' | 'error' | undefined {
  return passed ? undefined : verdict === 'unsupported' ? 'error' : 'failure';
}

function testCase(report: CheckReport): string {
  const { path, findings } = report;
  const opener = `    <testcase classname="rdbkit.check" name="${escapeXml(path)}"`;
  if (findings.length === 0) return `${opener}/>`;
  const details = findings
    .flatMap(({ severity, code, file, offset, message, remedy }) => [
      `${severity} [${code}] ${file}, offset ${offset}: ${message}`,
      `Next: ${remedy}`,
    ])
    .map(escapeXml)
    .join('\n');
  const outcome = outcomeOf(report);
  const { code, message } = findings.find(isError) ?? findings[0];
  const body = outcome
    ? `<${outcome} type="${code}" message="${escapeXml(message)}">${details}</${outcome}>`
    : `<system-out>${details}</system-out>`;
  return `${opener}>\n      ${body}\n    </testcase>`;
}

export function renderJunit(reports: readonly CheckReport[]): string {
  const count = (outcome: string): number => reports.filter((report) => outcomeOf(report) === outcome).length;
  const totals = `tests="${reports.length}" failures="${count('failure')}" errors="${count('error')}"`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${totals}>`,
    `  <testsuite name="rdbkit check" ${totals}>`,
    ...reports.map(testCase),
    '  </testsuite>',
    '</testsuites>\n',
  ].join('\n');
}
