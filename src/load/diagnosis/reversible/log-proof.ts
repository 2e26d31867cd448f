/** A log has no checksum. What can be proved of it is its framing: each size leads exactly to the next line. */

import { AofReader } from '../../../formats/aof/reader.js';
import { CHUNK_SIZE, type Seekable } from '../../../io/content.js';
import { Cursor, LARGEST_STEP } from '../../../io/cursor.js';
import { type Fault, isError } from '../../../model/finding.js';
import { Sink } from '../../../model/sink.js';
import { breathe, remembered, type Search } from './accident.js';
import { occurrences } from './compare.js';

const FIRST_LOAD = 16 * 1024;
const COMMAND_LEAD = Buffer.from('\r\n*');

export interface Framing {
  /** Where the last sound record ends. That may be beyond `until`. */
  end: number;
  /** If a record there is broken or cut short, how far it was read or claims to reach. */
  reach: number;
  /** The last place up to `until` where a command starts or ends. */
  boundary: number;
  isInTransaction: boolean;
}

/** Follows records from `start` until it has passed `until`, or until one is broken. */
export async function followLog(file: Seekable, start: number, until: number, search: Search): Promise<Framing> {
  const cursor = new Cursor(undefined, start);
  let boundary = start;
  let refused: { end: number; reach: number } | undefined;
  const sink = new Sink();
  sink.command = ({ offset, size }) => {
    if (!refused && offset <= until) boundary = offset + size <= until ? offset + size : offset;
  };
  const report = (fault: Fault): void => {
    if (isError(fault)) refused ??= { end: fault.offset, reach: fault.offset + reader.command.size };
  };
  const reader = new AofReader(cursor, {
    sink,
    report,
    settings: { renamedCommands: search.settings?.renamedCommands },
  });
  for (let ahead = FIRST_LOAD; ; ahead = Math.min(4 * ahead, CHUNK_SIZE)) {
    const { malformed, at: reach } = reader.read();
    const { offset: end } = cursor;
    if (refused || malformed || end >= until || reach > Math.min(file.end, end + LARGEST_STEP)) {
      return { end, reach, ...refused, boundary, isInTransaction: !reader.isAtRest };
    }
    if (ahead === CHUNK_SIZE) await breathe(search, end, file.end);
    // A size that damage has made huge is not worth loading.
    if (reach - end > CHUNK_SIZE && reach > cursor.base + cursor.end + 1 && file.read(reach - 1, 1)[0] !== 0x0a) {
      return { end, reach, boundary, isInTransaction: !reader.isAtRest };
    }
    const size = Math.max(reach - end + ahead, 2 * (cursor.end - cursor.position));
    cursor.buffer = file.read(end, Math.min(size, LARGEST_STEP));
    cursor.base = end;
    cursor.end = cursor.buffer.length;
    cursor.mark = cursor.position = 0;
  }
}

const framings = remembered<Promise<Framing>>();

/** Follows records from `start` until one is broken, or the file ends. */
export function followToBreak(file: Seekable, start: number, search: Search): Promise<Framing> {
  return framings(search, file, start, () => followLog(file, start, file.end, search));
}

/** Whether sound records lead from `start` to `until` or beyond. */
export async function framesAcross(file: Seekable, start: number, until: number, search: Search): Promise<boolean> {
  return (await followLog(file, start, Math.min(until, file.end), search)).end >= Math.min(until, file.end);
}

/** The next place after `offset` that looks like the start of a command, or else the file's end. */
export function nextCommandStart(file: Seekable, offset: number): number {
  for (let base = offset; base < file.end; base += FIRST_LOAD) {
    for (const at of occurrences(file, COMMAND_LEAD, base, base + FIRST_LOAD, Infinity)) {
      if (/^\*\d+\r\n\$\d+\r\n/.test(file.read(at + 2, 32).toString('latin1'))) return at + 2;
    }
  }
  return file.end;
}

/** The last start of a command up to `offset`, going from an earlier one and stepping over any damage between. */
export async function boundaryBefore(file: Seekable, start: number, offset: number, search: Search): Promise<number> {
  for (let from = start; ;) {
    const { end, reach, boundary } = await followLog(file, from, offset, search);
    // A command that breaks only beyond the offset is the one sought, whatever its values look like.
    from = end < offset && reach < offset ? nextCommandStart(file, end) : Infinity;
    if (from > offset) return boundary;
  }
}
