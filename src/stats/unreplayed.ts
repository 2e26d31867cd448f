import type { DatasetReport } from '../dataset/dataset.js';
import { History } from '../dataset/history.js';
import type { DatasetOptions } from '../dataset/options.js';
import { criteriaOf, Selection } from '../dataset/selection.js';
import type { Input } from '../input/input.js';
import type { Sink } from '../model/sink.js';
import { Tap } from '../model/tap.js';
import { errorFor } from '../scan/scan.js';

export type Reading = Pick<DatasetReport, 'kind' | 'warnings' | 'size'>;

interface ReadingOptions extends DatasetOptions {
  now: number;
  observer: Sink;
}

/** As `readDataset`, but the sink gets a log's base snapshot as it stands, and no command is applied to it. */
export async function readUnreplayed(input: Input, sink: Sink, options: ReadingOptions): Promise<Reading> {
  const selection = new Selection(sink, criteriaOf(options, options.now));
  const history = new History(input, options, (next) => new Tap(options.observer, next));
  await history.read(selection, options.activity ?? 'reading');
  if (history.damage) throw errorFor(history.damage);
  return { kind: input.kind, warnings: history.warnings, size: history.size };
}
