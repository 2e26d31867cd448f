/** `dump`: the dataset as JSON, CSV or commands. */

import { grouped, plural } from '../bytes/text.js';
import { ByteWriter, type Destination } from '../io/byte-writer.js';
import type { Resources } from '../io/job.js';
import { isClosedPipe } from '../io/system-error.js';
import type { Source } from '../load/input/input.js';
import { withInput } from '../load/input/open.js';
import { RdbkitError } from '../model/error.js';
import type { Sink } from '../model/sink.js';
import { DUMP_FORMATS, type Options } from '../options.js';
import { readDataset } from '../replay/dataset.js';
import { disputeWarnings } from '../replay/disputes.js';
import { IndexCollector } from '../replay/indexes.js';
import { Batcher } from '../report/dump/batcher.js';
import { openWriter } from '../report/dump/formats.js';
import { noteMisleadingName } from '../report/dump/notes.js';
import { openReport, type ReportOutput } from '../write/report.js';

export interface DumpReport {
  keys: number;
  /** Commands of the log that fail on replay, as they would on a server. */
  failedCommands: number;
}

interface Writer {
  sink: Sink;
  finish(): void;
}

async function openSink(out: ByteWriter, options: Options<'dump'>, resources: Resources): Promise<Writer> {
  const { format = 'json', target, settings, onNote } = options;
  if (!DUMP_FORMATS.includes(format))
    throw new RdbkitError('usage', `The format must be one of ${DUMP_FORMATS.join(', ')}.`);
  const batcher = new Batcher(out, await openWriter(out, { format, target, settings }), resources);
  if (format !== 'resp') return { sink: batcher, finish: () => batcher.finish() };
  const [{ Fit }, { LossNotes }, { Recode }] = await Promise.all([
    import('../formats/fit.js'),
    import('../formats/loss.js'),
    import('../formats/recode.js'),
  ]);
  const losses = new LossNotes();
  const finish = (): void => {
    batcher.finish();
    for (const note of losses.notes()) onNote?.(note);
  };
  const fit = new Fit(batcher, { form: 'commands', target, onLoss: losses.onLoss });
  return { sink: target ? new Recode(fit, { target }) : fit, finish };
}

function withIndexes({ sink, finish }: Writer, { onNote }: Options<'dump'>): Writer {
  const collector = new IndexCollector(sink, onNote);
  return {
    sink: collector,
    finish() {
      collector.finish();
      finish();
    },
  };
}

/** If the input is damaged, it writes what precedes the damage, well formed, and then rejects. */
export function dump(
  source: Source,
  output: ReportOutput | Destination,
  options: Options<'dump'> = {},
): Promise<DumpReport> {
  return withInput(source, options, async (input) => {
    if (options.indexes && options.format === 'csv')
      throw new RdbkitError('usage', 'CSV has a row for each key, and no place for an index.', {
        remedy: 'Use --indexes with the format json, jsonl or resp.',
      });
    noteMisleadingName(output, options);
    const report = { keys: 0, failedCommands: 0 };
    let damage: RdbkitError | undefined;
    const destination = await openReport(output, [input], options);
    const out = new ByteWriter(destination);
    const reading = { ...options, now: options.now ?? Date.now() };
    const writer = await openSink(out, options, input.resources);
    const { sink, finish } = options.indexes ? withIndexes(writer, options) : writer;
    try {
      const { keys, failedCommands, failures, disputes } = await readDataset(input, sink, reading);
      Object.assign(report, { keys, failedCommands });
      for (const { command, file, offset, reason } of failures.slice(0, 1)) {
        const first = `${command} in ${file} at offset ${grouped(offset)} (${reason})`;
        options.onNote?.(`${plural(failedCommands, 'command')} failed on replay, as on a server. The first: ${first}.`);
      }
      for (const { message, remedy } of disputeWarnings(disputes)) options.onNote?.(`${message} ${remedy}`);
    } catch (error) {
      if (!(error instanceof RdbkitError) || error.findings.length === 0) throw error;
      damage = error;
    }
    finish();
    await out.flush().catch((error) => {
      throw damage && isClosedPipe(error) ? damage : error;
    });
    await destination.end();
    if (damage) throw damage;
    return report;
  });
}
