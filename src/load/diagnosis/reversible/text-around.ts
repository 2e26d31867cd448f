/**
 * Text before or after a snapshot or a log: a login banner, an HTTP header, or what `redis-cli --rdb - > f 2>&1` says
 * about its work. Text that holds lines of RESP is the remains of commands, and never counts as such.
 */

import { plural, quote } from '../../../bytes/text.js';
import { parseHeader } from '../../../formats/rdb/format.js';
import type { Seekable } from '../../../io/content.js';
import { Spliced } from '../../../io/spliced.js';
import type { Undone } from './accident.js';

const LONGEST_TEXT = 256 * 1024;

/** Anything but printable ASCII, white space, what drives a terminal, and the bytes of UTF-8. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: it matches bytes
const NOT_TEXT = /[^\x07-\x0d\x1b\x20-\x7e\x80-\xf4]/;
const RESP_LINE = /(?:^|\n)[*$]\d+\r*(?:\n|$)/;
const SNAPSHOT_START = /REDIS\d{4}|VALKEY\d{3}/g;
/**
 * A server opens a log with a SELECT, or with its functions; an empty base has only a timestamp.
 * At any other command, the real start may be lost.
 */
const LOG_START =
  /#TS:\d+\r+\n(?![*#])|(?:#TS:\d+\r+\n)?(?:\*1\r+\n\$5\r+\nMULTI\r+\n)?\*[23]\r+\n\$[68]\r+\n(?:SELECT|FUNCTION)\r+\n/i;

/** Where the run of text bytes that ends the file begins. */
export function startOfLastText(file: Seekable): number {
  const from = Math.max(0, file.end - LONGEST_TEXT);
  const tail = file.read(from, LONGEST_TEXT);
  return from + tail.findLastIndex((byte) => NOT_TEXT.test(String.fromCharCode(byte))) + 1;
}

function without(file: Seekable, start: number, end: number, side: string): Undone {
  const sample = quote(file.read(start, Math.min(end - start, 80)), 40);
  const text = `${plural(end - start, 'byte')} of text (${sample}) ${side} the data`;
  return {
    file: new Spliced(file, [{ start, end }]),
    accidents: [{ kind: 'text', offset: start, cause: `The file has ${text}.`, undoing: `Removed ${text}.` }],
  };
}

export function withoutTextBefore(file: Seekable): Undone | undefined {
  if (parseHeader(file.read(0, 16))) return undefined;
  const head = file.read(0, LONGEST_TEXT);
  const [text] = head.toString('latin1').split(NOT_TEXT, 1);
  // A banner may name a version too, but a real header is followed at once by bytes that are no text.
  const header = [...text.matchAll(SNAPSHOT_START)].findLast(({ index }) => text.length - index < 16);
  const log = LOG_START.exec(text);
  const start = log?.index ?? (header && parseHeader(head, header.index) && header.index);
  if (!start) return undefined;
  // One size line may announce a snapshot in a replication stream.
  const before = text.slice(0, start).replace(log ? '' : /^(\+FULLRESYNC.*\r+\n)?[\r\n]*\$\d+\r+\n$/m, '');
  return RESP_LINE.test(before) ? undefined : without(file, 0, start, 'before');
}

/** `end` is where the data ends. */
export function withoutTextAfter(file: Seekable, end: number): Undone | undefined {
  if (end === file.end || startOfLastText(file) > end) return undefined;
  const text = file.read(end, LONGEST_TEXT).toString('latin1');
  const mayBeTorn = /^(?:\*\d*\r?$|\*\d|\$\d|#[^\n]*$)/.test(text);
  return mayBeTorn || RESP_LINE.test(text) ? undefined : without(file, end, file.end, 'after');
}
