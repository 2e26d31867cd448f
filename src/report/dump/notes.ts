/** Remarks on a dump that is not what its user is likely to expect. */

import { plural } from '../../bytes/text.js';
import { routineNote } from '../../io/job.js';
import { DUMP_FORMATS, type Options } from '../../options.js';
import type { DatasetReport } from '../../replay/dataset.js';
import { KeyFilter } from '../../replay/key-filter.js';

/** A file's name never chooses the format, so one that suggests another than the default gets a note. */
export function noteMisleadingName(output: unknown, options: Options<'dump'>): void {
  if (typeof output !== 'string' || options.format !== undefined) return;
  const extension = /\.(\w+)$/.exec(output.toLowerCase().replace(/\.(?:gz|lz4|zst)$/, ''))?.[1];
  const meant = DUMP_FORMATS.find((name) => name === (extension === 'ndjson' ? 'jsonl' : extension));
  const start = `${output} will hold one JSON array, whatever its name suggests;`;
  if (extension === 'rdb' || extension === 'aof')
    routineNote(options, `${start} "rdbkit convert" writes files that a server loads.`);
  else if (meant && meant !== 'json') routineNote(options, `${start} add --format ${meant}.`);
}

/** An empty dataset that was asked for whole needs no remark, and nor do expired keys that the user asked to skip. */
export function noteKeysLeftOut(shards: readonly DatasetReport[], options: Options<'dump'>): void {
  const isEmpty = shards.every(({ keys }) => keys === 0);
  const expiredKeys = shards.reduce((sum, shard) => sum + shard.expiredKeys, 0);
  const expired = `Left out ${plural(expiredKeys, 'key that has', 'keys that have')} expired.`;
  if (expiredKeys > 0 && !options.skipExpired) options.onNote?.(expired);
  else if (expiredKeys > 0 && isEmpty) routineNote(options, expired);
  else if (isEmpty && !new KeyFilter(options).isOpen) {
    const advice =
      shards[0].kind !== 'rdb' && options.key ? ' "rdbkit log" with the same --key shows whether one was deleted.' : '';
    routineNote(options, `No key matches.${advice}`);
  }
}
