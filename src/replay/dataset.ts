/** The final dataset of any input, as opcodes: a snapshot streams straight through, and a log is replayed. */

import { endingIn } from '../io/layer.js';
import { spoolContent } from '../io/spool.js';
import { Counts } from '../load/counts.js';
import type { Input, InputKind, Part } from '../load/input/input.js';
import { findSnapshot } from '../load/input/sniff.js';
import { errorFor, keepingDamage } from '../load/scan.js';
import { RdbkitError } from '../model/error.js';
import { Tap } from '../model/relay.js';
import type { Sink } from '../model/sink.js';
import { HeldIndexes, MetadataCopier } from './keyless.js';
import { MemoryBudget } from './memory-budget.js';
import type { DatasetOptions, ReplayReport } from './options.js';
import { isPointInTime } from './point-in-time.js';
import type { ReplayPlan } from './replay.js';
import { ReplaySource } from './replay-source.js';
import { Selection } from './selection.js';
import { streamSnapshot } from './snapshot.js';
import { UnsettledValues } from './unsettled.js';

export type { DatasetOptions } from './options.js';

export interface DatasetReport extends ReplayReport {
  kind: InputKind;
  /** Bytes in all parts; for a compressed log, as far as it was replayed. */
  size: number;
  /** Of the input, not of the dataset. */
  counts: Counts;
  /** How many keys were emitted, and how many were dropped as expired. */
  keys: number;
  expiredKeys: number;
}

/** Below this size, or this share of its log, a snapshot is simply loaded, which saves reading the log twice. */
const BYPASS_FROM = 16 << 20;
const BYPASS_SHARE = 1 / 8;

/**
 * A server marks the snapshot that opens a log, so an unmarked one has commands only if someone joined two files. It
 * then ends as a command does. Compression hides the end, and `streamSnapshot` refuses such commands when it meets them.
 */
function hasCommands({ isLog, isShard, content: { seekable } }: Part): boolean {
  if (isShard) return false;
  return isLog || seekable?.read(Math.max(seekable.end - 2, 0), 2).toString('latin1') === '\r\n';
}

/** Whether it is a log, and so is replayed. */
export function hasHistory({ manifest, parts }: Input): boolean {
  return manifest !== undefined || parts.some(hasCommands);
}

/** Whether to keep the snapshot's untouched keys out of the engine (bypass.ts). */
function isWorthBypassing([first, ...others]: readonly Part[]): boolean {
  if (!first || !findSnapshot(first.head) || others.some(({ head }) => findSnapshot(head))) return false;
  const later = others.reduce((sum, { content }) => sum + (content.seekable?.end ?? 0), 0);
  return (first.content.seekable?.end ?? Infinity) >= Math.max(BYPASS_FROM, later * BYPASS_SHARE);
}

/** Replay may need to read a log again, which a pipe does not allow. */
async function repeatable(input: Input, signal: AbortSignal | undefined): Promise<Input> {
  const parts: Part[] = [];
  for (const part of input.parts) {
    if (part.content.repeatable) parts.push(part);
    else {
      const { file, fault } = await spoolContent(part.content, input.resources, signal);
      parts.push({ ...part, content: fault ? endingIn(fault, file) : file });
    }
  }
  return { ...input, parts };
}

/**
 * The sink gets what the input's snapshot says about itself (`snapshotStart`, `aux`, `moduleAux`, `slotImport`), then
 * libraries and keys, then the commands that could not be folded. A database may come up more than once. The sink
 * is drained before the first key that a replay has built.
 *
 * If the input is damaged, the sink gets the data up to the damage, and then this throws.
 * `plan` overrides how a log is replayed, which never changes the dataset.
 */
export async function readDataset(
  input: Input,
  sink: Sink,
  options: DatasetOptions,
  plan: Partial<ReplayPlan> = {},
): Promise<DatasetReport> {
  const now = options.now ?? Date.now();
  const counts = new Counts(now);
  const isLog = hasHistory(input);
  const selection = new Selection(isLog ? new UnsettledValues(sink, counts.modules) : sink, options, now);
  const observe = (next: Sink): Sink => new Tap(counts, options.observer ? new Tap(options.observer, next) : next);
  const totals = (): Pick<DatasetReport, 'counts' | 'keys' | 'expiredKeys'> => ({
    counts,
    keys: selection.keys,
    expiredKeys: selection.expiredKeys,
  });

  if (!isLog) {
    if (isPointInTime(options))
      throw new RdbkitError('usage', `${input.path} is a snapshot, which has no history to go back in.`);
    const report = await streamSnapshot(input, selection, observe, options);
    if (options.cache) options.cache.isSound = true;
    return { ...report, ...totals() };
  }

  const log = await repeatable(input, options.signal);
  const indexes = new HeldIndexes(selection);
  const source = new ReplaySource(log, options, (next) => observe(new MetadataCopier(indexes, next)));
  const { Replay } = await import('./replay.js');
  const bypass = isWorthBypassing(log.parts);
  const fullPlan = { now, bypass, budget: new MemoryBudget(options.maxMemory), ...plan };
  const report = await new Replay(source, selection, indexes, options, fullPlan)
    .run()
    .then((replayed) => sink.drain().then(() => replayed))
    .catch((error) => {
      throw keepingDamage(error, source.damage);
    });
  if (source.damage) throw errorFor(source.damage);
  if (options.cache) options.cache.isSound = true;
  if (options.skipCommand?.length && report.skippedCommands === 0) {
    options.onNote?.(`Nothing was skipped: no ${options.skipCommand.join(' or ')} is replayed.`);
  }
  return {
    ...report,
    ...totals(),
    kind: input.kind === 'rdb' && counts.commands > 0 ? 'hybrid' : input.kind,
    size: source.size,
  };
}
