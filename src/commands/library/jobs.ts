/** One function for each job. None prints or exits; each rejects with an RdbkitError, or with the signal's reason. */
import type { Source, Sources } from '../../load/input/input.js';
import { RdbkitError } from '../../model/error.js';
import type { Given } from '../../options.js';
import type { DiffReport } from '../../report/diff/report.js';
import type { StatsReport } from '../../report/stats/report.js';
import type { ReportOutput } from '../../write/report.js';
import * as backupJob from '../backup/backup.js';
import * as checkJob from '../check.js';
import * as compactJob from '../compact.js';
import * as convertJob from '../convert.js';
import * as diffJob from '../diff.js';
import * as dumpJob from '../dump.js';
import * as infoJob from '../info.js';
import * as logJob from '../log.js';
import { acceptOptions } from '../options.js';
import * as repairJob from '../repair.js';
import * as salvageJob from '../salvage.js';
import * as statsJob from '../stats.js';
import * as truncateJob from '../truncate.js';

export type BackupOptions = Given<'backup'>;
export type CheckOptions = Given<'check'>;
export type CompactOptions = Given<'compact'>;
export type ConvertOptions = Given<'convert'>;
export type DiffOptions = Given<'diff'>;
export type DumpOptions = Given<'dump'>;
export type InfoOptions = Given<'info'>;
export type LogOptions = Given<'log'>;
export type RepairOptions = Given<'repair'>;
export type SalvageOptions = Omit<Given<'salvage'>, 'output'> & Required<Pick<Given<'salvage'>, 'output'>>;
export type StatsOptions = Given<'stats'>;
export type TruncateOptions = Given<'truncate'>;

/** Says whether the input is sound and meets the policy. Damage is a finding, not a rejection. */
export async function check(source: Source, options: CheckOptions = {}): Promise<checkJob.CheckReport> {
  return checkJob.check(source, await acceptOptions('check', options));
}

/**
 * Makes the data load where it lies, and keeps what it replaced. Rejects, and changes nothing, if that would lose a
 * complete write and `allowLoss` is not set. With `dryRun` it resolves with the plan instead.
 */
export async function repair(source: Source, options: RepairOptions = {}): Promise<repairJob.RepairReport> {
  const report = await repairJob.repair(source, await acceptOptions('repair', options));
  if (report.refusal === undefined || options.dryRun) return report;
  throw new RdbkitError('refused', `${report.refusal} Nothing has been changed.`, {
    remedy: 'Call it with dryRun to see what would be lost.',
    findings: report.findings,
  });
}

/** Describes the input, or several shards together. Damage is a finding, reported with what could be read. */
export async function info(source: Sources, options: InfoOptions = {}): Promise<infoJob.InfoReport> {
  return infoJob.info(source, await acceptOptions('info', options));
}

/** Writes the dataset as JSON, CSV or commands. On damage it writes what precedes it, well formed, and then rejects. */
export async function dump(
  source: Sources,
  output: ReportOutput,
  options: DumpOptions = {},
): Promise<dumpJob.DumpReport> {
  return dumpJob.dump(source, output, await acceptOptions('dump', options));
}

/** The commands of a log, in order, as text. It goes on past damage where it can, and then throws. */
export async function* log(source: Sources, options: LogOptions = {}): AsyncGenerator<logJob.LogEntry, void, void> {
  yield* logJob.log(source, await acceptOptions('log', options));
}

/** Estimates where a server's memory would go. */
export async function stats(source: Sources, options: StatsOptions = {}): Promise<StatsReport> {
  return statsJob.stats(source, await acceptOptions('stats', options));
}

/** Compares a log under the `until…` and `skip…` options with the same log at its end. */
export function diff(log: Source, options: DiffOptions): Promise<DiffReport>;
/** Compares two datasets, whatever their layouts, versions and encodings. It rejects if either is damaged. */
export function diff(before: Source, after: Source, options?: DiffOptions): Promise<DiffReport>;
export async function diff(before: Source, second: Source | DiffOptions, options: DiffOptions = {}) {
  if (isOptions(second)) return diffJob.diff(before, undefined, await acceptOptions('diff', second));
  return diffJob.diff(before, second, await acceptOptions('diff', options));
}

function isOptions(value: Source | DiffOptions): value is DiffOptions {
  return typeof value === 'object' && value !== null && !ArrayBuffer.isView(value) && !(Symbol.asyncIterator in value);
}

/** Cuts a log's damaged tail. Without `inPlace` or `output` it only plans the cut. */
export async function truncate(source: Source, options: TruncateOptions = {}): Promise<truncateJob.TruncateReport> {
  return truncateJob.truncate(source, await acceptOptions('truncate', options));
}

/** Writes everything that can be recovered from a damaged input, and accounts for the rest. */
export async function salvage(source: Source, options: SalvageOptions): Promise<salvageJob.SalvageReport> {
  const { output, ...rest } = await acceptOptions('salvage', options);
  if (output === undefined) throw new RdbkitError('usage', 'Say where the result goes, with the option output.');
  return salvageJob.salvage(source, { ...rest, output });
}

/** Replays an AOF and writes its final data anew, as BGREWRITEAOF would. */
export async function compact(source: Source, options: CompactOptions): Promise<compactJob.CompactReport> {
  return compactJob.compact(source, await acceptOptions('compact', options));
}

/** Writes the dataset of one or more inputs in another layout, or for another server. */
export async function convert(
  sources: Source | readonly Source[],
  options: ConvertOptions,
): Promise<convertJob.ConvertReport> {
  return convertJob.convert(sources, await acceptOptions('convert', options));
}

/** Puts a verified, dated copy into `dir`, and then prunes the old ones. */
export async function backup(
  source: Source,
  dir: string,
  options: BackupOptions = {},
): Promise<backupJob.BackupReport> {
  return backupJob.backup(source, dir, await acceptOptions('backup', options));
}
