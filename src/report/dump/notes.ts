/** Remarks on a dump that is not what its user is likely to expect. */
import { DUMP_FORMATS, type Options } from '../../options.js';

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
