/** Salvaging one file: its snapshot, if it has or had one, and then its log. */

import { plural } from '../bytes/text.js';
import type { Seekable } from '../io/content.js';
import { Spliced, upTo } from '../io/spliced.js';
import { spool, spoolContent } from '../io/spool.js';
import { byteOrderMark } from '../load/diagnosis/accidents.js';
import { CommandSearch } from '../load/diagnosis/aof/next-command.js';
import { ANY_HEADER, RecordSearch } from '../load/diagnosis/rdb/next-record.js';
import type { Part } from '../load/input/input.js';
import { findSnapshot, HEAD_SIZE, namedKind } from '../load/input/sniff.js';
import { PartScan } from '../load/part.js';
import type { Command } from '../model/command.js';
import { RdbkitError } from '../model/error.js';
import { type Fault, isError, isUnsupported } from '../model/finding.js';
import type { Key } from '../model/key.js';
import { Sink } from '../model/sink.js';
import { readingOptions, type SalvageJob } from './account.js';
import { salvageLog } from './aof/salvage.js';
import { salvageSnapshot } from './rdb/salvage.js';
import { heal } from './undo/changed-bytes.js';
import { fromUtf16 } from './undo/text-mode.js';

/** Counts what a server would have if the input ended here. */
export class LoadableCounts extends Sink {
  keys = 0;
  libraries = 0;
  /** Without SELECT, MULTI and EXEC, and without those of an open transaction. */
  commands = 0;
  snapshot: { checksum: 'valid' | 'wrong' | 'absent'; end: number } | undefined;
  private queued = 0;

  override library(): void {
    this.libraries++;
  }

  override keyEnd({ integrity }: Key): void {
    if (integrity === 'whole') this.keys++;
  }

  override snapshotEnd(checksum: 'valid' | 'wrong' | 'absent', end: number): void {
    this.snapshot = { checksum, end };
  }

  override command({ spec, inTransaction }: Command): void {
    if (spec.kind !== 'framing') this.queued++;
    if (inTransaction && spec.name !== 'EXEC') return;
    this.commands += this.queued;
    this.queued = 0;
  }
}

/** The first error, and what came before it. */
interface FirstLook {
  fault: Fault | undefined;
  sound: LoadableCounts;
}

export interface SalvagedPart extends FirstLook {
  /** Its bytes, in order. */
  content: Seekable[];
  /** The size of the input. */
  size: number;
}

