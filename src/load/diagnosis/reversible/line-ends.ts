/**
 * LF turned into CRLF. A terminal, and FTP in ASCII mode, put a CR before every LF, which is simple to undo. unix2dos
 * leaves an existing CRLF alone, so sizes must tell which CRs it added: see unix2dos.ts and unix2dos-log.ts.
 */

import { LF } from '../../../formats/aof/framer.js';
import { CHUNK_SIZE, type Seekable } from '../../../io/content.js';
import { joined, stretchOf } from '../../../io/spliced.js';
import { spool } from '../../../io/spool.js';
import type { Accident, Search, Undone } from './accident.js';
import { withBytesRestored } from './changed-bytes.js';
import { occurrences } from './compare.js';
import { CR, withoutCrs } from './crlf.js';
import { prove, readSnapshot } from './snapshot-proof.js';
import { undoUnix2dos } from './unix2dos.js';
import { firstGrownCommand, withValuesShrunk } from './unix2dos-log.js';

/** The aux field that every server since Redis 3.2 writes has a name of ten bytes, and 10 is LF. */
const CONVERTED_AUX_FIELD = /\xfa\r+\nredis-bits/;
const CONVERTED_LOG = /^(?:#TS:\d+|\*\d+\r\r+\n\$\d+)\r\r+\n/;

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

  const grown = await firstGrownCommand(file, start, search);
  return grown === undefined ? undefined : restored(grown, withValuesShrunk(file, grown, search), BY_UNIX2DOS);
}
