/**
 * LF turned into CRLF. A terminal, and FTP in ASCII mode, put a CR before every LF, which is simple to undo. unix2dos
 * leaves an existing CRLF alone, so sizes must tell which CRs it added: see unix2dos.ts for snapshots.
 */

import { LF, parseLine } from '../../../formats/aof/framer.js';
import { CHUNK_SIZE, type Seekable } from '../../../io/content.js';
import { joined, stretchOf } from '../../../io/spliced.js';
import { spool } from '../../../io/spool.js';
import { Window } from '../window.js';
import type { Accident, Search, Undone } from './accident.js';
import { withBytesRestored } from './changed-bytes.js';
import { occurrences } from './compare.js';
import { addedCrs, CR, withoutCrs } from './crlf.js';
import { followLog, nextCommandStart } from './log-proof.js';
import { prove, readSnapshot } from './snapshot-proof.js';
import { undoUnix2dos } from './unix2dos.js';

/** The aux field that every server since Redis 3.2 writes has a name of ten bytes, and 10 is LF. */
const CONVERTED_AUX_FIELD = /\xfa\r+\nredis-bits/;
const CONVERTED_LOG = /^(?:#TS:\d+\r+\n)?\*\d+\r\r+\n\$\d+\r\r+\n/;
const NEXT_ARGUMENT = /^\r\n\$\d+\r\n/;
const NEXT_RECORD = /^\r\n(?:\*\d+\r\n\$|#TS:|$)/;
/** A larger value is left as it is. */
const LARGEST_VALUE = 256 * 2 ** 20;

const BY_TERMINAL = 'as a terminal (docker exec -t, ssh -t) or FTP in ASCII mode does';
const BY_UNIX2DOS = 'as unix2dos or a transfer in text mode does';

function lineEnds(offset: number, how: string): Accident {
  const cause = `Its line ends were changed: LF became CRLF, ${how}.`;
  return { kind: 'line-ends', offset, cause, undoing: `Restored the line ends: LF had become CRLF, ${how}.` };
}

async function* withoutCrBeforeLf(file: Seekable, start: number): AsyncGenerator<Buffer> {
  yield* withoutCrs(file, { start, end: file.end }, () => true);
}

const spooled = (chunks: AsyncIterable<Buffer>, { resources, signal }: Search): Promise<Seekable> =>
  spool(chunks, resources, 0, signal);

/** How many bytes the start of a restored file took up when each of its LFs had a CR before it. */
async function convertedSize(restored: Seekable, end: number): Promise<number> {
  let size = end;
  for await (const chunk of stretchOf(restored, 0, end).chunks()) {
    for (let at = chunk.indexOf(LF); at >= 0; at = chunk.indexOf(LF, at + 1)) size++;
  }
  return size;
}

/** Without a proof, other damage can pass for a CRLF of the original's, so the plain undoing has to fail first. */
async function fitsBetter(chosen: Seekable, stripped: Seekable, search: Search): Promise<boolean> {
  const decodes = async (file: Seekable): Promise<boolean> => (await readSnapshot(file, search))?.decodes === true;
  return (await decodes(chosen)) && !(await decodes(stripped)) && !(await withBytesRestored(stripped, search));
}

/** For a snapshot that fails its proof. A log after it is left as it is, unless the snapshot's end cannot be found. */
export async function snapshotWithLineEndsRestored(file: Seekable, search: Search): Promise<Undone | undefined> {
  const [firstLf] = occurrences(file, Buffer.of(LF), 1, file.end, 1);
  if (firstLf === undefined || file.read(firstLf - 1, 1)[0] !== CR) return undefined;
  const stripped = await spooled(withoutCrBeforeLf(file, 0), search);
  const proof = await prove(stripped, search);
  if (proof) {
    const rest = stretchOf(file, Math.min(file.end, await convertedSize(stripped, proof.end)));
    return { file: joined([stretchOf(stripped, 0, proof.end), rest]), accidents: [lineEnds(0, BY_TERMINAL)] };
  }
  const isCertain = CONVERTED_AUX_FIELD.test(file.read(0, 128).toString('latin1'));
  const chosen = await undoUnix2dos(file, search);
  const isBetter =
    chosen && ((await prove(chosen.file, search)) || (isCertain && (await fitsBetter(chosen.file, stripped, search))));
  if (isBetter) return { ...chosen, accidents: [lineEnds(0, BY_UNIX2DOS)] };
  return isCertain ? { file: stripped, accidents: [lineEnds(0, BY_TERMINAL)] } : undefined;
}

/** The command at `start` with the CRs taken out that its sizes do not count, if the sizes leave no choice. */
function shrinkCommand(file: Seekable, window: Window, start: number): { added: number[]; end: number } | undefined {
  const count = parseLine(window.text(start, 16), '*');
  if (!count) return undefined;
  const added: number[] = [];
  let at = start + count.length;
  for (let left = count.number; left > 0; left--) {
    const size = parseLine(window.text(at, 16), '$');
    if (!size || size.number > LARGEST_VALUE) return undefined;
    at += size.length;
    const crs = addedCrs(window, at, size.number);
    const next = left > 1 ? NEXT_ARGUMENT : NEXT_RECORD;
    const endsAt = (end: number): boolean => next.test(window.text(end, 24));
    // A value that had only CRLFs is unchanged. One that had both kinds of line end cannot be restored.
    const isGrown = !endsAt(at + size.number);
    const grownEnd = at + size.number + crs.length;
    const mayBeLast = (): boolean =>
      left === 1 && window.text(grownEnd, 2) === '\r\n' && nextCommandStart(file, grownEnd) === file.end;
    if (isGrown && !endsAt(grownEnd) && !mayBeLast()) return undefined;
    if (isGrown) for (const cr of crs) added.push(cr);
    at += size.number + (isGrown ? crs.length : 0) + 2;
  }
  return { added, end: at };
}

/** The log from `start` on. What cannot be restored is passed on, to be dealt with as damage. */
async function* withValuesShrunk(file: Seekable, start: number, search: Search): AsyncGenerator<Buffer> {
  const window = new Window(file, search.signal);
  let [from, added] = [start, new Set<number>()];
  for (let at = start; at < file.end; ) {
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

/** The log begins at `start`. */
export async function logWithLineEndsRestored(
  file: Seekable,
  start: number,
  search: Search,
): Promise<Undone | undefined> {
  const restored = async (from: number, chunks: AsyncIterable<Buffer>, how: string): Promise<Undone> => ({
    file: joined([stretchOf(file, 0, from), await spooled(chunks, search)]),
    accidents: [lineEnds(start, how)],
  });
  if (CONVERTED_LOG.test(file.read(start, 64).toString('latin1'))) {
    // If a server has since written on, the line ends change in mid-file, and are restored command by command.
    const tail = file.read(Math.max(start, file.end - CHUNK_SIZE), CHUNK_SIZE).toString('latin1');
    const isThroughout = !/\$\d+\r\n/.test(tail.slice(tail.lastIndexOf('\r\r\n') + 1));
    return isThroughout ? restored(start, withoutCrBeforeLf(file, start), BY_TERMINAL) : undefined;
  }

  const window = new Window(file, search.signal);
  let { end: broken } = await followLog(file, start, file.end, search);
  const firstBroken = broken;
  for (let tries = 0; tries < 8 && broken < file.end; tries++) {
    const command = shrinkCommand(file, window, broken);
    if (command?.added.length) {
      const isConverted = await hasOnlyCrlf(file, start, command.end);
      return isConverted ? restored(firstBroken, withValuesShrunk(file, firstBroken, search), BY_UNIX2DOS) : undefined;
    }
    ({ end: broken } = await followLog(file, nextCommandStart(file, broken), file.end, search));
  }
  return undefined;
}
