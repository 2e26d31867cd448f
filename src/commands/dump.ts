/** `dump`: the dataset as JSON, CSV, Parquet or commands. */

import { grouped, plural } from '../bytes/text.js';
import { ByteWriter, type Destination } from '../io/byte-writer.js';
import { routineNote } from '../io/job.js';
import { isClosedPipe } from '../io/system-error.js';
import { type Input, isLarge, nameOf, type Sources } from '../load/input/input.js';
import { withShards } from '../load/input/open.js';
import { RdbkitError } from '../model/error.js';
import type { Sink } from '../model/sink.js';
import { DUMP_FORMATS, type Options } from '../options.js';
import { type DatasetReport, readDataset } from '../replay/dataset.js';
import { disputeWarnings } from '../replay/disputes.js';
import { IndexCollector } from '../replay/indexes.js';
import { noteTotals, readShards } from '../replay/shards.js';
import { Batcher, SIZES_IF_LARGE } from '../report/dump/batcher.js';
import { openWriter } from '../report/dump/formats.js';
import { noteKeysLeftOut, noteMisleadingName } from '../report/dump/notes.js';
import { openReport, type ReportOutput } from '../write/report.js';

export interface DumpReport {
  keys: number;
  /** Commands of the log that fail on replay, as they would on a server. */
  failedCommands: number;
  /** If there are several: how many keys each has given. */
  shards?: { path: string; keys: number }[];
}

interface Writer {
  sink: Sink;
  startSource?(name: string): void;
  finish(): void;
}

async function openSink(out: ByteWriter, options: Options<'dump'>, inputs: readonly Input[]): Promise<Writer> {
  const { format = 'json', existing, values, target, settings, onNote } = options;
  if (!DUMP_FORMATS.includes(format))
    throw new RdbkitError('usage', `The format must be one of ${DUMP_FORMATS.join(', ')}.`);
  if (format === 'parquet') {
    const table = new (await import('../report/dump/parquet.js')).ParquetDump(out, options);
    return { sink: table, startSource: (name) => table.startSource(name), finish: () => table.finish() };
  }
  const sizes = inputs.some(isLarge) ? SIZES_IF_LARGE : undefined;
  const writer = existing
    ? new (await import('../report/dump/restore.js')).Restorer(out, existing, options)
    : new Batcher(out, await openWriter(out, { format, values, target, settings }), inputs[0].resources, sizes);
  if (format !== 'resp') return { sink: writer, finish: () => writer.finish() };
  const [{ Fit }, { LossNotes }, { Recode }] = await Promise.all([
    import('../formats/fit.js'),
    import('../formats/loss.js'),
    import('../formats/recode.js'),
  ]);
  const losses = new LossNotes();
  const finish = (): void => {
    writer.finish();
    for (const note of losses.notes()) onNote?.(note);
  };
  const fit = new Fit(writer, { form: 'commands', target, onLoss: losses.onLoss });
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

function refuseMisfits({ format, indexes, values }: Options<'dump'>): void {
  if (indexes && (format === 'csv' || format === 'parquet')) {
    const name = format === 'csv' ? 'CSV' : 'Parquet';
    throw new RdbkitError('usage', `${name} has a row for each key, and no place for an index.`, {
      remedy: 'Use --indexes with the format json, jsonl or resp.',
    });
  }
  if (values === false && format === 'resp')
    throw new RdbkitError('usage', 'Commands cannot make keys without their values.', {
      remedy: 'Use --no-values with the format json, jsonl, csv or parquet.',
    });
}

function notesOnReplay({ failedCommands, failures, disputes }: DatasetReport): string[] {
  const failed = failures.slice(0, 1).map(({ command, file, offset, reason }) => {
    const first = `${command} in ${file} at offset ${grouped(offset)} (${reason})`;
    return `${plural(failedCommands, 'command')} failed on replay, as on a server. The first: ${first}.`;
  });
  return [...failed, ...disputeWarnings(disputes).map(({ message, remedy }) => `${message} ${remedy}`)];
}

/** If the input is damaged, it writes what precedes the damage, well formed, and then rejects. */
export function dump(
  sources: Sources,
  output: ReportOutput | Destination,
  options: Options<'dump'> = {},
): Promise<DumpReport> {
  return withShards(sources, { ...options, repeatable: options.existing !== undefined }, async (inputs) => {
    refuseMisfits(options);
    noteMisleadingName(output, options);
    const report: DumpReport = { keys: 0, failedCommands: 0 };
    let damage: RdbkitError | undefined;
    const destination = await openReport(output, inputs, options);
    const out = new ByteWriter(destination);
    const reading = { ...options, now: options.now ?? Date.now() };
    if (options.existing) {
      reading.skipExpired = true;
      await (await import('../report/dump/restore.js')).checkBeforeRestoring(inputs, reading);
    }
    const writer = await openSink(out, reading, inputs);
    const { sink, finish } = options.indexes ? withIndexes(writer, options) : writer;
    try {
      // Sent twice to one server, a list would have its elements twice.
      const joining = { ...options, firstWins: options.format === 'resp' };
      const { results, rows } = await readShards(inputs, sink, joining, async (input, next) => {
        writer.startSource?.(nameOf(input));
        const read = await readDataset(input, next, reading);
        const place = inputs.length > 1 ? `In ${nameOf(input)}: ` : '';
        for (const note of notesOnReplay(read)) options.onNote?.(place + note);
        return read;
      });
      for (const { keys } of rows.length > 0 ? rows : results) report.keys += keys;
      for (const { failedCommands } of results) report.failedCommands += failedCommands;
      noteKeysLeftOut(results, options);
      if (rows.length > 0) {
        report.shards = rows;
        routineNote(
          options,
          noteTotals(
            rows.map(({ path, keys }) => [path, keys]),
            'key',
          ),
        );
      }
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
