/**
 * A log is a sequence of commands in RESP, and, since Redis 7.0, annotations:
 *
 *   command    = "*" count CRLF { "$" size CRLF bytes CRLF }
 *   annotation = "#" text CRLF
 *
 * It has no checksum and no end marker. A server reads a `*` or `$` line up to its LF and takes the leading number,
 * so it loads some lines that it would never write; those are read here too, and marked irregular.
 */
import type { Command } from '../model/command.js';
import { wordsOf } from '../model/words.js';

export const STAR = 0x2a;
export const HASH = 0x23;
export const CR = 0x0d;
export const LF = 0x0a;
export const DOLLAR = 0x24;
export const ZERO = 0x30;
export const CRLF = CR | (LF << 8);

/** A server reads a line into a buffer of this size, LF included. */
export const LONGEST_LINE = 1023;

/** No window holds this many, so a larger count need not be exact. */
const MOST_ARGUMENTS = 2 ** 31 - 1;

/** What `frame` returns in place of a position. */
export const SHORT = -1;
export const MALFORMED = -2;

/** Finds the arguments of one command. Positions are those of the buffer. */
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

  private anyLine(buffer: Buffer, start: number, end: number, lead: number): number {
    if (start === end) return this.short(end + 1, -1);
    if (buffer[start] !== lead) {
      return this.malformed(start, -1, lead === STAR ? 'no command starts here' : 'an argument is missing');
    }
    const limit = Math.min(end, start + LONGEST_LINE);
    let at = start + 1;
    while (at < limit && buffer[at] !== LF && buffer[at] !== 0) at++;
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