const LOG_START = /^(?:\*\d+[\r\n]+\$|#TS:)/;
const UTF8_MARK_SIZE = 3;

const startsLog = (file: Seekable, offset: number): boolean => LOG_START.test(file.read(offset, 32).toString('latin1'));

async function firstFault(part: Part, file: Seekable, job: SalvageJob): Promise<FirstLook> {
  const options = readingOptions(job, 'checking');
  const sound = new LoadableCounts();
  let fault: Fault | undefined;
  const stopAtError = (found: Fault): void => {
    if (!isError(found)) return;
    fault = found;
    throw found;
  };
  await new PartScan(
    { ...part, content: file, head: file.read(0, HEAD_SIZE) },
    sound,
    stopAtError,
    options,
    job.resources,
  )
    .run()
    .catch((thrown: unknown) => (thrown === fault ? undefined : Promise.reject(thrown)));
  return { fault, sound };
}

async function withoutByteOrderMark(file: Seekable, { account, resources, signal }: SalvageJob): Promise<Seekable> {
  if (!byteOrderMark(file.read(0, 4))) return file;
  const isUtf8 = file.read(0, 1)[0] === 0xef;
  account.repair(
    0,
    `${isUtf8 ? 'Removed the byte-order mark' : 'Converted the file from UTF-16'}. Offsets count in the result.`,
  );
  return isUtf8 ? new Spliced(file, [{ start: 0, end: UTF8_MARK_SIZE }]) : spool(fromUtf16(file), resources, 0, signal);
}

/** Whether a file that begins as nothing known has records of a snapshot before its first command. */
async function hadSnapshot(file: Seekable, { settings, signal }: SalvageJob): Promise<boolean> {
  const command = await new CommandSearch(file, settings, signal).afterSnapshot(1, false);
  const search = new RecordSearch(upTo(file, (command ?? file.end) + 16), ANY_HEADER, signal);
  return (await search.find(0, { kind: 'damage', offset: 0 })) !== undefined;
}

/** The content with a healable change undone, and whether its snapshot's checksum then holds. */
async function healed(file: Seekable, job: SalvageJob): Promise<{ file: Seekable; isSealed: boolean }> {
  const healing = await heal(file, findSnapshot(file.read(0, HEAD_SIZE))?.offset ?? 0, job);
  if (!healing?.edit) return { file, isSealed: healing !== undefined };
  const { start, end } = healing.edit;
  job.account.repair(
    start,
    `Restored ${plural(end - start, 'byte')}. The checksum proves that the snapshot is again as it was saved.`,
  );
  return { file: new Spliced(file, [healing.edit]), isSealed: true };
}

async function repair(
  part: Part,
  file: Seekable,
  isSealed: boolean,
  { fault, sound }: FirstLook,
  job: SalvageJob,
): Promise<Seekable[]> {
  const found = findSnapshot(file.read(0, HEAD_SIZE));
  const isNamedSnapshot = namedKind(part.name) === 'rdb';
  const start = found?.offset ?? 0;
  let end = sound.snapshot?.end ?? 0;
  let content: Seekable[] = [upTo(file, end, [{ start: 0, end: start }])];
  let isEndKnown = true;
  if (start > 0) job.account.repair(0, 'Removed the framing of a replication stream from around the snapshot.');
  // After a loss in an earlier part, even a sound log is walked, for the keys that it touches.
  else if (!fault && !(job.account.hasLoss && part.isLog)) return [file];

  const isSnapshotSound = sound.snapshot && sound.snapshot.checksum !== 'wrong';
  if (found ? !isSnapshotSound : !startsLog(file, 0) && (isNamedSnapshot || (await hadSnapshot(file, job)))) {
    const mayHoldLog = !isNamedSnapshot && (part.isLog || !found);
    const snapshot = { file, start, header: found?.header ?? ANY_HEADER, hasHeader: !!found, isSealed, mayHoldLog };
    ({ content, end, isEndKnown } = await salvageSnapshot(snapshot, job));
  }
  if (end === file.end || start > 0 || (end > 0 && !part.isLog && isEndKnown && !startsLog(file, end))) return content;
  const isAfterGap = !isEndKnown && file.read(Math.max(end - 9, 0), 1)[0] !== 0xff;
  return [...content, ...(await salvageLog(file, { offset: end, db: 0, isAfterGap, mayRestoreLineEnds: true }, job))];
}

export async function salvagePart(part: Part, job: SalvageJob): Promise<SalvagedPart> {
  const { account } = job;
  account.file = part.name;
  const { file: original, fault: layerFault } = await spoolContent(part.content, job.resources, job.signal);
  const first = await firstFault(part, original, job);
  const { snapshot } = first.sound;

  let file = await withoutByteOrderMark(original, job);
  let isSealed = snapshot?.checksum === 'valid';
  // Even a snapshot without an error can have changed: its version may now be one that has no checksum.
  const isPlain = startsLog(file, 0) || (!first.fault && (snapshot?.end ?? 0) === file.end);
  if (!isSealed && !isPlain) ({ file, isSealed } = await healed(file, job));
  const latest = file === original ? first : await firstFault(part, file, job);
  if (latest.fault && isUnsupported(latest.fault)) {
    throw new RdbkitError('unsupported', `${part.name}: ${latest.fault.message}`, { remedy: latest.fault.remedy });
  }

  const isProved = isSealed && latest.sound.snapshot?.end === file.end;
  if (layerFault?.code === 'archive-corrupt' && !isProved && !job.allowLoss) {
    const message = `${part.name}: ${layerFault.message} What comes out of it may be wrong anywhere.`;
    throw new RdbkitError('refused', message, { remedy: 'Use another copy, or add --allow-loss to accept that.' });
  }
  const content = await repair(part, file, isSealed, latest, job);
  if (layerFault && isProved) account.repair(file.end, `${layerFault.message} The snapshot's own checksum holds.`);
  else if (layerFault) {
    account.gap(original.end, original.end, layerFault.message);
    account.loseUnknown();
  }
  return { content, size: original.end, ...first };
}
