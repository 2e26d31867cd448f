/** `diff`: how two datasets differ, whatever the kinds of their files. */
import { firstReaderOf, has } from '../formats/releases.js';
import { ByteWriter, type Destination } from '../io/byte-writer.js';
import { withResources } from '../io/job.js';
import type { Input, Source } from '../load/input/input.js';
import { openInput } from '../load/input/open.js';
import { findSnapshot } from '../load/input/sniff.js';
import { RdbkitError } from '../model/error.js';
import type { Sink } from '../model/sink.js';
import type { KeySelection, Options } from '../options.js';
import { readDataset } from '../replay/dataset.js';
import { KeyFilter, looksAtState, WHATEVER_STATE } from '../replay/key-filter.js';
import { isHeapFull, MemoryBudget } from '../replay/memory-budget.js';
import type { ReplayCache } from '../replay/options.js';
import { isPointInTime } from '../replay/point-in-time.js';
import { withoutCommonRecords } from '../report/diff/common-records.js';
import { Comparison, type Side } from '../report/diff/comparison.js';
import { SelectedKeys } from '../report/diff/either-side.js';
import { checkAlone, checkPointInTime, optionsOfSide } from '../report/diff/point-in-time.js';
import type { DiffReport } from '../report/diff/report.js';
import { openReport, type ReportOutput } from '../write/report.js';

/** The command line sends the patch to a Destination, which saves copying each chunk. */
type DiffOptions = Omit<Options<'diff'>, 'patch'> & {
  patch?: ReportOutput | Destination;
  /** For the text listing: the report's keys are ListedKeys, the largest changes, the largest first. */
  isListing?: boolean;
};

function keepsStreamCounters({ parts }: Input): boolean {
  const header = parts.length > 0 ? findSnapshot(parts[0].head)?.header : undefined;
  return !header || has(firstReaderOf(header), 'stream-counters');
}

async function writeCommands(
  report: DiffReport,
  destination: Destination,
  read: (sink: Sink) => Promise<unknown>,
  options: DiffOptions,
): Promise<void> {
  const [{ AofWriter }, { CommandOutput }, { writePatch }, { LossNotes }, { Recode }] = await Promise.all([
    import('../formats/aof/writer.js'),
    import('../formats/aof/writer-output.js'),
    import('../report/diff/patch.js'),
    import('../formats/loss.js'),
    import('../formats/recode.js'),
  ]);
  const out = new ByteWriter(destination);
  const losses = new LossNotes();
  const writing = { target: options.target, settings: options.settings, onLoss: losses.onLoss };
  const rest = await writePatch(
    report,
    new CommandOutput(out, writing),
    new Recode(new AofWriter(out, writing), writing),
  );
  if (rest) await read(rest);
  await out.flush();
  for (const note of losses.notes()) options.onNote?.(note);
  for (const { type, change, name } of report.others) {
    if (type === 'command' && change === 'removed') options.onNote?.(`The patch does not undo ${name}.`);
  }
}

/** Both files may well have the same name, so an error says which side it is about. */
function onSide({ path }: Input, error: unknown): unknown {
  if (!(error instanceof RdbkitError) || error.code === 'io') return error;
  const { code, message, findings } = error;
  const isUnrunnable = code === 'unsupported' && findings.length === 0;
  const remedy = isUnrunnable ? 'Let a server load the log and SAVE, and compare that snapshot.' : error.remedy;
  return new RdbkitError(code, `Cannot compare ${path}. ${message}`, { remedy, findings, cause: error });
}

/**
 * Rejects if either input is damaged. With a key filter, only keys are compared, and not function libraries. Without
 * `after`, a log at a point in time is compared with its end.
 */
export function diff(before: Source, after: Source | undefined, options: DiffOptions = {}): Promise<DiffReport> {
  return withResources(async (resources) => {
    if (before === '-' && after === '-') throw new RdbkitError('usage', 'Only one of the two can be standard input.');
    const opening = { ...options, repeatable: true };
    const isAlone = after === undefined;
    if (isAlone && !isPointInTime(options))
      throw new RdbkitError('usage', 'Give two inputs, or one log and the point in time to compare its end with.');
    const earlier = await openInput(before, resources, opening);
    const opened = [earlier, isAlone ? earlier : await openInput(after, resources, opening)];
    const { patch, ignoreExpiry = false, expiryTolerance: tolerance = 0, now = Date.now() } = options;
    if (isAlone) checkAlone(earlier, options);
    else checkPointInTime(opened, options);
    const keysOnly = !new KeyFilter(options).isOpen;
    const destination = patch === undefined ? undefined : await openReport(patch, opened, options);
    const selected = looksAtState(options) ? new SelectedKeys() : undefined;
    const remainders = selected ? undefined : await withoutCommonRecords(opened, { ...options, now });
    const [first, second] = remainders?.inputs ?? opened;
    const inputs = { before: first, after: second };
    const isSound = remainders !== undefined;
    const budget = new MemoryBudget(options.maxMemory);
    const caches: Record<Side, ReplayCache> = { before: { isSound }, after: { isSound } };
    const readSelection = async (side: Side, sink: Sink, change: KeySelection = {}): Promise<void> => {
      const cache = caches[side];
      const reading = {
        ...optionsOfSide(inputs[side], options, isAlone && side === 'after'),
        ...change,
        now,
        cache,
        onNote: cache.isSound ? undefined : options.onNote,
      };
      await readDataset(
        inputs[side],
        sink,
        { ...reading, activity: 'comparing', storesDocuments: true },
        { budget },
      ).catch((error) => {
        throw onSide(inputs[side], error);
      });
    };
    if (selected) for (const side of ['before', 'after'] as const) await readSelection(side, selected);
    const read = (side: Side, sink: Sink): Promise<void> =>
      readSelection(side, selected?.gate(sink) ?? sink, WHATEVER_STATE);
    const checkMemory = (): void => {
      if (!isHeapFull()) return;
      throw new RdbkitError('limit', 'There are too many differences to hold in memory.', {
        remedy: 'Add --limit, or compare part of the data with --db, --key or --slots.',
      });
    };
    const limit = patch === undefined ? (options.limit ?? Infinity) : Infinity;
    const streamCounters = keepsStreamCounters(inputs.before) && keepsStreamCounters(inputs.after);
    const rules = { ignoreExpiry, tolerance, limit, streamCounters, keysOnly, common: remainders?.common };
    const report = await new Comparison({ ...rules, isListing: options.isListing, read, checkMemory }).run();
    if (!destination) return report;
    await writeCommands(report, destination, (sink) => read('after', sink), options);
    await destination.end();
    return report;
  });
}
