/**
 * Undoing what an editor or a transfer in text mode does: a byte-order mark, UTF-16, and changed line ends in a log.
 * The sizes in the commands still count the original bytes, so they show whether line ends inside a value changed too.
 */

import { lineEndOf, walkCommand } from '../../formats/aof/framer.js';
import { CHUNK_SIZE, type Seekable } from '../../io/content.js';
import { Spliced } from '../../io/spliced.js';
import { spool } from '../../io/spool.js';
import { byteOrderMark } from '../../load/diagnosis/accidents.js';
import { Window } from '../../load/diagnosis/window.js';
import type { SalvageJob } from '../account.js';

const CRLF = '\r\n';
const UTF8_MARK_SIZE = 3;
/** A command has to fit in a string. */
const LONGEST_COMMAND = 250 * 2 ** 20;

const restore = (text: string, lineEnd: string): string =>
  lineEnd === '\r\r\n' ? text.replaceAll(CRLF, '\n') : text.replaceAll(lineEnd, CRLF);

/** How many stored bytes stand for `size` original ones if every line end among them was changed. */
function storedSize(text: string, size: number, lineEnd: string): number {
  let at = 0;
  for (let left = size; left > 0 && at < text.length; at++, left--) {
    if (lineEnd === '\r\r\n' && text.startsWith(CRLF, at)) at++;
    else if (text[at] === lineEnd) left--;
  }
  return at;
}

/** The argument's value as it was, and where its record ends. `leads` are the bytes that may come next. */
function readValue(
  window: Window,
  start: number,
  size: number,
  lineEnd: string,
  leads: string,
): [string, number] | undefined {
  window.cover(start, size + 8);
  const text = window.text(start, (lineEnd === '\r\r\n' ? 2 * size : size) + 8);
  const endsAt = (at: number): boolean =>
    text.startsWith(lineEnd, at) && leads.includes(text[at + lineEnd.length] ?? '');
  const stored = lineEnd === CRLF ? size : storedSize(text, size, lineEnd);
  const restored = restore(text.slice(0, stored), lineEnd);
  // Where both readings fit, sizes cannot decide; a value without CRLF is by far the likelier.
  if (lineEnd !== '\r\r\n' && endsAt(size)) return [text.slice(0, size), start + size + lineEnd.length];
  return endsAt(stored) && restored.length === size ? [restored, start + stored + lineEnd.length] : undefined;
}

function readCommand(window: Window, start: number, limit: number): [string, number] | undefined {
  const lineEnd = lineEndOf(window.text(start, 16));
  if (lineEnd === undefined) return undefined;
  let body = '';
  const walked = walkCommand(window.text.bind(window), start, lineEnd, (size, at, isLast) => {
    if (size.number > 2 * (limit - at + size.length) || body.length + size.number > LONGEST_COMMAND) return undefined;
    const [value, next] = readValue(window, at, size.number, lineEnd, isLast ? '*#\r\n\0' : '$') ?? [];
    body += `${size.text}${CRLF}${value}${CRLF}`;
    return next;
  });
  return walked?.end === undefined ? undefined : [walked.count.text + CRLF + body, walked.end];
}

/** The log from `start` on, with CRLF. What is no command is passed on line by line, to be dealt with as damage. */
async function* withLineEndsRestored(file: Seekable, start: number, signal?: AbortSignal): AsyncGenerator<Buffer> {
  const window = new Window(file, signal);
  let pending = '';
  for (let at = start; at < file.end;) {
    if (!window.holds(at)) await window.moveTo(at);
    const command = readCommand(window, at, file.end);
    if (command) {
      pending += command[0];
      at = command[1];
    } else {
      const [line, text, lineEnd] = /^(.[^\r\n*]*|)(\r*\n|\r)?/.exec(window.text(at, 1024)) ?? [''];
      pending += text + (lineEnd ? CRLF : '');
      at += line.length;
    }
    if (pending.length < CHUNK_SIZE && at < file.end) continue;
    yield Buffer.from(pending, 'latin1');
    pending = '';
  }
}

export function undoLineEnds(file: Seekable, start: number, job: SalvageJob): Promise<Seekable> {
  job.account.repair(start, 'Restored the CRLF line ends from here on. Later offsets count in the restored file.');
  return spool(withLineEndsRestored(file, start, job.signal), job.resources, start, job.signal);
}

/** A file that was saved as UTF-16, as it was before, provided that it was valid UTF-8 then. */
async function* fromUtf16(file: Seekable): AsyncGenerator<Buffer> {
  const decoder = new TextDecoder(file.read(0, 1)[0] === 0xff ? 'utf-16le' : 'utf-16be');
  for await (const chunk of file.chunks()) yield Buffer.from(decoder.decode(chunk, { stream: true }));
}

export async function undoByteOrderMark(file: Seekable, { account, resources, signal }: SalvageJob): Promise<Seekable> {
  if (!byteOrderMark(file.read(0, 4))) return file;
  const isUtf8 = file.read(0, 1)[0] === 0xef;
  const done = isUtf8 ? 'Removed the byte-order mark' : 'Converted the file from UTF-16';
  account.repair(0, `${done}. Offsets count in the result.`);
  return isUtf8 ? new Spliced(file, [{ start: 0, end: UTF8_MARK_SIZE }]) : spool(fromUtf16(file), resources, 0, signal);
}
