/**
 * Proving that a snapshot is as it was saved. The CRC64 of a snapshot together with its stored checksum is 0, so the
 * proof needs no decoding, only the place where the snapshot ends.
 */

import { HASH, LF, opensRecord, STAR } from '../../../formats/aof/framer.js';
import { crc64 } from '../../../formats/rdb/crc64.js';
import { CHECKSUM_SIZE, HEADER_SIZE, OPCODE, parseHeader } from '../../../formats/rdb/format.js';
import { RdbReader } from '../../../formats/rdb/reader.js';
import { CHUNK_SIZE, type Seekable } from '../../../io/content.js';
import { Feed } from '../../../io/feed.js';
import { type Fault, isError } from '../../../model/finding.js';
import { Sink } from '../../../model/sink.js';
import { breathe, remembered, type Search } from './accident.js';
import { startOfLastText } from './text-around.js';

export const TRAILER_SIZE = 1 + CHECKSUM_SIZE;
/** Values can imitate the start of a log, and each guess costs time. */
const MOST_LOG_STARTS = 8;

export interface Reading {
  /** Just past the checksum, if an end mark was reached; else where the step that failed starts. */
  offset: number;
  /** Just past the last whole record. */
  recordsEnd: number;
  reachesEnd: boolean;
  /** Whether it reached the end mark, with no error but, perhaps, a wrong checksum. */
  decodes: boolean;
  hasChecksum: boolean;
}

/** Decodes the snapshot that opens the file, as far as that goes. */
export async function readSnapshot(file: Seekable, { resources, signal }: Search): Promise<Reading | undefined> {
  const header = parseHeader(file.read(0, HEADER_SIZE));
  if (!header) return undefined;
  const feed = new Feed(file, resources, signal);
  await feed.seek(HEADER_SIZE);
  let hasError = false;
  const report = (fault: Fault): void => {
    hasError ||= isError(fault) && fault.code !== 'rdb-checksum-mismatch';
  };
  const sink = new Sink();
  sink.takeKeys = () => true;
  const reader = new RdbReader(feed.cursor, { header, sink, report, isIndexed: true });
  let outcome = reader.read();
  while (outcome === 'more' && (await feed.more())) outcome = reader.read();
  if (outcome === 'more' && reader.stopWaiting()) {
    do outcome = reader.read();
    while (outcome === 'more' && (await feed.more()));
  }
  const reachesEnd = outcome === 'end';
  const { recordStart: recordsEnd, storedChecksum } = reader;
  const decodes = reachesEnd && !hasError;
  return { offset: feed.cursor.offset, recordsEnd, reachesEnd, decodes, hasChecksum: storedChecksum !== 0n };
}

/** Each offset where an end mark and a checksum are followed by a record of a log. */
async function logStarts(file: Seekable, search: Search): Promise<number[]> {
  const starts: number[] = [];
  for (let base = 0; base < file.end; base += CHUNK_SIZE) {
    await breathe(search, base, file.end);
    const chunk = file.read(base, CHUNK_SIZE + 32);
    for (let at = chunk.indexOf(OPCODE.EOF); at >= 0 && at < CHUNK_SIZE; at = chunk.indexOf(OPCODE.EOF, at + 1)) {
      const start = at + TRAILER_SIZE;
      if (chunk[start] !== STAR && chunk[start] !== HASH) continue;
      if (!opensRecord(chunk.toString('latin1', start, start + 8).replace(/\r*\n/, '\r\n'))) continue;
      if (starts.push(base + start) === MOST_LOG_STARTS) return starts;
    }
  }
  return starts;
}

/** The places where the snapshot may end, in order: at the file's end, before text, or before a log. */
export async function possibleEnds(file: Seekable, search: Search): Promise<number[]> {
  const ends = [file.end, ...(await logStarts(file, search))];
  const textStart = startOfLastText(file);
  for (let mark = Math.max(HEADER_SIZE, textStart - TRAILER_SIZE); mark < textStart; mark++) {
    if (file.read(mark, 1)[0] === OPCODE.EOF) ends.push(mark + TRAILER_SIZE);
  }
  const trailer = file.read(Math.max(file.end - TRAILER_SIZE, 0), TRAILER_SIZE);
  const isEndPlain = trailer[0] === OPCODE.EOF && trailer.at(-1) !== LF;
  const reading = isEndPlain ? undefined : await readSnapshot(file, search);
  // The end mark may be the byte that changed, and a version before 5 would have no checksum.
  if (reading) ends.push(reading.offset, reading.offset + TRAILER_SIZE, reading.recordsEnd + TRAILER_SIZE);
  return [...new Set(ends)].filter((end) => end > HEADER_SIZE && end <= file.end).sort((a, b) => a - b);
}

/** In one pass, the checksum of all that comes before each of the offsets. */
export async function checksumsAt(file: Seekable, offsets: number[], search: Search): Promise<(at: number) => bigint> {
  const checksums = new Map<number, bigint>();
  let crc = 0n;
  let done = 0;
  for (const offset of offsets.toSorted((a, b) => a - b)) {
    while (done < offset) {
      const length = Math.min(CHUNK_SIZE, offset - done);
      if (length === CHUNK_SIZE) await breathe(search, done, file.end);
      crc = crc64(file.read(done, length), crc);
      done += length;
    }
    checksums.set(offset, crc);
  }
  return (at) => checksums.get(at) ?? 0n;
}

type Syndrome = { end: number; syndrome: bigint };
const syndromes = remembered<Promise<Syndrome[]>>();

/** The checksum up to each possible end, which is 0 where the snapshot is intact. */
export function syndromesOf(file: Seekable, search: Search): Promise<Syndrome[]> {
  return syndromes(search, file, 0, async () => {
    const ends = await possibleEnds(file, search);
    const checksumAt = await checksumsAt(file, ends, search);
    return ends.map((end) => ({ end, syndrome: checksumAt(end) }));
  });
}

export const startsLog = (file: Seekable, offset: number): boolean =>
  /^(?:\*\d+[\r\n]+\$|#TS:)/.test(file.read(offset, 32).toString('latin1'));

/** Damage can imitate an end mark, but after the real one comes nothing, or text, or a log. */
export function endOfSnapshotTest(file: Seekable): (offset: number) => boolean {
  const textStart = startOfLastText(file);
  return (offset) => offset >= textStart || startsLog(file, offset);
}

export interface Proof {
  /** Where the snapshot ends. */
  end: number;
  /** A snapshot that was saved without a checksum can only show that all its records decode. */
  by: 'checksum' | 'records';
}

export async function proveByChecksum(file: Seekable, search: Search): Promise<Proof | undefined> {
  if (!parseHeader(file.read(0, HEADER_SIZE))) return undefined;
  const intact = (await syndromesOf(file, search)).find(({ syndrome }) => syndrome === 0n);
  return intact && { end: intact.end, by: 'checksum' };
}

export async function proveByRecords(file: Seekable, search: Search): Promise<Proof | undefined> {
  const reading = await readSnapshot(file, search);
  if (!reading?.decodes || reading.hasChecksum) return undefined;
  return endOfSnapshotTest(file)(reading.offset) ? { end: reading.offset, by: 'records' } : undefined;
}

export async function prove(file: Seekable, search: Search): Promise<Proof | undefined> {
  return (await proveByChecksum(file, search)) ?? proveByRecords(file, search);
}
