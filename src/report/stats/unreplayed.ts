/** Reading an AOF for `stats --no-replay`. */
import type { Input } from '../../load/input/input.js';
import { errorFor } from '../../load/scan.js';
import { Tap } from '../../model/relay.js';
import type { Sink } from '../../model/sink.js';
import type { DatasetReport } from '../../replay/dataset.js';
import type { DatasetOptions } from '../../replay/options.js';
import { ReplaySource } from '../../replay/replay-source.js';
import { Selection } from '../../replay/selection.js';

export type Reading = Pick<DatasetReport, 'kind' | 'warnings' | 'size'>;

interface ReadingOptions extends DatasetOptions {
  now: number;
  observer: Sink;
}

/** As `readDataset`, but the sink gets a log's base snapshot as it stands, and no command is applied to it. */
export async function readUnreplayed(input: Input, sink: Sink, options: ReadingOptions): Promise<Reading> {
  const selection = new Selection(sink, options, options.now);
  const source = new ReplaySource(input, options, (next) => new Tap(options.observer, next));
  await source.read(selection, options.activity ?? 'reading');
  if (source.damage) throw errorFor(source.damage);
  return { kind: input.kind, warnings: source.warnings, size: source.size };
}
