import { formatManifest, loadOrder } from '../aof/manifest.js';
import type { Input, InputKind, Part, Source } from '../input/input.js';
import { withInput } from '../input/open.js';
import type { Destination } from '../io/byte-writer.js';
import { LayerFault } from '../io/content.js';
import { RdbkitError } from '../model/error.js';
import { type Finding, isError } from '../model/finding.js';
import type { JobOptions } from '../model/job.js';
import type { LoadSettings } from '../model/server.js';
import { Sink } from '../model/sink.js';
import { plural, shellWord } from '../model/text.js';
import { cutInPlace } from '../output/cut.js';
import { partsOnDisk } from '../output/in-place.js';
import { writeOutputDirectory, writeOutputFile } from '../output/output.js';
import { isDamagedTail, salvageCommand } from '../scan/advice.js';
import type { PartReport } from '../scan/part.js';
import { errorFor, scan } from '../scan/scan.js';

/** With neither `inPlace` nor `output`, only the plan is made. */
export interface TruncateOptions extends JobOptions {
  inPlace?: boolean;
  output?: string;
  overwrite?: boolean;
  /** Cut at the first error even if sound commands, or whole parts, follow it. */
  allowLoss?: boolean;
  /** Refuse to remove more than this many bytes. */
  maxLoss?: number;
  settings?: LoadSettings;
}

export interface TruncateCut {
  file: string;
  keptBytes: number;
  removedBytes: number;
  /** The side file with the removed bytes, after a cut in place. */
  savedTo?: string;
}

export interface TruncateReport {
  path: string;
  kind: InputKind;
  /** `sound`: there was nothing to cut. `planned`: nothing has been written. */
  outcome: 'sound' | 'planned' | 'truncated';
  /** The error that the cut removes. */
  finding?: Finding;
  cuts: TruncateCut[];
  /** Whole commands beyond the damage, which only `allowLoss` gives up. */
  lostCommands: number;
  output?: string;
}

type Plan = Pick<TruncateReport, 'kind' | 'finding' | 'lostCommands'> & { cuts: (TruncateCut & { part: Part })[] };

class CommandCount extends Sink {
  commands = 0;

  override command(): void {
    this.commands++;
  }
}

/** Finds the first error. Only one that lies among commands can be cut away. */
async function findDamage(
  input: Input,
  options: TruncateOptions,
): Promise<Omit<Plan, 'cuts'> & { parts: PartReport[] }> {
  const count = new CommandCount();
  let finding: Finding | undefined;
  const onFinding = (found: Finding): void => {
    if (finding || !isError(found)) return;
    if (!found.code.startsWith('aof-') || found.code === 'aof-line-ends') throw errorFor(found);
    finding = found;
    count.commands = 0;
  };
  const { kind, parts } = await scan(input, count, { ...options, activity: 'checking', onFinding });
  return { kind, parts, finding, lostCommands: finding ? count.commands : 0 };
}

async function plan(input: Input, options: TruncateOptions): Promise<Plan> {
  const { parts, ...damage } = await findDamage(input, options);
  const { finding, lostCommands } = damage;
  if (!finding) return { ...damage, cuts: [] };
  const first = parts.findIndex(({ cutAt }) => cutAt !== undefined);
  if (first < 0) throw errorFor(finding);
  // History after a hole would be replayed on the wrong data, so later parts go too.
  const cuts = parts
    .slice(first)
    .map(({ part, size, cutAt = 0 }, index) => {
      const keptBytes = index === 0 ? cutAt : 0;
      return { part, file: part.name, keptBytes, removedBytes: size - keptBytes };
    })
    .filter(({ removedBytes }) => removedBytes > 0);

  const removed = cuts.reduce((sum, { removedBytes }) => sum + removedBytes, 0);
  const refuse = (reason: string, remedy: string): never => {
    throw new RdbkitError('refused', `${errorFor(finding).message}\n${reason}`, { remedy, findings: [finding] });
  };
  if (!options.allowLoss && !(isDamagedTail(finding) && parts[first].part.isLast)) {
    const loss = `${plural(removed, 'byte')}${lostCommands > 0 ? `, with ${plural(lostCommands, 'sound command')}` : ''}`;
    const what = isDamagedTail(finding) ? 'This is not the last part' : 'This is not a torn tail';
    refuse(
      `${what}: cutting would remove ${loss}. Nothing was changed.`,
      `${salvageCommand(input)}  # or add --allow-loss`,
    );
  }
  if (removed > (options.maxLoss ?? Infinity)) {
    const reason = `Cutting would remove ${plural(removed, 'byte')}, more than --max-loss allows. Nothing was changed.`;
    refuse(reason, `rdbkit truncate ${shellWord(input.path)}  # shows the plan; then raise --max-loss`);
  }
  return { ...damage, cuts };
}

async function copyStart(
  { content }: Part,
  size: number,
  destination: Destination,
  signal?: AbortSignal,
): Promise<void> {
  let left = size;
  try {
    for await (const chunk of content.chunks()) {
      signal?.throwIfAborted();
      await destination.write(chunk.subarray(0, Math.min(left, chunk.length)));
      left -= chunk.length;
      if (left <= 0) return;
    }
  } catch (error) {
    throw error instanceof LayerFault ? new RdbkitError('damaged', error.message) : error;
  }
}

async function writeCopy(input: Input, { cuts }: Plan, output: string, options: TruncateOptions): Promise<void> {
  const { manifest, parts } = input;
  const fill = (part: Part) => (destination: Destination) =>
    copyStart(part, cuts.find((cut) => cut.part === part)?.keptBytes ?? Infinity, destination, options.signal);
  const verify = async (path: string): Promise<void> => {
    const { signal, onProgress, settings } = options;
    await withInput(path, { signal }, (copy) =>
      scan(copy, new Sink(), { signal, onProgress, settings, activity: 'verifying' }),
    );
  };
  if (!manifest) {
    await writeOutputFile([input], { ...options, output }, fill(parts[0]), verify);
    return;
  }
  await writeOutputDirectory(
    [input],
    { ...options, output },
    async (add) => {
      for (const part of parts) await add(part.name, fill(part));
      await add(manifest.name, (destination) => destination.write(formatManifest(loadOrder(manifest.entries))));
    },
    verify,
  );
}

/** Cuts a damaged tail off a log, at the last whole command outside a transaction. */
export async function truncate(source: Source, options: TruncateOptions = {}): Promise<TruncateReport> {
  const { inPlace, output, signal } = options;
  if (inPlace && output !== undefined) throw new RdbkitError('usage', 'Give either --in-place or -o, not both.');
  return withInput(source, { ...options, repeatable: output !== undefined }, async (input) => {
    const onDisk = inPlace ? partsOnDisk(input) : [];
    const planned = await plan(input, options);
    const { kind, finding, lostCommands } = planned;
    let saved: string[] = [];
    if (output !== undefined) await writeCopy(input, planned, output, options);
    else if (inPlace && finding) {
      const cuts = planned.cuts.map(({ part, keptBytes }) => ({
        part: onDisk[input.parts.indexOf(part)],
        keep: keptBytes,
      }));
      saved = await cutInPlace(cuts, input.resources, signal);
    }
    const outcome = !finding ? 'sound' : inPlace || output !== undefined ? 'truncated' : 'planned';
    const cuts = planned.cuts.map(({ part, ...cut }, index) => ({ ...cut, savedTo: saved.at(index) }));
    return { path: input.path, kind, outcome, finding, cuts, lostCommands, output };
  });
}
