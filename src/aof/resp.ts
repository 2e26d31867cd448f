/**
 * Writing commands as a log holds them and as `redis-cli --pipe` sends them.
 *
 *   command  = "*" count CRLF { argument }
 *   argument = "$" size CRLF bytes CRLF
 */
import type { Writable } from '../io/scratch.js';
import { copyBytes, MAX_DIGITS, writeDecimal } from '../model/bytes.js';
import type { Command } from '../model/command.js';
import type { Int64 } from '../model/int64.js';
import { spellDouble } from '../model/numbers.js';
import { Slice } from '../model/slice.js';
import type { StreamId } from '../model/stream.js';

/** Text is ASCII; a number is an integer. */
export type Argument = Slice | Buffer | string | Int64 | StreamId;

const STAR = 0x2a;
const DOLLAR = 0x24;
const LONGEST_LINE = 1 + MAX_DIGITS + 2;
const digits = Buffer.alloc(2 * MAX_DIGITS + 2);
const scoreText = new Slice();

function endLine(buffer: Buffer, at: number): number {
  buffer[at] = 0x0d;
  buffer[at + 1] = 0x0a;
  return at + 2;
}

function writeLine({ buffer, position }: Writable, mark: number, number: number): number {
  buffer[position] = mark;
  return endLine(buffer, writeDecimal(buffer, position + 1, number));
}

/** Opens a command; `count` includes its name. */
export function writeCount(out: Writable, count: number): void {
  out.reserve(LONGEST_LINE);
  out.position = writeLine(out, STAR, count);
}

function writeBytes(out: Writable, source: Buffer, start: number, end: number): void {
  out.reserve(LONGEST_LINE + end - start + 2);
  out.position = endLine(out.buffer, copyBytes(source, start, end, out.buffer, writeLine(out, DOLLAR, end - start)));
}

export function writeSlice(out: Writable, { buffer, start, end }: Slice): void {
  writeBytes(out, buffer, start, end);
}

export function writeWord(out: Writable, word: string): void {
  out.reserve(LONGEST_LINE + word.length + 2);
  let at = writeLine(out, DOLLAR, word.length);
  for (let i = 0; i < word.length; i++) out.buffer[at++] = word.charCodeAt(i);
  out.position = endLine(out.buffer, at);
}

export function writeInteger(out: Writable, value: Int64): void {
  writeBytes(out, digits, 0, writeDecimal(digits, 0, value));
}

export function writeScore(out: Writable, score: number): void {
  writeSlice(out, spellDouble(score, scoreText));
}

export function writeId(out: Writable, { ms, seq }: StreamId): void {
  const dash = writeDecimal(digits, 0, ms);
  digits[dash] = 0x2d;
  writeBytes(out, digits, 0, writeDecimal(digits, dash + 1, seq));
}

export function writeArgument(out: Writable, argument: Argument): void {
  if (typeof argument === 'string') writeWord(out, argument);
  else if (typeof argument !== 'object') writeInteger(out, argument);
  else if (argument instanceof Slice) writeSlice(out, argument);
  else if ('seq' in argument) writeId(out, argument);
  else writeBytes(out, argument, 0, argument.length);
}

/** A command that was read, as it was spelled. */
export function copyCommand(out: Writable, command: Command): void {
  writeCount(out, command.count);
  for (let i = 0; i < command.count; i++) writeBytes(out, command.buffer, command.start(i), command.end(i));
}
