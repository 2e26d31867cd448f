/**
 * A log is a sequence of commands in RESP, and, since Redis 7.0, annotations:
 *
 *   command    = "*" count CRLF { "$" size CRLF bytes CRLF }
 *   annotation = "#" text CRLF
 *
 * It has no checksum and no end marker. A server reads a `*` or `$` line up to its LF and takes the leading number,
 * so it loads some lines that it would never write; `Framer` reads those too, and marks them irregular. The functions
 * after it serve diagnosis and repair, which look at a few lines of a broken command and trust only exact ones.
 * Only config/judge/loader.ts reads RESP otherwise: it predicts where a server's loader stops, and so shares its blind spots.
 */

import { wordsOf } from '../../bytes/bytes.js';
import { parseInteger } from '../../bytes/numbers.js';
import type { Slice } from '../../bytes/slice.js';
import type { Command } from '../../model/command.js';

export const STAR = 0x2a;
export const HASH = 0x23;
const CR = 0x0d;
export const LF = 0x0a;
export const DOLLAR = 0x24;
export const ZERO = 0x30;
export const CRLF = CR | (LF << 8);

/** A server reads a line into a buffer of this size, LF included. */
export const LONGEST_LINE = 1023;

/** No window holds this many, so a larger count need not be exact. */
const MOST_ARGUMENTS = 2 ** 31 - 1;

/** What a Framer returns in place of a position. */
export const SHORT = -1;
const MALFORMED = -2;

/** Finds the end of one record, and the arguments of a command. Positions are those of the buffer. */
export class Framer {
  /** After SHORT, the position that the buffer must reach. After MALFORMED, that of the first impossible byte. */
  stoppedAt = 0;
  /** After SHORT or MALFORMED, where the bytes of the unfinished argument start, or -1 if it stopped in a line. */
  argumentStart = -1;
  /** After MALFORMED, what is wrong. */
  reason = '';
  /** Set, and never cleared, when a line is not as a server writes it. */
  irregular = false;
  private number = 0;
  private buffer: Buffer = Buffer.alloc(0);
  private words = wordsOf(this.buffer);

  /** Fills in the command's arguments and returns the position after it, or SHORT, or MALFORMED. */
  frame(buffer: Buffer, start: number, end: number, command: Command): number {
    if (this.buffer !== buffer) {
      this.buffer = buffer;
      this.words = wordsOf(buffer);
    }
    const { words } = this;
    // `| 0` tells the compiler that these stay 32-bit integers, which spares each step a check.
    const limit = end | 0;
    let at = start | 0;
    let count = 0;
    // The count line is read as the size line of argument -1.
    for (let index = -1; index < count; index = (index + 1) | 0) {
      const lead = index < 0 ? STAR : DOLLAR;
      const line = ((limit - at) | 0) >= 8 ? shortLine(words, at, lead) : 0;
      let number = line >> 3;
      if (line !== 0) at = (at + (line & 7)) | 0;
      else {
        at = this.anyLine(buffer, at, end, lead) | 0;
        if (at < 0) return at;
        if (index >= 0 && this.number + 2 > end - at) return this.short(at + this.number + 2, at);
        number = Math.min(this.number, MOST_ARGUMENTS) | 0;
      }
      if (index < 0) {
        if (number === 0) return this.malformed(start + 1, -1, 'a command has no arguments');
        count = number;
        continue;
      }
      if (number > ((limit - at - 2) | 0)) return this.short(at + number + 2, at);
      const last = (at + number) | 0;
      if (words.getUint16(last, true) !== CRLF) {
        const reason = 'an argument does not end where its size says';
        return this.malformed(buffer[last] === CR ? last + 1 : last, at, reason);
      }
      // It grows with the arguments that are there, never by the count that is claimed.
      if (index << 1 === (command.bounds.length | 0)) growBounds(command);
      const { bounds } = command;
      bounds[index << 1] = at;
      bounds[(index << 1) | 1] = last;
      at = (last + 2) | 0;
    }
    command.buffer = buffer;
    command.count = count;
    return at;
  }

  /** Points `text` at what follows the `#`, and returns the position after the line, or SHORT, or MALFORMED. */
  annotation(buffer: Buffer, start: number, end: number, text: Slice): number {
    const at = lineStop(buffer, start, Math.min(end, start + LONGEST_LINE - 1));
    if (at === end) return this.short(end + 1, -1);
    if (buffer[at] !== LF) return this.malformed(at, -1, 'an annotation has no end');
    text.set(buffer, start + 1, buffer[at - 1] === CR ? at - 1 : at);
    return at + 1;
  }

  private anyLine(buffer: Buffer, start: number, end: number, lead: number): number {
    if (start === end) return this.short(end + 1, -1);
    if (buffer[start] !== lead) {
      return this.malformed(start, -1, lead === STAR ? 'no command starts here' : 'an argument is missing');
    }
    const limit = Math.min(end, start + LONGEST_LINE);
    const at = lineStop(buffer, start, limit);
    if (at === end) return this.short(end + 1, -1);
    const text = buffer.toString('latin1', start + 1, at);
    const digits = at < limit && buffer[at] === LF ? /^[ \t]*\+?(\d+)/.exec(text)?.[1] : undefined;
    if (digits === undefined) return this.malformed(at, -1, `a ${lead === STAR ? 'count' : 'size'} is not a number`);
    if (text !== `${digits}\r`) this.irregular = true;
    this.number = Math.min(Number(digits), Number.MAX_SAFE_INTEGER);
    return at + 1;
  }

