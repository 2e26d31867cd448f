/** What the remains of commands in a gap still tell: what happened, which keys they wrote, which database they chose. */

import { quote } from '../../bytes/text.js';
import { COMMANDS, makeCommand } from '../../formats/aof/command-table.js';
import type { Stop } from '../../formats/aof/reader.js';
import type { Seekable } from '../../io/content.js';
import type { Extent } from '../../io/spliced.js';

/** How much of each end of a gap is searched. */
const EDGE = 64 * 1024;
const WRITES = new Set(COMMANDS.filter(({ kind, keys }) => kind !== 'framing' && keys).map(({ name }) => name));
/** A command's name after its size line, or after what damage has left of that. */
const NAME = /(?:^|\*(\d+)\r\n\$\d+\r\n|[^\w.:-])([A-Za-z][\w.]{1,30})\r\n(?=\$\d)/g;
const SIZE_LINE = /\$(\d{1,9})\r\n/y;
/** The end of a SELECT whose start is lost, or whose name is. */
const SELECT_REMAINS = /(?:ECT|\*2\r\n\$6\r\n(?:SEL...|S....T))\r\n\$\d\r\n(\d{1,5})\r\n$/is;
const NOT_TEXT = /(?![\n\t])[\p{Cc}\ufffd]/u;

const textOf = (file: Seekable, start: number, end: number): string => file.read(start, end - start).toString('latin1');

export function describeBreak(file: Seekable, at: number, stop: Stop, dataEnd: number): string {
  if (at >= dataEnd) return 'the file ends in zeros';
  if (stop.malformed !== undefined && stop.at < dataEnd && !file.read(stop.at, 8).some(Boolean))
    return 'it is overwritten with zeros';
  if (stop.at === at) return `${quote(file.read(at, 16), 12)} is no command`;
  if (stop.malformed === undefined || stop.at >= dataEnd) return 'a command is cut short, or a size in it is too large';
  return `a command is broken: ${stop.malformed}`;
}

/** The arguments from `at` on, as far as each ends where its size says. */
function legibleArguments(text: string, at: number): { args: string[]; end: number } {
  const args: string[] = [];
  for (let end = at; ;) {
    SIZE_LINE.lastIndex = end;
    const size = SIZE_LINE.exec(text)?.[1];
    const valueEnd = SIZE_LINE.lastIndex + Number(size);
    if (size === undefined || text[valueEnd] !== '\r') return { args, end };
    args.push(text.slice(SIZE_LINE.lastIndex, valueEnd));
    end = valueEnd + 2;
  }
}

interface BrokenWrite {
  command: string;
  key: Buffer;
  /** Whether it is the command that the gap begins with. */
  isFirst: boolean;
}

function writesIn(text: string, isStart: boolean): BrokenWrite[] {
  const writes: BrokenWrite[] = [];
  NAME.lastIndex = 0;
  for (let match = NAME.exec(text); match; match = NAME.exec(text)) {
    const [, count, word] = match;
    const name = word.toUpperCase();
    const isFirst = isStart && match.index === 0;
    // A value can spell a command too. A name follows a count, or else is in upper case.
    if (!WRITES.has(name) || (count === undefined && word !== name)) continue;
    const { args, end } = legibleArguments(text, NAME.lastIndex);
    // The blank stands for the arguments that are lost, since a locator may count from the last.
    const command = makeCommand([name, ...args.map((argument) => Buffer.from(argument, 'latin1')), '']);
    command.spec.keys?.(command, (index) => {
      if (index <= args.length) writes.push({ command: name, key: command.argument(index).copy(), isFirst });
    });
    NAME.lastIndex = end;
  }
  return writes;
}

/** The keys whose names are still legible after the name of a command. */
export function brokenWrites(file: Seekable, { start, end }: Extent): BrokenWrite[] {
  if (end - start <= 2 * EDGE) return writesIn(textOf(file, start, end), true);
  return [...writesIn(textOf(file, start, start + EDGE), true), ...writesIn(textOf(file, end - EDGE, end), false)];
}

/** The database that a broken SELECT at the end of the gap names. */
export function selectedIn(file: Seekable, { start, end }: Extent): number | undefined {
  const db = SELECT_REMAINS.exec(textOf(file, Math.max(start, end - 32), end))?.[1];
  return db === undefined ? undefined : Number(db);
}

/**
 * Whether the gap begins as the rest of a command does. The command before it then ends on a line end that may be
 * another's, and its last arguments may be debris. If only a `*` has changed, the gap is a command of its own.
 */
export function continuesCommand(file: Seekable, { start, end }: Extent): boolean {
  const text = textOf(file, start, Math.min(end, start + 32));
  return !/^(?:[*\0]|.\d+\r\n\$)/s.test(text) && !text.includes('\0\0') && textOf(file, end - 2, end) === '\r\n';
}

const ZEROS = Buffer.alloc(32);

export const isZeroed = (file: Seekable, { start, end }: Extent): boolean =>
  file.read(start, Math.min(end - start, EDGE)).includes(ZEROS);

/**
 * Whether the gap reads as the start of one command and the end of another, as where two logs meet. Changed bytes leave
 * a command its number of lines, a torn one has no end, and noise is not text.
 */
export function isSplice(file: Seekable, { start, end }: Extent): boolean {
  const lines = file
    .read(start, Math.min(end - start, EDGE))
    .toString()
    .split('\r\n');
  const count = /^\*(\d+)$/.exec(lines[0])?.[1];
  if (lines.pop() !== '' || count === undefined || lines.some((line) => NOT_TEXT.test(line))) return false;
  const missing = 1 + 2 * Number(count) - lines.length;
  return missing !== 0 && missing !== 1;
}
