/** `compact`: replay a log, and write its dataset anew, as BGREWRITEAOF would. */
import { measure } from '../io/chunk-reader.js';
import type { Input, Part, Source } from '../load/input/input.js';
import { withInput } from '../load/input/open.js';
import { findSnapshot } from '../load/input/sniff.js';
import { EndScan, refuseFaultyManifest, scan } from '../load/scan.js';
import { RdbkitError } from '../model/error.js';
import { Sink } from '../model/sink.js';
import type { Options } from '../options.js';
import { checkPlacement, Replacement } from '../write/in-place.js';
import { gatherLateWrites } from '../write/late-writes.js';
import { planRewrite } from '../write/rewrite/plan.js';
import type { RewriteReport } from '../write/rewrite/report.js';
import { openOutput, rewrite } from '../write/rewrite/rewrite.js';

/** The figures of the auto-rewrite rule, in bytes and percent. */
export interface Growth {
  size: number;
  minSize: number;
  /** Absent if the size alone decided. */
  baseSize?: number;
  percentage: number;
}

export type CompactReport = { path: string } & (RewriteReport | (Growth & { outcome: 'not-needed' }));

/** Infinite if its compression is damaged, so that the rewrite goes ahead and reports that. */
async function sizeOf({ content }: Part, signal: AbortSignal | undefined): Promise<number> {
  const { size, fault } = await measure(content, signal);
  return fault ? Infinity : size;
}

class SnapshotEnd extends Sink {
  offset = 0;

  override snapshotEnd(_checksum: unknown, end: number): void {
    this.offset = end;
    throw new EndScan();
  }
}

async function baseSizeOf(input: Input, options: Options<'compact'>): Promise<number> {
  const [first] = input.parts;
  if (input.manifest)
    return input.manifest.entries.some(({ type }) => type === 'base') ? sizeOf(first, options.signal) : 0;
  if (!findSnapshot(first.head)) return 0;
  const end = new SnapshotEnd();
  await scan(input, end, { ...options, activity: 'measuring' });
  return end.offset;
}

/** The figures, if by the server's rule the log needs no rewrite. */
async function reasonToLeave(input: Input, options: Options<'compact'>): Promise<Growth | undefined> {
  const {
    config,
    minSize = config?.rewriteMinSize ?? 64 << 20,
    percentage = config?.rewritePercentage ?? 100,
  } = options;
  let size = 0;
  for (const part of input.parts) size += await sizeOf(part, options.signal);
  if (size === Infinity) return undefined;
  if (size <= minSize || percentage === 0) return { size, minSize, percentage };
  const baseSize = options.baseSize ?? (await baseSizeOf(input, options));
  const growth = Math.floor((100 * size) / (baseSize || 1)) - 100;
  return growth < percentage ? { size, minSize, baseSize, percentage } : undefined;
}

function checkOptions(options: Options<'compact'>): void {
  const { output, inPlace, dryRun, ifNeeded, minSize, percentage, baseSize } = options;
  if (!ifNeeded && (minSize ?? percentage ?? baseSize) !== undefined) {
    throw new RdbkitError('usage', '--min-size, --percentage and --base-size count only with --if-needed.');
  }
  checkPlacement(options);
  if (inPlace || dryRun || output !== undefined) return;
  throw new RdbkitError('usage', 'Say where the result goes.', {
    remedy: 'Add -o PATH for a copy, --in-place to replace the log, or --dry-run to see the saving.',
  });
}

/**
 * Replays a log and writes only the data that it ends with. Rejects with a LossError, and writes nothing, if the
 * output cannot hold all of the data and `allowLoss` is not set.
 */
export async function compact(source: Source, options: Options<'compact'>): Promise<CompactReport> {
  checkOptions(options);
  const { inPlace, ifNeeded, with: sideCopies = [] } = options;
  return withInput(source, { ...options, repeatable: true, mayBeEmpty: ifNeeded }, async (input) => {
    const { path } = input;
    refuseFaultyManifest(input);
    const growth = ifNeeded && sideCopies.length === 0 ? await reasonToLeave(input, options) : undefined;
    if (growth) return { path, outcome: 'not-needed', ...growth };

    const plan = planRewrite(input, options);
    const late = await gatherLateWrites(input, sideCopies, options);
    const output = await openOutput(inPlace ? [input] : [late.input], plan, 'before-compact', options);
    if (output instanceof Replacement) output.broughtBack = late.sizes;
    const { conflicts, droppedModuleKeys, droppedLibraries, ...report } = await rewrite(
      [late.input],
      plan,
      output,
      options,
    );
    return { path, output: options.output, ...report };
  });
}
