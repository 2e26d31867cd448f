/** Remarks on a dump that is not what its user is likely to expect. */
import { plural } from '../../bytes/text.js';
import { DUMP_FORMATS, type Options } from '../../options.js';
import { KeyFilter } from '../../replay/key-filter.js';

/** A file's name never chooses the format, so one that suggests another than the default gets a note. */
export function noteMisleadingName(output: unknown, { format, onNote }: Options<'dump'>): void {
  if (typeof output !== 'string' || format !== undefined) return;
  const extension = /\.(\w+)$/.exec(output.toLowerCase().replace(/\.(?:gz|lz4|zst)$/, ''))?.[1];
  const meant = DUMP_FORMATS.find((name) => name === (extension === 'ndjson' ? 'jsonl' : extension));
  const start = `${output} will hold one JSON array, whatever its name suggests;`;
  if (extension === 'rdb' || extension === 'aof')
    onNote?.(`${start} "rdbkit convert" writes files that a server loads.`);
  else if (meant && meant !== 'json') onNote?.(`${start} add --format ${meant}.`);
}

/** For a dump without keys. An empty dataset that was asked for whole needs no remark. */
export function noteNoKeys(isLog: boolean, expiredKeys: number, options: Options<'dump'>): void {
  if (expiredKeys > 0) options.onNote?.(`No key matches, apart from ${plural(expiredKeys, 'expired key')}.`);
  else if (!new KeyFilter(options).isOpen) {
    const advice = isLog && options.key ? ' "rdbkit log" with the same --key shows whether one was deleted.' : '';
    options.onNote?.(`No key matches.${advice}`);
  }
}
