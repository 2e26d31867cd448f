/**
 * Bringing back what an unseen server went on writing to a side copy. The writes are set in the order in which they
 * happened: after the log that rdbkit wrote, and before whatever a restarted server has added to that since.
 */

import path from 'node:path';
import { plural, shellWord } from '../bytes/text.js';
import type { Seekable } from '../io/content.js';
import { routineNote } from '../io/job.js';
import { Spliced } from '../io/spliced.js';
import { isTornTail } from '../load/advice.js';
import type { Input, Part } from '../load/input/input.js';
import { openInput } from '../load/input/open.js';
import { HEAD_SIZE } from '../load/input/sniff.js';
import type { PartOptions } from '../load/part.js';
import { errorFor, scan } from '../load/scan.js';
import type { Command } from '../model/command.js';
import { RdbkitError } from '../model/error.js';
import { type Finding, isError } from '../model/finding.js';
import { Sink } from '../model/sink.js';
import { refuseIfInUse } from './guards.js';
import { isSameFile } from './in-use.js';
import { type FileMark, type FoundCopy, findSideCopies, isSuccessor } from './side-copies.js';
import { fileAt, inputTarget, type PartOnDisk, partsOnDisk, refuse } from './target.js';

/** Finds the first command, or transaction, that was not whole at an offset, and the database that it acts on. */
class FirstLateWrite extends Sink {
  start: { offset: number; db: number } | undefined;
  commands = 0;
  /** Where the last command ends that is in no open transaction. */
  end = 0;
  private transaction: { offset: number; db: number } | undefined;

  constructor(private readonly asideAt: number) {
    super();
  }

  override command({ spec, offset, size, db, inTransaction }: Command): void {
    if (spec.name === 'MULTI') this.transaction = { offset, db };
    if (!inTransaction || spec.name === 'EXEC') this.end = offset + size;
    if (offset + size <= this.asideAt) return;
    this.start ??= (inTransaction && this.transaction) || { offset, db };
    if (spec.kind !== 'framing') this.commands++;
  }
}

/** The bytes of a part from `start` to `end`, after `lead`, as a part of their own. */
function stretchOf(part: PartOnDisk, start: number, end: number, lead?: Buffer): Part {
  const whole = part.content.seekable as Seekable;
  const content = new Spliced(whole, [
    { start: 0, end: start, bytes: lead },
    { start: end, end: whole.end },
  ]);
  const name = start === 0 ? part.name : `${part.name} from offset ${start}`;
  return { ...part, name, content, head: content.read(0, HEAD_SIZE), isLog: true };
}

/** The file is read alone, since the rest of a side copy, its manifest included, may be the damage that was repaired. */
async function lateWritesOf(
  { path: file, stats, asideSize }: FoundCopy['growth'][number],
  copy: FoundCopy,
  { resources }: Input,
  options: PartOptions,
): Promise<Part[]> {
  const side = await openInput(file, resources, { signal: options.signal });
  const [last] = partsOnDisk(side);
  await refuseIfInUse(await inputTarget(side));
  const finder = new FirstLateWrite(asideSize);
  let repaired: Finding | undefined;
  await scan(side, finder, {
    ...options,
    activity: 'checking',
    onFinding(finding) {
      // That server may have been killed in the middle of a write, which it then never acknowledged.
      if (!isError(finding) || isTornTail(finding, side)) return;
      if (finding.offset >= asideSize) throw errorFor(finding);
      repaired ??= finding;
    },
  });
  // Older damage is no obstacle, unless it reaches into the late writes.
  if (repaired && (finder.start?.offset ?? Infinity) > asideSize) throw errorFor(repaired);
  if (last.stats.size !== stats.size) throw new RdbkitError('refused', `${copy.path} is still growing.`);
  const { end } = finder;
  if (!finder.start || finder.start.offset >= end) return [];
  routineNote(options, `Bringing back ${plural(finder.commands, 'command')} from ${copy.path}.`);
  const select = options.settings?.renamedCommands?.get('SELECT') ?? 'SELECT';
  const words = [select, String(finder.start.db)].map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`);
  const lead = finder.start.db === 0 ? undefined : Buffer.from(`*2\r\n${words.join('')}`);
  return [{ ...stretchOf(last, finder.start.offset, end, lead), name: copy.path }];
}

/** The input as it would be if the late writes of these side copies had gone to it, and the files of each copy as read. */
export async function gatherLateWrites(
  input: Input,
  paths: readonly string[],
  options: PartOptions,
): Promise<{ input: Input; sizes: Map<string, FileMark[]> }> {
  const sizes = new Map<string, FileMark[]>();
  if (paths.length === 0) return { input, sizes };
  const remedy = `rdbkit check ${shellWord(input.path)}`;
  const copies = await findSideCopies(input);
  const chosen = new Set<FoundCopy>();
  for (const given of paths) {
    const stats = (await fileAt(given))?.stats;
    const found = await Promise.all(copies.map(async (copy) => isSameFile((await fileAt(copy.path))?.stats, stats)));
    chosen.add(copies[found.indexOf(true)] ?? refuse(`${given} is not a side copy of ${input.path}.`, remedy));
  }

  const late: Part[] = [];
  let written: readonly { size: number }[] = [];
  for (const copy of copies.filter((one) => chosen.has(one))) {
    if (!copy.hasGrown) options.onNote?.(`${copy.path} holds no write that has yet to be brought back.`);
    else if (isSuccessor(input, copy.entry)) {
      written = copy.entry.successor;
      for (const file of copy.growth) late.push(...(await lateWritesOf(file, copy, input, options)));
      const sizeOf = ({ name, size }: FileMark): number =>
        copy.growth.find((file) => path.basename(file.path) === name)?.stats.size ?? size;
      sizes.set(
        copy.path,
        copy.entry.files.map((mark) => ({ ...mark, size: sizeOf(mark) })),
      );
    } else {
      const message = `Nothing shows where the late writes of ${copy.path} belong in ${input.path}, so it has been left alone.`;
      throw new RdbkitError('refused', message, {
        remedy: `rdbkit diff ${shellWord(input.path)} ${shellWord(copy.path)}`,
      });
    }
  }
  if (late.length === 0) return { input, sizes };

  // A server that starts logs a SELECT before its first write, so what it added stands on its own.
  const seam = partsOnDisk(input)[written.length - 1];
  const { size } = written[written.length - 1];
  const added = seam.stats.size > size ? [stretchOf(seam, size, seam.stats.size)] : [];
  const parts = input.parts.toSpliced(written.length - 1, 1, stretchOf(seam, 0, size), ...late, ...added);
  const placed = parts.map((part, at) => ({ ...part, isFirst: at === 0, isLast: at === parts.length - 1 }));
  return { input: { ...input, parts: placed }, sizes };
}
