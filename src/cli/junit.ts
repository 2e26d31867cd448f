/** `check --junit`: one test case for each path. It needs no --overwrite, so it replaces nothing but an earlier report. */
import fs from 'node:fs/promises';
import { basename, dirname, resolve } from 'node:path';
import { printable } from '../bytes/text.js';
import type { CheckReport } from '../commands/check.js';
import { withResources } from '../io/job.js';
import { explained } from '../io/system-error.js';
import type { ServerConfig } from '../load/config/config.js';
import { modeForCopy, PRIVATE } from '../load/input/file.js';
import { asAtStartup, withInput } from '../load/input/open.js';
import { namedKind } from '../load/input/sniff.js';
import { RdbkitError } from '../model/error.js';
import { isError } from '../model/finding.js';
import { openReport } from '../write/report.js';

const ANYONE = 0o666;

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

function renderJunit(reports: readonly CheckReport[]): string {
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

/** `check --junit *.rdb` would otherwise write its report over the first backup. */
export async function refuseToReplaceData(junit: string): Promise<void> {
  const stats = await fs.stat(junit).catch(() => undefined);
  if (!stats?.isFile()) return;
  const handle = await explained('read', junit, fs.open(junit));
  const { buffer } = await handle.read(Buffer.alloc(1), 0, 1, 0).finally(() => handle.close());
  // An empty log, or an error page saved as a snapshot, is still somebody's evidence.
  const isNamedAsData = namedKind(basename(junit)) !== undefined && !junit.endsWith('.xml');
  if ((stats.size === 0 || buffer.toString() === '<') && !isNamedAsData) return;
  throw new RdbkitError('usage', `${junit} exists and is not an XML report, so it will not be replaced.`, {
    remedy: 'Name the report: --junit report.xml',
  });
}

/** Who may read the data at a path. What cannot be opened is no restriction, since no key of it was seen. */
async function modeOfData(path: string, config: ServerConfig | undefined): Promise<number> {
  if (path === '-') return PRIVATE;
  const stats = await fs.stat(path).catch(() => undefined);
  if (!stats?.isDirectory()) return stats ? modeForCopy(stats) : ANYONE;
  const ofFiles = await withInput(path, asAtStartup(config?.files), async ({ mode }) => mode).catch(() => ANYONE);
  return modeForCopy(stats) & ofFiles;
}

/** The report can name keys, so it is no more widely readable than what it describes. */
async function reportMode(paths: readonly string[], config: ServerConfig | undefined): Promise<number> {
  let mode = ANYONE;
  for (const path of paths) mode &= await modeOfData(path, config);
  return mode | PRIVATE;
}

export async function writeJunit(
  junit: string,
  reports: CheckReport[],
  config: ServerConfig | undefined,
): Promise<void> {
  const text = Buffer.from(renderJunit(reports));
  const stats = await fs.stat(junit).catch(() => undefined);
  // A pipe, or /dev/stdout, is written to and not replaced.
  if (stats && (!stats.isFile() || /^\/(?:dev\/(?:std|fd)|proc\/)/.test(resolve(junit)))) {
    return explained('write', junit, fs.appendFile(junit, text));
  }
  await explained('create', dirname(junit), fs.mkdir(dirname(junit), { recursive: true }));
  const mode = await reportMode(
    reports.map(({ path }) => path),
    config,
  );
  await refuseToReplaceData(junit);
  await withResources(async (resources) => {
    const origin = { path: '-', manifest: undefined, parts: [], mode, resources };
    const file = await openReport(junit === '-' ? './-' : junit, [origin], { overwrite: true });
    await file.write(text);
    await file.end();
  });
}
