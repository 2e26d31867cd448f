/**
 * Bringing back what an unseen server went on writing to a side copy. The writes are set in the order in which they
 * happened: after the log that rdbkit wrote, and before whatever a restarted server has added to that since.
 */

import { plural, shellWord } from '../bytes/text.js';
import type { Seekable } from '../io/content.js';
import { Spliced } from '../io/spliced.js';
import { isTornTail } from '../load/advice.js';
import type { Input, Part } from '../load/input/input.js';
import { openInput } from '../load/input/open.js';
import { HEAD_SIZE } from '../load/input/sniff.js';
import type { PartOptions } from '../load/part.js';
import { errorFor, scan } from '../load/scan.js';
import type { Command } from '../model/command.js';
import { RdbkitError } from '../model/error.js';
import { isError } from '../model/finding.js';
import { Sink } from '../model/sink.js';
import { refuseIfInUse } from './guards.js';
import { isSameFile } from './in-use.js';
import { type FoundCopy, findSideCopies, isSuccessor } from './side-copies.js';
import { fileAt, inputTarget, type PartOnDisk, partsOnDisk, refuse } from './target.js';

/** Finds the first command, or transaction, that was not whole at an offset, and the database that it acts on. */
class FirstLateWrite extends Sink {
  start: { offset: number; db: number } | undefined;
  commands = 0;
  private transaction: { offset: number; db: number } | undefined;

  constructor(private readonly asideAt: number) {
    super();
  }

  override command({ spec, offset, size, db, inTransaction }: Command): void {
    if (spec.name === 'MULTI') this.transaction = { offset, db };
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

async function lateWritesOf(side: Input, asideSize: number, copy: FoundCopy, options: PartOptions): Promise<Part[]> {
  const last = partsOnDisk(side).at(-1);
  if (!last) return [];
  await refuseIfInUse(await inputTarget(side));
  const sizeAsListed = copy.files.find(({ stats }) => isSameFile(stats, last.stats))?.stats.size ?? 0;
  const finder = new FirstLateWrite(sizeAsListed - (copy.size - asideSize));
  const { parts } = await scan({ ...side, parts: [last] }, finder, {
    ...options,
    activity: 'checking',
    onFinding(finding) {
      // That server may have been killed in the middle of a write, which it then never acknowledged.
      if (isError(finding) && !isTornTail(finding, side)) throw errorFor(finding);
    },
  });
  const end = parts[0].cutAt ?? parts[0].size;
  if (last.stats.size !== sizeAsListed) throw new RdbkitError('refused', `${copy.path} is still growing.`);
  if (!finder.start || finder.start.offset >= end) return [];
  options.onNote?.(`Bringing back ${plural(finder.commands, 'command')} from ${copy.path}.`);
  const select = options.settings?.renamedCommands?.get('SELECT') ?? 'SELECT';
  const words = [select, String(finder.start.db)].map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`);
  const lead = finder.start.db === 0 ? undefined : Buffer.from(`*2\r\n${words.join('')}`);
  return [{ ...stretchOf(last, finder.start.offset, end, lead), name: copy.path }];
}

/** The input as it would be if the late writes of these side copies had gone to it, and the size of each copy as read. */
export async function gatherLateWrites(
  input: Input,
  paths: readonly string[],
  options: PartOptions,
): Promise<{ input: Input; sizes: Map<string, number> }> {
  const sizes = new Map<string, number>();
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
      const side = await openInput(copy.path, input.resources, { signal: options.signal });
      late.push(...(await lateWritesOf(side, copy.entry.size, copy, options)));
      sizes.set(copy.path, copy.size);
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
