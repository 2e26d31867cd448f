/**
 * A snapshot in Dragonfly's own layout: `NAME-summary.dfs`, and the keys in `NAME-0000.dfs`, `NAME-0001.dfs` and so on.
 * Each is a whole RDB. From 1.32 on, aux fields give each the snapshot's id, a shard its number, and the summary their count.
 */
import path from 'node:path';
import { plural, shellWord } from '../../bytes/text.js';
import { formatDuration } from '../../bytes/units.js';
import { openingFields } from '../../formats/forks/identify.js';
import { ChunkReader } from '../../io/chunk-reader.js';
import type { JobOptions } from '../../io/job.js';
import type { FindingCode } from '../../model/finding.js';
import type { OpenFile } from './file.js';
import type { Input } from './input.js';
import type { InputFiles } from './multipart.js';
import { parseShardName, SUMMARY_SUFFIX } from './sniff.js';
import type { Tree } from './tree.js';

type Finding = Input['findings'][number];
type Fields = ReadonlyMap<string, string>;

/** The count of shards follows the cached scripts and the search indexes. */
const LARGEST_SUMMARY = 64 << 20;
/** The files of one snapshot are begun within a moment. */
const LONGEST_START = 60_000;
const MOST_LISTED = 5;

const shardName = (stem: string, number: number): string => `${stem}-${String(number).padStart(4, '0')}.dfs`;

function numberIn(fields: Fields | undefined, name: string): number | undefined {
  const text = fields?.get(name) ?? '';
  return /^\d{1,12}$/.test(text) ? Number(text) : undefined;
}

function error(code: FindingCode, file: string, message: string): Finding {
  return { code, severity: 'error', file, offset: 0, message };
}

async function summaryFields({ content, head }: OpenFile, signal?: AbortSignal): Promise<Fields> {
  if (!content.repeatable) return openingFields(head);
  const reader = new ChunkReader(content, signal);
  try {
    return openingFields(await reader.read(LARGEST_SUMMARY));
  } finally {
    await reader.close();
  }
}

/** Why a shard does not belong with the file that comes first in its set, if it does not. */
function judgeShard({ name, head }: OpenFile, number: number, first: Fields, count = Infinity): Finding | undefined {
  const own = openingFields(head);
  const mismatch = (reason: string): Finding =>
    error('shard-mismatch', name, `This shard is from another snapshot than the rest: ${reason}.`);
  // A shard that has lost its start is reported when it is read.
  if (own.size === 0 || first.size === 0) return undefined;
  if (own.get('snapshot-id') !== first.get('snapshot-id')) return mismatch('its snapshot-id differs');
  if (own.get('df-ver') !== first.get('df-ver')) return mismatch('another release wrote it');
  if (number >= count) return mismatch(`the summary counts only ${plural(count, 'shard')}`);
  const id = numberIn(own, 'shard-id') ?? number;
  if (id !== number) return error('shard-mismatch', name, `This file holds shard ${id}, and not shard ${number}.`);
  const apart = 1000 * Math.abs((numberIn(own, 'ctime') ?? 0) - (numberIn(first, 'ctime') ?? 0));
  if (own.has('snapshot-id') || apart <= LONGEST_START) return undefined;
  const message = `This shard may be from another snapshot than the rest: their times are ${formatDuration(apart)} apart.`;
  return { ...error('shard-mismatch', name, message), severity: 'warning' };
}

function missingShards(stem: string, present: number[], count: number): Finding[] {
  const absent = count - present.filter((number) => number < count).length;
  if (absent === 0) return [];
  const names: string[] = [];
  for (let number = 0; names.length < Math.min(absent, MOST_LISTED); number++) {
    if (!present.includes(number)) names.push(shardName(stem, number));
  }
  const list = names.join(', ') + (absent > names.length ? ', …' : '');
  return [
    error('shard-missing', names[0], `The snapshot lacks ${plural(absent, 'shard')}, and so their keys: ${list}.`),
  ];
}

/** The summary need not exist: its shards imply it. */
export async function openShards(tree: Tree, summaryPath: string, options: JobOptions): Promise<InputFiles> {
  const [dir, summaryName] = [path.dirname(summaryPath), path.basename(summaryPath)];
  const stem = summaryName.slice(0, -SUMMARY_SUFFIX.length);
  const names = await tree.list(dir);
  const numbers = names
    .map(parseShardName)
    .flatMap((parsed) => (parsed?.stem === stem ? (parsed.number ?? []) : []))
    .sort((a, b) => a - b);
  const summary = names.includes(summaryName) ? await tree.open(summaryPath) : undefined;
  const shards: OpenFile[] = [];
  for (const number of numbers) shards.push(await tree.open(path.join(dir, shardName(stem, number))));

  const first = summary ? await summaryFields(summary, options.signal) : openingFields(shards[0].head);
  const count = numberIn(first, 'shard-count');
  const findings = [
    ...(summary
      ? []
      : [error('shard-missing', summaryName, 'The summary is missing, so the save may not have ended.')]),
    ...missingShards(stem, numbers, count ?? (numbers.at(-1) ?? 0) + 1),
    ...shards.flatMap((shard, index) => judgeShard(shard, numbers[index], first, count) ?? []),
  ];
  if (summary && count === undefined && findings.length === 0) {
    options.onNote?.(`Found ${plural(shards.length, 'shard')}. The summary does not say how many there should be.`);
  }
  const files = summary ? [summary, ...shards] : shards;
  const parts = files.map((file, index) => ({
    ...file,
    isLog: false,
    isShard: true,
    isFirst: index === 0,
    isLast: index === files.length - 1,
  }));
  const mode = files.reduce((shared, file) => shared & file.mode, 0o777);
  return { kind: 'rdb', parts, manifest: undefined, findings, mode };
}

/** What is to be said of one file of a set that is read without the others. `given` is its path. */
export function judgeAlone({ name, head }: OpenFile, plainName: string, given: string): Finding {
  const parsed = parseShardName(plainName);
  const summary = parsed && given !== '-' && path.join(path.dirname(given), parsed.stem + SUMMARY_SUFFIX);
  const remedy = summary
    ? `rdbkit check ${shellWord(summary)}  # reads all the shards`
    : 'Name the directory or the archive that holds all the .dfs files, under their own names.';
  if (plainName.endsWith(SUMMARY_SUFFIX) || openingFields(head).has('shard-count')) {
    return { ...error('shard-missing', name, 'This is only the summary of a snapshot, without its shards.'), remedy };
  }
  const message = 'This is one shard of a Dragonfly snapshot. The keys of the other shards are not read.';
  return { ...error('shard-alone', name, message), severity: 'warning', remedy };
}
