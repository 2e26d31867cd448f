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
import { Slice } from '../model/slice.js';

export const STAR = 0x2a;
export const HASH = 0x23;
export const CR = 0x0d;
export const LF = 0x0a;
const DOLLAR = 0x24;
const ZERO = 0x30;
const CRLF = CR | (LF << 8);

/** A server reads a line into a buffer of this size, LF included. */
export const LONGEST_LINE = 1023;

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
  private readonly window = new Slice();

  /** Fills in the command's arguments and returns the position after it, or SHORT, or MALFORMED. */
  frame(buffer: Buffer, start: number, end: number, command: Command): number {
    const { words } = this.window.set(buffer, start, end);
    let at = this.line(words, start, end, STAR);
    if (at < 0) return at;
    const count = this.number;
    if (count === 0) return this.malformed(start + 1, -1, 'a command has no arguments');
    for (let index = 0; index < count; index++) {
      at = this.line(words, at, end, DOLLAR);
      if (at < 0) return at;
      if (this.number + 2 > end - at) return this.short(at + this.number + 2, at);
      const last = (at + this.number) | 0;
      if (words.getUint16(last, true) !== CRLF) {
        const reason = 'an argument does not end where its size says';
        return this.malformed(buffer[last] === CR ? last + 1 : last, at, reason);
      }
      // It grows with the arguments that are there, never by the count that is claimed.
      if (2 * index === command.bounds.length) growBounds(command);
      command.bounds[2 * index] = at;
      command.bounds[2 * index + 1] = last;
      at = last + 2;
    }
    command.buffer = buffer;
    command.count = count;
    return at;
  }

  /** Reads a line as servers write it: the lead byte, up to nine digits, CRLF. */
  private line(words: DataView, start: number, end: number, lead: number): number {
    if (end - start >= 13 && words.getUint8(start) === lead) {
      let number = 0;
      for (let at = (start + 1) | 0; at < start + 10; at = (at + 1) | 0) {
        // One read gives a digit and the two bytes after it.
        const word = words.getInt32(at, true);
        const digit = (word & 0xff) - ZERO;
        if (digit >>> 0 > 9) break;
        number = (Math.imul(number, 10) + digit) | 0;
        if (((word >> 8) & 0xffff) === CRLF) {
          this.number = number;
          return (at + 3) | 0;
        }
      }
    }
    return this.anyLine(this.window.buffer, start, end, lead);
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

function growBounds(command: Command): void {
  const bounds = new Int32Array(2 * command.bounds.length);
  bounds.set(command.bounds);
  command.bounds = bounds;
}
