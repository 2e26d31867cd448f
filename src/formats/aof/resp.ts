/**
 * Writing commands as a log holds them and as `redis-cli --pipe` sends them.
 *
 *   command  = "*" count CRLF { argument }
 *   argument = "$" size CRLF bytes CRLF
 */

import { WORD_SLACK } from '../../bytes/bytes.js';
import { type Int64, MAX_DIGITS, writeDecimal } from '../../bytes/int64.js';
import { spellDouble } from '../../bytes/numbers.js';
import { Slice } from '../../bytes/slice.js';
import type { Writable } from '../../io/scratch.js';
import type { StreamId } from '../../model/stream.js';
import { CRLF, DOLLAR, STAR, ZERO } from './framer.js';

/** Text is ASCII; a number is an integer. */
export type Argument = Slice | Buffer | string | Int64 | StreamId;

const LONGEST_LINE = 1 + MAX_DIGITS + 2;
const digits = new Slice().allocate(2 * MAX_DIGITS + 2);
const scoreText = new Slice();
const borrowed = new Slice();

function endLine({ words }: Writable, at: number): number {
  words.setUint16(at, CRLF, true);
  return at + 2;
}

function writeLine(out: Writable, mark: number, number: number): number {
  const { buffer, words, position } = out;
  buffer[position] = mark;
  if (number >= 100) return endLine(out, writeDecimal(buffer, position + 1, number));
  // Whether a size has one digit or two cannot be predicted, so both are written, and a leading zero is shifted out.
  const tens = (number * 103) >> 10;
  const isShort = (number - 10) >>> 31;
  const text = ((ZERO + tens) | ((ZERO + number - 10 * tens) << 8) | (CRLF << 16)) >> (8 * isShort);
  words.setInt32(position + 1, text, true);
  return position + 5 - isShort;
}

/** Opens a command; `count` includes its name. */
export function writeCount(out: Writable, count: number): void {
  out.reserve(LONGEST_LINE);
  out.position = writeLine(out, STAR, count);
}

export function writeSlice(out: Writable, value: Slice): void {
  const { length } = value;
  out.reserve(LONGEST_LINE + length + WORD_SLACK);
  out.position = endLine(out, value.copyTo(out.buffer, out.words, writeLine(out, DOLLAR, length)));
}

export function writeWord(out: Writable, word: string): void {
  out.reserve(LONGEST_LINE + word.length + 2);
  let at = writeLine(out, DOLLAR, word.length);
  for (let i = 0; i < word.length; i++) out.buffer[at++] = word.charCodeAt(i);
  out.position = endLine(out, at);
}

export function writeInteger(out: Writable, value: Int64): void {
  digits.end = writeDecimal(digits.buffer, 0, value);
  writeSlice(out, digits);
}

export function writeScore(out: Writable, score: number): void {
  writeSlice(out, spellDouble(score, scoreText));
}

export function writeId(out: Writable, { ms, seq }: StreamId): void {
  const { buffer } = digits;
  const dash = writeDecimal(buffer, 0, ms);
  buffer[dash] = 0x2d;
  digits.end = writeDecimal(buffer, dash + 1, seq);
  writeSlice(out, digits);
}

export function writeArgument(out: Writable, argument: Argument): void {
  if (typeof argument === 'string') writeWord(out, argument);
  else if (typeof argument !== 'object') writeInteger(out, argument);
  else if (argument instanceof Slice) writeSlice(out, argument);
  else if ('seq' in argument) writeId(out, argument);
  else writeSlice(out, borrowed.set(argument, 0, argument.length));
}
