/** The three layouts of valkey-check-rdb's `--stats`, and the file that `--output` names. */

import fs from 'node:fs/promises';
import type { JobOptions } from '../../io/job.js';
import type { Input } from '../../load/input/input.js';
import { RdbkitError } from '../../model/error.js';
import type { KeyType } from '../../model/key.js';
import { openReport, type ReportWriter } from '../../write/report.js';
import { type Distribution, type KeyStats, TypeStats } from './key-stats.js';

export const STATS_FORMATS = ['table', 'info', 'csv'] as const;
export type StatsFormat = (typeof STATS_FORMATS)[number];

/** Other types, which Valkey lacks, get a column where the file has them. */
const VALKEY_TYPES: KeyType[] = ['string', 'list', 'set', 'zset', 'hash', 'module', 'stream'];
/** Databases that the file passes over are listed too, but a damaged number must not make billions of them. */
const MOST_EMPTY_DATABASES = 1024;
const NO_KEYS = new TypeStats();

type Figure = [name: string, of: (stats: TypeStats) => number | string];

/** With two decimals, as C prints it: an exact tie goes to the even digit. */
function mean(sum: number, count: number): string {
  const value = count === 0 ? 0 : sum / count;
  return (value % 0.5 === 0.125 ? value - 0.005 : value).toFixed(2);
}

function spread(name: string, pick: (stats: TypeStats) => Distribution, count: Figure[1]): Figure[] {
  return [
    [`${name}.max`, (stats) => pick(stats).max],
    [`${name}.avg`, (stats) => mean(pick(stats).sum, Number(count(stats)))],
    ...[99, 90, 50].map((p): Figure => [`${name}.p${p}`, (stats) => pick(stats).percentile(p).toFixed(2)]),
  ];
}

const keyCount = ({ lengths }: TypeStats): number => lengths.count;
const elementCount = ({ lengths }: TypeStats): number => lengths.sum;

const FIGURES: Figure[] = [
  ['keys.total', keyCount],
  ['expire_keys.total', ({ expires }) => expires],
  ['already_expired.total', ({ expired }) => expired],
  ['keys.size', ({ nameBytes }) => nameBytes],
  ['keys.value_size', ({ sizes }) => sizes.sum],
  ['elements.total', elementCount],
  ['elements.size', ({ sizes }) => sizes.sum],
  ...spread('elements.num', ({ lengths }) => lengths, keyCount),
  ...spread('elements.size', ({ sizes }) => sizes, elementCount),
];

function databaseLines(db: number, types: KeyType[], columns: TypeStats[], format: StatsFormat): string[] {
  const rows = FIGURES.map(([name, of]) => ({ name, cells: columns.map((stats) => String(of(stats))) }));
  if (format === 'info') {
    return rows.flatMap(({ name, cells }) =>
      cells.map((cell, i) => `[info] db.${db}.type.${types[i]}.${name}:${cell}`),
    );
  }
  return [{ name: 'type.name', cells: types }, ...rows].map(({ name, cells }) =>
    format === 'csv'
      ? [`db.${db}.${name}`, ...cells].join(',')
      : [`db.${db}.${name}`.padEnd(30), ...cells.map((cell) => cell.padEnd(5))].join('\t'),
  );
}

/** The text for each database in turn. */
export function* formatStats({ databases }: KeyStats, format: StatsFormat): Generator<string> {
  const types = [...new Set([...VALKEY_TYPES, ...[...databases.values()].flatMap((found) => [...found.keys()])])];
  const highest = [...databases.keys()].reduce((a, b) => Math.max(a, b), 0);
  const leading = Array(Math.min(highest + 1, MOST_EMPTY_DATABASES)).keys();
  for (const db of [...new Set([...leading, ...databases.keys()])].sort((a, b) => a - b)) {
    const columns = types.map((type) => databases.get(db)?.get(type) ?? NO_KEYS);
    yield `${databaseLines(db, types, columns, format).join('\n')}\n`;
  }
}

/** Whether a file is there that could be a snapshot, a log or an archive: anything but lines of plain text. */
async function mayHoldData(file: string): Promise<boolean> {
  if (!(await fs.stat(file).catch(() => undefined))?.isFile()) return false;
  const handle = await fs.open(file).catch(() => undefined);
  if (!handle) return true;
  const { buffer, bytesRead } = await handle.read().finally(() => handle.close());
  return /^(?:REDIS|VALKEY)\d|^\*\d|^#TS:|[^\t\n -~]/.test(buffer.toString('latin1', 0, bytesRead));
}

/** Like Valkey, it replaces the last run's file unasked. Unlike Valkey, it will not do that to data. */
export async function openStatsFile(file: string, input: Input, job: JobOptions): Promise<ReportWriter> {
  if (await mayHoldData(file)) {
    throw new RdbkitError('usage', `Cannot open output file: '${file}': It exists, and may hold data`, {
      remedy: 'Give --output another name.',
    });
  }
  return openReport(file, [input], { ...job, overwrite: true });
}
