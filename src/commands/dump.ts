/** `dump`: the dataset as JSON, CSV or commands. */

import { grouped, plural } from '../bytes/text.js';
import { ByteWriter, type Destination } from '../io/byte-writer.js';
import { isClosedPipe } from '../io/system-error.js';
import type { Source } from '../load/input/input.js';
import { withInput } from '../load/input/open.js';
import { RdbkitError } from '../model/error.js';
import type { Sink } from '../model/sink.js';
import { DUMP_FORMATS, type Options } from '../options.js';
import { readDataset } from '../replay/dataset.js';
import { disputeWarnings } from '../replay/disputes.js';
import { JsonWriter } from '../report/dump/json.js';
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

/** The other formats' code is loaded only if it is used. */
async function openWriter(out: ByteWriter, options: Options<'dump'> & { now: number }): Promise<Writer> {
  const { format = 'json', target, settings, onNote } = options;
  if (format === 'resp') {
    const [{ AofWriter }, { LossNotes }] = await Promise.all([
      import('../formats/aof/writer.js'),
      import('../formats/loss.js'),
    ]);
    const losses = new LossNotes();
    const finish = (): void => {
      for (const note of losses.notes()) onNote?.(note);
    };
    return { sink: new AofWriter(out, { target, settings, onLoss: losses.onLoss }), finish };
  }
  if (format === 'csv') {
    return { sink: (await import('../report/dump/csv.js')).csvWriter(out, target), finish() {} };
  }
  if (format !== 'json' && format !== 'jsonl')
    throw new RdbkitError('usage', `The format must be one of ${DUMP_FORMATS.join(', ')}.`);
  const sink = new JsonWriter(out, format);
  return { sink, finish: () => sink.finish() };
}

/** If the input is damaged, it writes what precedes the damage, well formed, and then rejects. */
export function dump(
  source: Source,
  output: ReportOutput | Destination,
  options: Options<'dump'> = {},
): Promise<DumpReport> {
  return withInput(source, options, async (input) => {
    const report = { keys: 0, failedCommands: 0 };
    let damage: RdbkitError | undefined;
    const destination = await openReport(output, [input], options);
    const out = new ByteWriter(destination);
    const reading = { ...options, now: options.now ?? Date.now() };
    const { sink, finish } = await openWriter(out, reading);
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
