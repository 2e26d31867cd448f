/** `stats`: where the memory goes. */
import { fromText, grouped } from '../bytes/text.js';
import { type Input, jointKind, nameOf, type Sources, titleOf } from '../load/input/input.js';
import { withShards } from '../load/input/open.js';
import { verdictOf } from '../load/inspect.js';
import { RdbkitError } from '../model/error.js';
import { formatServer } from '../model/server.js';
import type { Options } from '../options.js';
import { readDataset } from '../replay/dataset.js';
import { KeyFilter, WHATEVER_STATE } from '../replay/key-filter.js';
import { inShard, readShards } from '../replay/shards.js';
import { Breakdown, type BreakdownSettings } from '../report/stats/breakdown.js';
import { LogActivity } from '../report/stats/log-activity.js';
import { renderPage } from '../report/stats/page/page.js';
import { DEEPEST } from '../report/stats/prefix-tree.js';
import type { StatsReport } from '../report/stats/report.js';
import { type Reading, readUnreplayed } from '../report/stats/unreplayed.js';
import { openReport } from '../write/report.js';
import { Baseline } from './baseline.js';

const MOST_TOP = 10_000;

function inRange(name: string, value: number, least: number, most: number): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new RdbkitError('usage', `The ${name} must be from ${least} to ${grouped(most)}, not ${value}.`);
}

function settingsOf({
  top = 100,
  separator = ':',
  depth = 4,
  now = Date.now(),
  target,
}: Options<'stats'>): BreakdownSettings {
  const separatorBytes = fromText(separator);
  if (separatorBytes.length === 0) throw new RdbkitError('usage', 'The separator cannot be empty.');
  return {
    top: inRange('number of top keys', top, 0, MOST_TOP),
    separator: separatorBytes,
    depth: inRange('depth', depth, 1, DEEPEST),
    now,
    target,
  };
}

type Outcome = Pick<StatsReport, 'kind' | 'findings' | 'size'>;

/** Damage ends the reading but not the job, since what came before it is still worth showing. */
async function readUpToDamage(input: Input, reading: Promise<Reading>): Promise<Outcome> {
  try {
    const { kind, warnings, size } = await reading;
    return { kind, findings: warnings, size };
  } catch (error) {
    if (!(error instanceof RdbkitError) || error.findings.length === 0) throw error;
    const size = input.parts.reduce((sum, { content }) => sum + (content.seekable?.end ?? Number.NaN), 0);
    return { kind: input.kind, findings: [...error.findings], size: Number.isNaN(size) ? undefined : size };
  }
}

/** A copy without undefined members, and without any of this name. */
function plain<Value>(value: Value, unwanted?: string): Value {
  return JSON.parse(JSON.stringify(value, (name, member) => (name === unwanted ? undefined : member)));
}

async function gather(
  inputs: Input[],
  options: Options<'stats'>,
  settings: BreakdownSettings,
  baseline?: Baseline,
): Promise<StatsReport> {
  const { now, top } = settings;
  const breakdown = baseline?.after ?? new Breakdown(settings);
  const { estimator } = breakdown;
  const observer = new LogActivity(new KeyFilter({ ...options, ...WHATEVER_STATE, type: [] }), top);
  const isReplayed = (input: Input): boolean => options.replay !== false || input.kind === 'rdb';
  const { results, repeatedKeys } = await readShards(inputs, estimator, options, async (input, sink) => {
    const read = baseline?.readLater ?? (isReplayed(input) ? readDataset : readUnreplayed);
    const outcome = await readUpToDamage(
      input,
      read(input, sink, { ...options, now, observer, activity: 'measuring' }),
    );
    observer.endShard();
    const row = { path: nameOf(input), kind: outcome.kind, verdict: verdictOf(outcome.findings) };
    return { ...outcome, input, row: { ...row, ...breakdown.endShard() } };
  });
  const isOne = inputs.length === 1;
  const kind = jointKind(results.map(({ kind }) => kind));
  const findings = results.flatMap(({ input, findings }) => findings.map((one) => (isOne ? one : inShard(input, one))));
  const size = results.reduce((sum, { size }) => sum + (size ?? Number.NaN), 0);
  const replayed = inputs.every(isReplayed);
  const isLog = kind !== 'rdb' && kind !== 'unknown';
  const unknown = isLog && replayed ? 'fileSize' : undefined;
  return plain({
    path: titleOf(inputs),
    kind,
    verdict: verdictOf(findings),
    findings,
    size: Number.isNaN(size) ? undefined : size,
    now,
    target: formatServer(estimator.server),
    targetAssumed: estimator.isServerAssumed,
    usedMemory: isLog || !isOne ? undefined : estimator.usedMemory,
    ...plain(breakdown.report(), unknown),
    log: isLog ? { replayed, ...observer.report() } : undefined,
    ...(!isOne && { shards: results.map(({ row }) => plain(row, unknown)), repeatedKeys }),
  });
}

/**
 * Says where a dataset's memory goes: by database, type, prefix, expiry and key, and for a log, what it writes.
 * Damage is a finding, not a rejection.
 */
export async function stats(sources: Sources, options: Options<'stats'> = {}): Promise<StatsReport> {
  const settings = settingsOf(options);
  return withShards(sources, options, async (inputs) => {
    const baseline = await Baseline.open(sources, inputs, options, settings);
    const origins = [...inputs, ...(baseline?.inputs ?? [])];
    const page = options.html === undefined ? undefined : await openReport(options.html, origins, options);
    const report = await gather(inputs, options, settings, baseline);
    if (baseline) report.growth = plain(await baseline.compare(report));
    await page?.write(Buffer.from(await renderPage(report)));
    await page?.end();
    return report;
  });
}
