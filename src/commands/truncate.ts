/** `truncate`: cut a damaged tail off a log. */
import path from 'node:path';
import { plural, shellWord } from '../bytes/text.js';
import { loadOrder } from '../formats/aof/manifest.js';
import type { Destination } from '../io/byte-writer.js';
import { LayerFault } from '../io/content.js';
import { isCuttable, isDamagedTail, repairCommand } from '../load/advice.js';
import type { Input, InputKind, Part, Source } from '../load/input/input.js';
import { withInput } from '../load/input/open.js';
import type { PartReport } from '../load/part.js';
import { errorFor, scan } from '../load/scan.js';
import type { Command } from '../model/command.js';
import { RdbkitError } from '../model/error.js';
import { type Finding, isError } from '../model/finding.js';
import { Sink } from '../model/sink.js';
import type { Options } from '../options.js';
import { cutInPlace } from '../write/cut.js';
import { type ChangedInPlace, checkPlacement } from '../write/in-place.js';
import { Output, type Replaced, shapeOf } from '../write/output.js';
import { entriesOf, fileAt, followLinks, logAround, partsOnDisk } from '../write/target.js';

/** What goes from one file. Sizes are those after decompression. */
export interface TruncateCut {
  file: string;
  keptBytes: number;
  removedBytes: number;
  /** The side file with the removed bytes, after a cut in place. */
  savedTo?: string;
}

export interface TruncateReport extends ChangedInPlace {
  path: string;
  kind: InputKind;
  /** `sound`: there was nothing to cut. `planned`: nothing has been written. */
  outcome: 'sound' | 'planned' | 'truncated';
  /** The error that the cut removes. */
  finding?: Finding;
  /** One for each file that is shortened. Only `allowLoss` can make it more than one. */
  cuts: TruncateCut[];
  /** Sound commands that go with the damage, which only `allowLoss` gives up. SELECT, MULTI and EXEC do not count. */
  lostCommands: number;
  /** Where the copy was written. */
  output?: string;
}

type Plan = Pick<TruncateReport, 'kind' | 'finding' | 'lostCommands'> & { cuts: (TruncateCut & { part: Part })[] };

class CommandCount extends Sink {
  commands = 0;
  /** How many of them come before the transaction that is open. */
  committed = 0;

  override command({ spec, inTransaction }: Command): void {
    if (spec.kind !== 'framing') this.commands++;
    if (!inTransaction || spec.name === 'EXEC') this.committed = this.commands;
  }
}

/** Finds the first error. Only one that lies among commands can be cut away. */
async function findDamage(
  input: Input,
  options: Options<'truncate'>,
): Promise<Omit<Plan, 'cuts'> & { parts: PartReport[] }> {
  const count = new CommandCount();
  let finding: Finding | undefined;
  let notLost = 0;
  const onFinding = (found: Finding): void => {
    if (finding || !isError(found)) return;
    if (!isCuttable(found)) throw errorFor(found);
    finding = found;
    // A transaction that a crash cut short never took effect.
    notLost = isDamagedTail(found) ? count.commands : count.committed;
  };
  const { kind, parts } = await scan(input, count, { ...options, activity: 'checking', onFinding });
  return { kind, parts, finding, lostCommands: finding ? count.commands - notLost : 0 };
}

/** The manifest of a multi-part log whose history goes on after this file, if the input is only that one part. */
async function logThatGoesOn({ manifest, parts }: Input): Promise<string | undefined> {
  if (manifest || parts[0].path === undefined) return undefined;
  const file = await followLinks(parts[0].path);
  const log = await logAround(file);
  if (!log) return undefined;
  const beside = (name: string): string => path.join(path.dirname(file), name);
  const listed = loadOrder(await entriesOf(beside(log.manifest))).map((entry) => beside(entry.file));
  const later = await Promise.all(listed.slice(listed.indexOf(file) + 1).map(fileAt));
  return listed.includes(file) && later.some((part) => part?.stats.size) ? beside(log.manifest) : undefined;
}

async function plan(input: Input, options: Options<'truncate'>): Promise<Plan> {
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
      `${repairCommand(input)}  # keeps what is sound; to cut anyway, add --allow-loss`,
    );
  }
  const wholeLog = !options.allowLoss && options.output === undefined && (await logThatGoesOn(input));
  if (wholeLog) {
    refuse(
      'This is not the last part of its log: cutting would hide a hole in the history. Nothing was changed.',
      `rdbkit repair ${shellWord(wholeLog)}  # keeps what is sound; to cut anyway, add --allow-loss`,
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

async function writeCopy(
  input: Input,
  { cuts }: Plan,
  output: Output,
  options: Options<'truncate'>,
): Promise<Replaced> {
  const { signal, onProgress, settings } = options;
  const entries = loadOrder(input.manifest?.entries ?? []);
  const draft = await output.draft();
  for (const [index, part] of input.parts.entries()) {
    const destination = await (input.manifest ? draft.addPart(entries[index]) : draft.addFile());
    await copyStart(part, cuts.find((cut) => cut.part === part)?.keptBytes ?? Infinity, destination, signal);
  }
  await draft.seal();
  await withInput(draft.path, { signal }, (copy) =>
    scan(copy, new Sink(), { signal, onProgress, settings, activity: 'verifying' }),
  );
  return output.commit(draft);
}

/**
 * Cuts a damaged tail off a log, at the last whole command outside a transaction. Rejects, and changes nothing, if
 * that would lose sound commands or if the damage lies in a snapshot or a manifest.
 */
export async function truncate(source: Source, options: Options<'truncate'> = {}): Promise<TruncateReport> {
  const { inPlace, output } = options;
  checkPlacement(options);
  const copies = output !== undefined;
  // Before a server's first start there is nothing to cut.
  return withInput(source, { ...options, repeatable: copies, mayBeEmpty: !copies }, async (input) => {
    const copy = copies ? await Output.at([input], { ...options, output }, shapeOf(input)) : undefined;
    if (inPlace) partsOnDisk(input);
    const planned = await plan(input, options);
    const { kind, finding, lostCommands } = planned;

    const replaced = copy && (await writeCopy(input, planned, copy, options));
    const cut = inPlace && finding ? await cutInPlace(input, planned.cuts, options) : undefined;
    const { savedTo = [], ...changed } = cut ?? {};
    const outcome = !finding ? 'sound' : inPlace || copies ? 'truncated' : 'planned';
    const cuts = planned.cuts.map(({ part, ...figures }, index) => ({ ...figures, savedTo: savedTo.at(index) }));
    return { path: input.path, kind, outcome, finding, cuts, lostCommands, output, ...replaced, ...changed };
  });
}
