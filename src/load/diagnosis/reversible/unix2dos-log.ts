/**
 * Undoing unix2dos in a log. The framing has CRLF already, so only values grow, and a value's size says by how many
 * CRs. That settles it unless the value had both kinds of line end. Then only a checksum of its own can choose, as
 * RESTORE's payload has; any other such command is left as it is, to be dealt with as damage.
 */

import { LF, parseLine } from '../../../formats/aof/framer.js';
import { crc64 } from '../../../formats/rdb/crc64.js';
import { CHUNK_SIZE, type Seekable } from '../../../io/content.js';
import { stretchOf } from '../../../io/spliced.js';
import { Window } from '../window.js';
import type { Search } from './accident.js';
import { addedCrs, CR, keepingOnly, subsets, withoutCrs } from './crlf.js';
import { followToBreak, nextCommandStart } from './log-proof.js';

const NEXT_ARGUMENT = /^\r\n\$\d+\r\n/;
const NEXT_RECORD = /^\r\n(?:\*\d+\r\n\$|#TS:|$)/;
/** A larger value is left as it is. */
const LARGEST_VALUE = 256 * 2 ** 20;

/** How many bytes of one payload's versions are tried. */
const MOST_BYTES_TRIED = 2 ** 24;
const MOST_BROKEN_COMMANDS = 64;

/** Of the CRs in a payload that ends at `end`, those without which it has its size and its checksum. */
function addedToPayload(window: Window, start: number, end: number, size: number, crs: number[]): number[] | undefined {
  const bytes = Buffer.from(window.text(start, end - start), 'latin1');
  const within = crs.filter((cr) => cr + 1 < end).map((cr) => cr - start);
  let budget = Math.min(MOST_BYTES_TRIED / size, 20_000);
  for (const kept of subsets(within, within.length - (bytes.length - size))) {
    if (budget-- < 0) break;
    if (crc64(keepingOnly(bytes, within, kept)) !== 0n) continue;
    return within.filter((cr) => !kept.includes(cr)).map((cr) => start + cr);
  }
  return undefined;
}

/** The command at `start`: the CRs in it that its sizes do not count, if it is certain which they are. */
function shrinkCommand(file: Seekable, window: Window, start: number): { added: number[]; end: number } | undefined {
  const count = parseLine(window.text(start, 16), '*');
  if (!count) return undefined;
  const added: number[] = [];
  let at = start + count.length;
  const isRestore = /^\$\d+\r\nRESTORE/i.test(window.text(at, 16));
  for (let index = 0; index < count.number; index++) {
    const line = parseLine(window.text(at, 16), '$');
    if (!line || line.number > LARGEST_VALUE) return undefined;
    const [from, size, isLast] = [at + line.length, line.number, index === count.number - 1];
    const endsAt = (end: number): boolean => (isLast ? NEXT_RECORD : NEXT_ARGUMENT).test(window.text(end, 24));
    const mayEndLog = (end: number): boolean =>
      isLast && window.text(end, 2) === '\r\n' && nextCommandStart(file, end) === file.end;
    const crs = endsAt(from + size) ? [] : addedCrs(window, from, size);
    // Where some CRLFs are the value's own, the count of CRs runs on into the line end after it.
    const longest = from + size + crs.length;
    const end = [longest, ...crs].find((offset) => offset >= from + size && endsAt(offset)) ?? longest;
    if (!endsAt(end) && !mayEndLog(end)) return undefined;
    const isMixed = end < longest;
    const extra = !isMixed ? crs : isRestore && index === 3 && addedToPayload(window, from, end, size, crs);
    if (!extra) return undefined;
    for (const cr of extra) added.push(cr);
    at = end + 2;
  }
  return { added, end: at };
}

/** The log from `start` on. */
export async function* withValuesShrunk(file: Seekable, start: number, search: Search): AsyncGenerator<Buffer> {
  const window = new Window(file, search.signal);
  let [from, added] = [start, new Set<number>()];
  for (let at = start; at < file.end;) {
    await window.moveTo(at);
    const command = shrinkCommand(file, window, at);
    for (const cr of command?.added ?? []) added.add(cr);
    at = command?.end ?? nextCommandStart(file, at);
    if (at - from < CHUNK_SIZE && at < file.end) continue;
    yield* withoutCrs(file, { start: from, end: at }, (cr) => added.has(cr));
    [from, added] = [at, new Set()];
  }
}

/** Whether, between two offsets, every LF has a CR before it. */
async function hasOnlyCrlf(file: Seekable, start: number, end: number): Promise<boolean> {
  let last = CR;
  for await (const chunk of stretchOf(file, start, end).chunks()) {
    for (let at = chunk.indexOf(LF); at >= 0; at = chunk.indexOf(LF, at + 1)) {
      if ((chunk[at - 1] ?? last) !== CR) return false;
    }
    last = chunk[chunk.length - 1];
  }
  return true;
}

/** The first broken command of a log that has been through unix2dos. Undefined if nothing shows that it has. */
export async function firstGrownCommand(file: Seekable, start: number, search: Search): Promise<number | undefined> {
  const window = new Window(file, search.signal);
  const { end: first } = await followToBreak(file, start, search);
  for (let broken = first, tries = 0; tries < MOST_BROKEN_COMMANDS && broken < file.end; tries++) {
    const command = shrinkCommand(file, window, broken);
    if (command?.added.length) return (await hasOnlyCrlf(file, start, command.end)) ? first : undefined;
    ({ end: broken } = await followToBreak(file, nextCommandStart(file, broken), search));
  }
  return undefined;
}
