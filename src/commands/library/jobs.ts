/** One function for each job. None prints or exits; each rejects with an RdbkitError, or with the signal's reason. */
import type { Source } from '../../load/input/input.js';
import { RdbkitError } from '../../model/error.js';
import type { ReportOutput } from '../../write/report.js';
import * as backupJob from '../backup/backup.js';
import * as checkJob from '../check.js';
import * as compactJob from '../compact.js';
import * as convertJob from '../convert.js';
import * as diffJob from '../diff.js';
import * as dumpJob from '../dump.js';
import * as infoJob from '../info.js';
import * as logJob from '../log.js';
import * as salvageJob from '../salvage.js';
import * as statsJob from '../stats.js';
import * as truncateJob from '../truncate.js';
import { ACCEPTED } from './accepted.js';
import { type Given, resolve, resolveForReading } from './options.js';

export type BackupOptions = Given<backupJob.BackupOptions>;
export type CheckOptions = Given<checkJob.CheckOptions>;
export type CompactOptions = Given<compactJob.CompactOptions>;
export type ConvertOptions = Given<convertJob.ConvertOptions>;
export type DiffOptions = Given<diffJob.DiffOptions>;
export type DumpOptions = Given<dumpJob.DumpOptions>;
export type InfoOptions = Given<infoJob.InfoOptions>;
export type LogOptions = Given<logJob.LogOptions>;
export type SalvageOptions = Given<salvageJob.SalvageOptions>;
export type StatsOptions = Given<statsJob.StatsOptions>;
export type TruncateOptions = Given<truncateJob.TruncateOptions>;

/** Says whether the input is sound and meets the policy. Damage is a finding, not a rejection. */
export async function check(source: Source, options: CheckOptions = {}): Promise<checkJob.CheckReport> {
  return checkJob.check(source, await resolve(options, ACCEPTED.check));
}

/** Describes the input. Damage is a finding, reported with what could be read. */
export async function info(source: Source, options: InfoOptions = {}): Promise<infoJob.InfoReport> {
  return infoJob.info(source, await resolve(options, ACCEPTED.info));
}

/** Writes the dataset as JSON, CSV or commands. On damage it writes what precedes it, well formed, and then rejects. */
export async function dump(
  source: Source,
  output: ReportOutput,
  options: DumpOptions = {},
): Promise<dumpJob.DumpReport> {
  return dumpJob.dump(source, output, await resolveForReading(options, ACCEPTED.dump));
}

/** The commands of a log, in order, as text. It goes on past damage where it can, and then throws. */
export async function* log(source: Source, options: LogOptions = {}): AsyncGenerator<logJob.LogEntry, void, void> {
  yield* logJob.log(source, await resolveForReading(options, ACCEPTED.log));
}

/** Estimates where a server's memory would go. */
export async function stats(source: Source, options: StatsOptions = {}): Promise<statsJob.StatsReport> {
  return statsJob.stats(source, await resolveForReading(options, ACCEPTED.stats));
}

/** Compares two datasets, whatever their layouts, versions and encodings. It rejects if either is damaged. */
export async function diff(before: Source, after: Source, options: DiffOptions = {}): ReturnType<typeof diffJob.diff> {
  return diffJob.diff(before, after, await resolveForReading(options, ACCEPTED.diff));
}

/** Cuts a log's damaged tail. Without `inPlace` or `output` it only plans the cut. */
export async function truncate(source: Source, options: TruncateOptions = {}): Promise<truncateJob.TruncateReport> {
  return truncateJob.truncate(source, await resolveForReading(options, ACCEPTED.truncate));
}

/** Writes everything that can be recovered from a damaged input, and accounts for the rest. */
export async function salvage(source: Source, options: SalvageOptions): Promise<salvageJob.SalvageReport> {
  const resolved = await resolveForReading(options, ACCEPTED.salvage);
  if (resolved.output === undefined)
    throw new RdbkitError('usage', 'Say where the result goes, with the option output.');
  return salvageJob.salvage(source, resolved);
}

/** Replays a log and writes the least that rebuilds its dataset. */
export async function compact(source: Source, options: CompactOptions): Promise<compactJob.CompactReport> {
  return compactJob.compact(source, await resolveForReading(options, ACCEPTED.compact));
}

/** Writes the dataset of one or more inputs in another layout, or for another server. */
export async function convert(
  sources: Source | readonly Source[],
  options: ConvertOptions,
): Promise<convertJob.ConvertReport> {
  return convertJob.convert(sources, await resolveForReading(options, ACCEPTED.convert));
}

/** Puts a verified, dated copy into `dir`, and then prunes the old ones. */
export async function backup(
  source: Source,
  dir: string,
  options: BackupOptions = {},
): Promise<backupJob.BackupReport> {
  return backupJob.backup(source, dir, await resolveForReading(options, ACCEPTED.backup));
}
