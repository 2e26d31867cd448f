/**
 * Writing a dataset anew: what `compact` and `convert` both do, once they have a plan (plan.ts).
 *
 *   readDataset ─► IndexWatch ─► Drop… ─► Precedence ─► Reshape ─► Recode ─► Merge ─► LazyWriter
 *               ─► DatasetWriter ─► draft ─► ReadBack ─► commit
 */

import path from 'node:path';
import { plural } from '../../bytes/text.js';
import { MANIFEST_SUFFIX } from '../../formats/aof/manifest.js';
import { Recode } from '../../formats/recode.js';
import { doubtAboutCommands } from '../../formats/unjudged.js';
import { routineNote } from '../../io/job.js';
import { DEFAULT_FILES } from '../../load/input/directory.js';
import { type Input, isLarge } from '../../load/input/input.js';
import { namedKind } from '../../load/input/sniff.js';
import { formatServer } from '../../model/server.js';
import type { Sink } from '../../model/sink.js';
import type { RewriteOptions, TransformOptions } from '../../options.js';
import { type DatasetOptions, type DatasetReport, readDataset } from '../../replay/dataset.js';
import { KeyFilter } from '../../replay/key-filter.js';
import { collectGarbage } from '../../replay/memory-budget.js';
import { Replacement } from '../in-place.js';
import { Output } from '../output.js';
import type { SideWord } from '../side-copies.js';
import { partsOnDisk, prefixOf } from '../target.js';
import { DatasetWriter, openStreams } from './dataset-writer.js';
import { DropFunctions, DropModules, droppedModules } from './drop.js';
import { IndexWatch, listIndexes } from './dropped-indexes.js';
import { LazyWriter } from './lazy-writer.js';
import { Merge } from './merge.js';
import type { BaseFormat, Plan } from './plan.js';
import { joinedDatabases, needsPrecedence, Precedence } from './precedence.js';
import { ReadBack } from './read-back.js';
import { judgeShard, refuseForeignLog } from './refusals.js';
import type { RewriteReport } from './report.js';
import { Reshape, reshapes } from './reshape.js';
import { type AuxField, SourceServer } from './source-server.js';

export interface TransformReport extends RewriteReport {
  /** Keys and libraries that lost to those of another input or database. */
  conflicts: number;
  droppedModuleKeys: number;
  /** With `dropFunctions`. */
  droppedLibraries?: number;
  /** With `stripExpiry` or `shiftExpiry`: the keys that had expired by `now`, and no longer have. */
  revivedKeys?: number;
}

/** Where a rewrite ends: a DatasetWriter, or something that shares the keys out among several. */
export interface Writer<Expected> extends Sink, Pick<DatasetWriter, 'format' | 'ledger' | 'totals' | 'carries'> {
  readonly needs: Pick<DatasetWriter['needs'], 'databases' | 'doubts'>;
  finish(closingFields: readonly AuxField[]): Promise<Expected>;
}

/** Locks where the result goes. Undefined for a dry run. `word` names the side copy of a change in place. */
export async function openOutput(
  inputs: readonly Input[],
  { isDirectory, hasTail }: Plan,
  word: SideWord,
  options: RewriteOptions,
): Promise<Output | undefined> {
  const { output, inPlace, dryRun, serverFiles = DEFAULT_FILES } = options;
  if (inPlace) partsOnDisk(inputs[0]);
  if (dryRun) return undefined;
  if (output === undefined) return Replacement.of(inputs[0], word, options);

  const named = namedKind(path.basename(output));
  if (named && (isDirectory || (named === 'rdb') === hasTail)) {
    const what = isDirectory ? 'a directory' : hasTail ? 'a log' : 'a snapshot';
    routineNote(options, `${output} will be ${what}, whatever its name suggests; --format chooses another layout.`);
  }
  const manifest = prefixOf(inputs[0].manifest?.name ?? serverFiles.appendFilename) + MANIFEST_SUFFIX;
  return Output.at(inputs, { ...options, output }, isDirectory ? { manifest } : 'file');
}

type Reading = DatasetOptions & RewriteOptions & TransformOptions & { now: number };

/** The options for all attempts at one rewrite. */
export function readingFor(inputs: readonly Input[], plan: Plan, options: RewriteOptions & TransformOptions): Reading {
  const notes = new Set<string>();
  return {
    ...options,
    now: options.now ?? Date.now(),
    skipExpired: !options.keepExpired && !options.stripExpiry,
    // Among other inputs' keys, or reshaped ones, the rest of a log would no longer do what it did.
    atUnrunnable: plan.hasTail && inputs.length === 1 && !reshapes(options) ? 'copy' : 'refuse',
    storesDocuments: !plan.hasTail,
    isDropped: droppedModules(options),
    // A second attempt does not repeat the notes of the first.
    onNote: (note) => notes.size < notes.add(note).size && options.onNote?.(note),
  };
}

/** `inputs` are in order of precedence. */
export async function rewrite(
  inputs: readonly Input[],
  plan: Plan,
  output: Output | undefined,
  options: RewriteOptions & TransformOptions,
): Promise<TransformReport> {
  const keepExpired = (await output?.needsExpiredKeys()) || options.keepExpired;
  const reading = readingFor(inputs, plan, { ...options, keepExpired });
  for (;;) {
    const draft = await output?.draft();
    const readBack = draft && new ReadBack(reading);
    try {
      if (inputs.some(isLarge)) readBack?.startThread(!plan.hasSnapshot);
      const streams = await openStreams(draft, plan);
      const written = await attempt(inputs, plan, (format) => new DatasetWriter(streams, format, readBack), reading);
      if (written !== 'plan-revised') {
        const { report, expected } = written;
        if (!output || !draft || !readBack) return report;
        await draft.seal();
        await readBack.check(draft.path, expected);
        const replaced = await output.commit(draft);
        const warnings = [...report.warnings, ...(replaced.warnings ?? [])];
        return { ...report, outcome: 'written', after: { ...report.after, size: draft.size }, ...replaced, warnings };
      }
    } finally {
      await readBack?.stop();
    }
    // Otherwise the next attempt would take this one's engine for memory that was in use before the job.
    collectGarbage();
  }
}

