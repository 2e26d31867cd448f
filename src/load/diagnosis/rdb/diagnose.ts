/** Saying why a snapshot (RDB) stops making sense. */

import { grouped, plural } from '../../../bytes/text.js';
import { crc64, locateChange } from '../../../formats/rdb/crc64.js';
import type { Damage } from '../../../formats/rdb/damage.js';
import { CHECKSUM_SIZE, OPCODE } from '../../../formats/rdb/format.js';
import { isFromTheFuture } from '../../../formats/releases.js';
import type { Seekable } from '../../../io/content.js';
import { LARGEST_STEP } from '../../../io/cursor.js';
import { errorAt, type Fault, type FindingCode } from '../../../model/finding.js';
import type { SnapshotHeader } from '../../../model/server.js';

/** `outlook` is what salvage can do about a checksum mismatch or a record that may be damage, where that is known. */
export type Diagnosis = Fault & { outlook?: 'restorable' | 'lossy' };

/** Where and why the reader stopped. */
export interface SnapshotBreak {
  header: SnapshotHeader;
  /** Where the header stands. */
  start: number;
  /** It read an end mark, or ran out of bytes, or met damage. */
  outcome: 'end' | 'more' | Damage;
  /** Set if the checksum after that end mark is wrong. */
  mismatch: Fault | undefined;
  /** `a record`, or `the key "k" in database 0`. */
  subject: string;
  recordStart: number;
  /** Where the step that failed starts, and the checksum of all before it. */
  stepStart: number;
  checksum: bigint;
  /** How far that step claims to reach, if the bytes ran out. */
  wanted: number;
}

/** Whether an end mark further on carries the right checksum, or the file ends as one saved without checksums does. */
async function judgeChecksum(
  file: Seekable,
  stop: SnapshotBreak,
  signal?: AbortSignal,
): Promise<'valid' | 'absent' | 'wrong'> {
  let crc = stop.checksum;
  let offset = stop.stepStart;
  for await (const chunk of file.chunks(offset)) {
    signal?.throwIfAborted();
    let done = 0;
    for (let at = chunk.indexOf(OPCODE.EOF); at >= 0; at = chunk.indexOf(OPCODE.EOF, done)) {
      crc = crc64(chunk.subarray(done, at + 1), crc);
      done = at + 1;
      const after =
        done + CHECKSUM_SIZE <= chunk.length ? chunk.subarray(done) : file.read(offset + done, CHECKSUM_SIZE);
      if (after.length < CHECKSUM_SIZE) return 'wrong';
      const stored = after.readBigUInt64LE();
      if (stored === crc) return 'valid';
      if (stored === 0n && offset + done + CHECKSUM_SIZE === file.end) return 'absent';
    }
    crc = crc64(chunk.subarray(done), crc);
    offset += chunk.length;
  }
  return 'wrong';
}

export async function diagnoseSnapshot(file: Seekable, stop: SnapshotBreak, signal?: AbortSignal): Promise<Diagnosis> {
  const { outcome, subject, recordStart, stepStart, wanted } = stop;
  const damage = typeof outcome === 'string' ? undefined : outcome;
  const fault = (code: FindingCode, message: string): Fault => errorAt(recordStart, code, message);
  const record = subject === 'a record' ? 'A record' : `The record of ${subject}`;

  if (damage?.code === 'rdb-unsupported-record') {
    const checksum = await judgeChecksum(file, stop, signal);
    if (checksum === 'absent' && !isFromTheFuture(stop.header)) {
      const message = `The file cannot be read past this point: ${damage.reason}. It may as well be damage, since the file has no checksum.`;
      const remedy = 'Load it in the server that wrote it. If that refuses it, use "rdbkit salvage" with --allow-loss.';
      return { ...errorAt(recordStart, damage.code, message, remedy), outlook: 'lossy' };
    }
    return checksum !== 'wrong'
      ? fault(damage.code, `The file shows no damage, but cannot be read past this point: ${damage.reason}.`)
      : fault('rdb-bad-record', `${record} is of an unknown type, and the checksum (CRC64) does not hold.`);
  }
  if (damage?.code === 'limit-exceeded') return fault(damage.code, `${record} is too large to read: ${damage.reason}.`);
  if (damage) return fault(damage.code, `${record} is damaged: ${damage.reason}.`);
  if (wanted <= file.end && wanted - stepStart > LARGEST_STEP) {
    return (await judgeChecksum(file, stop, signal)) !== 'wrong'
      ? fault('limit-exceeded', `${record} holds a string of 2 GiB or more, which is too large to read.`)
      : fault('rdb-bad-record', `${record} is damaged: it claims a string of 2 GiB or more.`);
  }

  if (recordStart === file.end)
    return fault('rdb-truncated', 'The file ends between two records, before its end mark.');
  if (subject === 'a record' && file.read(stepStart, 1)[0] === OPCODE.EOF) {
    return fault('rdb-truncated', 'The file ends inside its checksum. Every key is there, but none can be verified.');
  }
  const missing = wanted - file.end;
  const lacking =
    missing > Number.MAX_SAFE_INTEGER ? 'more bytes than any file has' : `${plural(missing, 'more byte')} at least`;
  return fault('rdb-truncated', `The file ends at ${grouped(file.end)}, inside ${subject}, which needs ${lacking}.`);
}

/** Says whether the checksum shows where the change is. `length` includes the stored checksum. */
export async function diagnoseMismatch(
  mismatch: Fault,
  { checksum, storedChecksum }: { checksum: bigint; storedChecksum: bigint },
  length: number,
  signal?: AbortSignal,
): Promise<Diagnosis> {
  const stored = Buffer.alloc(CHECKSUM_SIZE);
  stored.writeBigUInt64LE(storedChecksum);
  const change = await locateChange(crc64(stored, checksum), length, signal);
  if (!change) return { ...mismatch, outlook: 'lossy' };
  const offset = mismatch.offset + CHECKSUM_SIZE - length + change.offset;
  const place = `It locates the change: ${plural(change.mask.length, 'byte')} at offset ${grouped(offset)}.`;
  return { ...mismatch, message: `${mismatch.message} ${place}`, outlook: 'restorable' };
}
