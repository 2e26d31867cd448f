import { readDataset } from '../dataset/dataset.js';
import type { ReplayOptions } from '../dataset/options.js';
import { JsonWriter } from '../dump/json.js';
import type { Input, Source } from '../input/input.js';
import { withInput } from '../input/open.js';
import { ByteWriter, type Destination } from '../io/byte-writer.js';
import type { KeySelection } from '../model/filter.js';
import type { JobOptions } from '../model/job.js';
import type { LoadSettings } from '../model/server.js';

export const DUMP_FORMATS = ['json', 'jsonl', 'csv', 'resp'] as const;

export interface DumpOptions extends JobOptions, KeySelection, ReplayOptions {
  /** The default is `json`. */
  format?: (typeof DUMP_FORMATS)[number];
  skipExpired?: boolean;
  /** The time against which expiries are judged, in Unix milliseconds. */
  now?: number;
  settings?: LoadSettings;
}

export interface DumpReport {
  keys: number;
  /** Commands of the log that fail on replay, as they would on a server. */
  failedCommands: number;
}

async function writeDump(input: Input, destination: Destination, options: DumpOptions): Promise<DumpReport> {
  const out = new ByteWriter(destination);
  const writer = new JsonWriter(out, options.format === 'jsonl' ? 'jsonl' : 'json');
  const { keys, failedCommands } = await readDataset(input, writer, options);
  writer.finish();
  await out.flush();
  return { keys, failedCommands };
}

export function dumpTo(source: Source, destination: Destination, options: DumpOptions): Promise<DumpReport> {
  return withInput(source, options, (input) => writeDump(input, destination, options));
}