/** Reads the inputs into a new writer. The data may turn out to need another target, and so a new draft. */
export async function attempt<Expected>(
  inputs: readonly Input[],
  plan: Plan,
  openWriter: (format: BaseFormat) => Writer<Expected>,
  options: Reading,
): Promise<{ report: TransformReport; expected: Expected } | 'plan-revised'> {
  const sources = inputs.map((input) => new SourceServer(input));
  const lazy = new LazyWriter(() => openWriter(plan.baseFormat(sources)));
  const merge = inputs.length > 1 || joinedDatabases(options).size > 0 ? new Merge(lazy) : undefined;
  const recode = new Recode(merge ?? lazy, options);
  // A prefix changes the slot, and the output is cut for the cluster that it goes to.
  const [oldSlots, newSlots] = options.addPrefix ? [undefined, options.slots] : [options.slots, undefined];
  const reshape = reshapes(options) ? new Reshape(recode, options, new KeyFilter({ slots: newSlots })) : undefined;
  const precedence = reshape && needsPrecedence(options) ? new Precedence(reshape, options) : undefined;
  const shaped = precedence ?? reshape ?? recode;
  const modules = options.isDropped && new DropModules(shaped, options.isDropped);
  const functions = options.dropFunctions ? new DropFunctions(modules ?? shaped) : undefined;
  const indexes = new IndexWatch(functions ?? modules ?? shaped);
  const reports: DatasetReport[] = [];
  for (const [index, input] of inputs.entries()) {
    const observer = sources[index];
    merge?.nextInput();
    const reading = { ...options, slots: oldSlots };
    await precedence?.survey(input, reading);
    reports.push(await readDataset(input, indexes, { ...reading, observer }));
    if (!options.allowLoss) refuseForeignLog(reports[index], observer.writes, options);
  }
  merge?.finish((options.onConflict ?? 'fail') === 'fail');

  const writer = lazy.open();
  const { format } = writer;
  const hadStreams = reports.some(({ counts }) => counts.types.some(({ type }) => type === 'stream'));
  const losses = writer.ledger.list().filter(({ kind }) => plan.isRealLoss(kind, sources, hadStreams));
  if (plan.revise(format, sources, losses)) return 'plan-revised';
  const losesData = losses.some(({ isData }) => isData);
  const droppedIndexes = indexes.dropped(
    (origin) => !options.isDropped?.(origin) && writer.carries(origin),
    options.onNote,
  );
  if (losesData && !options.allowLoss) throw plan.refusal(format, losses, listIndexes(droppedIndexes));
  if (recode.documents > 0)
    routineNote(
      options,
      `Rewrote ${plural(recode.documents, 'JSON document')} as text, which the target's module loads.`,
    );
  if (options.dropModule?.length && !modules?.hasDropped)
    options.onNote?.(`Nothing was dropped: there is no data of ${options.dropModule.join(' or ')}.`);
  for (const note of reshape?.notes() ?? []) options.onNote?.(note);

  const [{ keys, counts, unrunnable, copiedCommands }] = reports;
  const unjudged = [
    ...writer.needs.doubts(),
    ...(reshape?.doubts(options.settings?.databases) ?? []),
    ...(unrunnable && format.target ? [doubtAboutCommands(unrunnable.command)] : []),
    ...judgeShard(
      writer.needs.databases,
      sources.some(({ isCluster }) => isCluster),
      options,
      format.target,
    ),
  ];
  const isChanged =
    merge || reshape || modules || functions || losesData || losses.some(({ kind }) => kind === 'server-name');
  const isSameData = !plan.hasTail && !isChanged && !counts.commands && keys === counts.keys;
  const expected = await writer.finish(isSameData ? sources[0].replicationFields : []);
  const sum = (count: (report: DatasetReport) => number): number => reports.reduce((n, one) => n + count(one), 0);
  const report: TransformReport = {
    outcome: 'planned',
    format: plan.layout,
    target: format.target && formatServer(format.target),
    before: { size: sum((r) => r.size), keys: sum((r) => r.counts.keys), commands: sum((r) => r.counts.commands) },
    expiredKeys: sum((r) => r.expiredKeys),
    skippedCommands: sum((r) => r.skippedCommands),
    failedCommands: sum((r) => r.failedCommands),
    failures: reports.flatMap((r) => r.failures),
    unrunnable,
    copiedCommands,
    losses,
    droppedIndexes: droppedIndexes.length > 0 ? droppedIndexes : undefined,
    unjudged: unjudged.length > 0 ? unjudged : undefined,
    warnings: reports.flatMap((r) => r.warnings),
    after: writer.totals,
    conflicts: (merge?.conflicts.count ?? 0) + (precedence?.losers ?? 0),
    droppedModuleKeys: modules?.keys ?? 0,
    droppedLibraries: functions?.libraries,
    revivedKeys: options.stripExpiry || options.shiftExpiry ? reshape?.revivedKeys : undefined,
  };
  return { report, expected };
}