  private short(wanted: number, argumentStart: number): number {
    this.stoppedAt = wanted;
    this.argumentStart = argumentStart;
    return SHORT;
  }

  private malformed(at: number, argumentStart: number, reason: string): number {
    this.stoppedAt = at;
    this.argumentStart = argumentStart;
    this.reason = reason;
    return MALFORMED;
  }
}

/** Where a server's reading of a line stops: at its LF, at a zero byte, or at `limit`. */
function lineStop(buffer: Buffer, start: number, limit: number): number {
  let at = start + 1;
  while (at < limit && buffer[at] !== LF && buffer[at] !== 0) at++;
  return at;
}

/** Reads a line of up to four digits, as servers write it. Returns its number times 8 plus its length, or else 0. */
function shortLine(words: DataView, at: number, lead: number): number {
  const head = words.getInt32(at, true);
  let number = ((head >> 8) & 0xff) - ZERO;
  if ((head & 0xff) !== lead || number >>> 0 > 9) return 0;
  if (head >>> 16 === CRLF) return (number << 3) | 4;
  for (let length = 5; length < 8; length++) {
    // One read gives a digit and the two bytes after it.
    const word = words.getInt32((at + length - 4) | 0, true);
    const digit = ((word >> 8) & 0xff) - ZERO;
    if (digit >>> 0 > 9) return 0;
    number = (Math.imul(number, 10) + digit) | 0;
    if (word >>> 16 === CRLF) return (number << 3) | length;
  }
  return 0;
}

function growBounds(command: Command): void {
  const bounds = new Int32Array(Math.max(2 * command.bounds.length, 16));
  bounds.set(command.bounds);
  command.bounds = bounds;
}

/** The time in an annotation `TS:<Unix seconds>`, as Unix milliseconds; undefined for any other annotation. */
export function annotationTime({ buffer, start, end }: Slice): number | undefined {
  if (buffer.toString('latin1', start, Math.min(start + 3, end)) !== 'TS:') return undefined;
  const seconds = parseInteger(buffer, start + 3, end);
  return typeof seconds === 'number' && seconds >= 0 && seconds < 1e12 ? 1000 * seconds : undefined;
}

/** A count, size or timestamp line. */
export interface Line {
  number: number;
  /** The line without its end, and its length with it. */
  text: string;
  length: number;
}

/** Enough for a size line of ten digits, which is more than any server accepts. */
export const LONGEST_SIZE_LINE = 13;

/** The line that opens `text`, if it is just `lead`, digits and `lineEnd`. Text here has one character per byte. */
export function parseLine(text: string, lead: '*' | '$' | '#TS:', lineEnd = '\r\n'): Line | undefined {
  const digits = text.startsWith(lead) ? /^\d+/.exec(text.slice(lead.length))?.[0] : undefined;
  if (digits === undefined || !text.startsWith(lineEnd, lead.length + digits.length)) return undefined;
  return { number: Number(digits), text: lead + digits, length: lead.length + digits.length + lineEnd.length };
}

export function opensRecord(text: string): boolean {
  return text.startsWith('#TS:') || parseLine(text, '*') !== undefined;
}

/** How the count line that opens `text` ends: in CRLF, or in what an editor or a transfer in text mode makes of it. */
export function lineEndOf(text: string): string | undefined {
  return /^\*\d+(\r\r\n|\r\n|\n|\r)/.exec(text)?.[1];
}

/** The name of the line end that a command's first two lines share, unless that is CRLF. */
export function changedLineEnds(text: string): string | undefined {
  const lineEnd = /^\*\d+(\n|\r\r\n|\r)\$\d+\1/.exec(text)?.[1];
  return lineEnd && { '\n': 'LF', '\r\r\n': 'CR CR LF', '\r': 'CR' }[lineEnd];
}

/**
 * Follows a command from line to line, without loading it. `passValue` is given each size line and the offset of its
 * value, and returns where the next line starts, or undefined to give up. There is no `end` unless all were passed.
 */
export function walkCommand(
  textAt: (offset: number, length: number) => string,
  start: number,
  lineEnd: string,
  passValue: (size: Line, offset: number, isLast: boolean) => number | undefined,
): { count: Line; end: number | undefined } | undefined {
  const count = parseLine(textAt(start, 32), '*', lineEnd);
  if (!count) return undefined;
  let end: number | undefined = start + count.length;
  for (let left = count.number; left > 0 && end !== undefined; left--) {
    const size = parseLine(textAt(end, LONGEST_SIZE_LINE), '$', lineEnd);
    end = size && passValue(size, end + size.length, left === 1);
  }
  return { count, end };
}

/** The name and first argument of a broken command, as far as they can be made out. The name's size may be wrong. */
export function legibleStart(bytes: Buffer): { name: string; argument: Buffer | undefined } | undefined {
  const match = /^\*\d+\r\n\$\d+\r\n([\w.-]{1,40})\r\n(?:\$(\d{1,3})\r\n)?/.exec(bytes.toString('latin1'));
  if (!match) return undefined;
  const end = match[0].length + Number(match[2]);
  return {
    name: match[1].toUpperCase(),
    argument: bytes[end] === CR ? bytes.subarray(match[0].length, end) : undefined,
  };
}
