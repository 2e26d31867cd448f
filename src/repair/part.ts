/**
 * Salvaging one file: its snapshot, if it has or had one, and then its log.
 *
 * 1. Read it as `check` does, up to its first error.
 * 2. Undo what can be undone exactly (undo/), and read it again.
 * 3. Resynchronise after the damage that remains (rdb/ and aof/), and account for what is left out (account.ts).
 */

import type { Seekable } from '../io/content.js';
import { joined, upTo } from '../io/spliced.js';
import { spoolContent } from '../io/spool.js';
import { CommandSearch } from '../load/diagnosis/aof/next-command.js';
import type { Diagnosis } from '../load/diagnosis/rdb/diagnose.js';
import { ANY_HEADER, RecordSearch } from '../load/diagnosis/rdb/next-record.js';
import { CAPTURE_UNDOING } from '../load/diagnosis/reversible/original.js';
import { startsLog } from '../load/diagnosis/reversible/snapshot-proof.js';
import type { Part } from '../load/input/input.js';
import { findSnapshot, HEAD_SIZE, namedKind } from '../load/input/sniff.js';
import { PartScan } from '../load/part.js';
import { EndScan, untilEnded } from '../load/scan.js';
import type { Command } from '../model/command.js';
import { RdbkitError } from '../model/error.js';
import { type Fault, isError, isUnsupported } from '../model/finding.js';
import type { Key } from '../model/key.js';
import type { KeyTable } from '../model/key-table.js';
import { Sink } from '../model/sink.js';
import { readingOptions, type SalvageJob } from './account.js';
import { salvageLog } from './aof/salvage.js';
import { followsEndMark } from './rdb/gap-edges.js';
import { salvageSnapshot } from './rdb/salvage.js';
import { undoByteOrderMark } from './undo/text-mode.js';
import { undoExactly } from './undo/undo.js';

/** Counts what a server would have if the input ended here. */
export class LoadableCounts extends Sink {
  keys = 0;
  /** Without SELECT, MULTI and EXEC, and without those of an open transaction. */
  commands = 0;
  snapshot: { checksum: 'valid' | 'wrong' | 'absent'; end: number } | undefined;
  private queued = 0;

  override takeKeys({ length }: KeyTable): boolean {
    this.keys += length;
    return true;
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
interface FirstError {
  fault: Diagnosis | undefined;
  sound: LoadableCounts;
}

export interface SalvagedPart extends FirstError {
  /** Its bytes, in order. */
  content: Seekable[];
  /** The size of the input. */
  size: number;
}

async function readToFirstError(part: Part, file: Seekable, job: SalvageJob): Promise<FirstError> {
  const sound = new LoadableCounts();
  let fault: Fault | undefined;
  const onFault = (found: Fault): void => {
    if (!isError(found)) return;
    fault = found;
    throw new EndScan();
  };
  const current = { ...part, content: file, head: file.read(0, HEAD_SIZE) };
  await untilEnded(new PartScan(current, sound, onFault, readingOptions(job, 'checking'), job.resources).run());
  return { fault, sound };
}

/** Whether a file that begins as nothing known has records of a snapshot before its first command. */
async function hadSnapshot(file: Seekable, { settings, signal }: SalvageJob): Promise<boolean> {
  const command = await new CommandSearch(file, settings, signal).afterSnapshot(1, false);
  const search = new RecordSearch(upTo(file, (command ?? file.end) + 16), ANY_HEADER, signal);
  return (await search.find(0, { kind: 'damage', offset: 0 })) !== undefined;
}

/** The pieces of the output, in order. */
async function resynchronise(
  part: Part,
  file: Seekable,
  checksumHolds: boolean,
  { fault, sound }: FirstError,
  job: SalvageJob,
): Promise<Seekable[]> {
  const found = findSnapshot(file.read(0, HEAD_SIZE));
  const isNamedSnapshot = namedKind(part.name) === 'rdb';
  const start = found?.offset ?? 0;
  let end = sound.snapshot?.end ?? 0;
  let content: Seekable[] = [upTo(file, end, [{ start: 0, end: start }])];
  let isEndKnown = true;
  if (start > 0) job.account.repair(0, CAPTURE_UNDOING);
  // After a loss in an earlier part, even a sound log is walked, for the keys that it touches.
  else if (!fault && !(job.account.hasLoss && part.isLog)) return [file];

  const isSnapshotSound = sound.snapshot && sound.snapshot.checksum !== 'wrong';
  if (found ? !isSnapshotSound : !startsLog(file, 0) && (isNamedSnapshot || (await hadSnapshot(file, job)))) {
    const mayHoldLog = !isNamedSnapshot && (part.isLog || !found);
    const header = found?.header ?? ANY_HEADER;
    const snapshot = { file, start, header, hasHeader: !!found, checksumHolds, mayHoldLog };
    ({ content, end, isEndKnown } = await salvageSnapshot(snapshot, job));
  }
  const isRestIgnored = start > 0 || (end > 0 && !part.isLog && isEndKnown && !startsLog(file, end));
  if (end === file.end || isRestIgnored) return content;
  const isAfterGap = !isEndKnown && !followsEndMark(file, end);
  const snapshot = joined(content);
  const earlier = [...(job.earlier ?? []), { ...part, content: snapshot, head: snapshot.read(0, HEAD_SIZE) }];
  const log = { offset: end, db: 0, isAfterGap, mayRestoreLineEnds: true };
  return [...content, ...(await salvageLog(file, log, { ...job, earlier }))];
}

export async function salvagePart(part: Part, job: SalvageJob): Promise<SalvagedPart> {
  const { account } = job;
  account.file = part.name;
  const { file: original, fault: layerFault } = await spoolContent(part.content, job.resources, job.signal);
  const first = await readToFirstError(part, original, job);

  const unmarked = await undoByteOrderMark(original, job);
  const isSoundSnapshot =
    !first.fault && first.sound.snapshot?.end === original.end && !part.isLog && !findSnapshot(part.head)?.offset;
  const undone = isSoundSnapshot ? undefined : await undoExactly(part, unmarked, job);
  const file = undone?.file ?? unmarked;
  const checksumHolds = undone ? undone.snapshot?.by === 'checksum' : first.sound.snapshot?.checksum === 'valid';
  const latest = file === original ? first : await readToFirstError(part, file, job);
  const isTakenForDamage = latest.fault?.outlook === 'lossy' && job.allowLoss;
  if (latest.fault && isUnsupported(latest.fault) && !isTakenForDamage) {
    throw new RdbkitError('unsupported', `${part.name}: ${latest.fault.message}`, { remedy: latest.fault.remedy });
  }

  const isProved = checksumHolds && latest.sound.snapshot?.end === file.end;
  if (layerFault?.code === 'archive-corrupt' && !isProved && !job.allowLoss) {
    const message = `${part.name}: ${layerFault.message} What comes out of it may be wrong anywhere.`;
    throw new RdbkitError('refused', message, { remedy: 'Use another copy, or add --allow-loss to accept that.' });
  }
  const content = await resynchronise(part, file, checksumHolds, latest, job);
  if (layerFault && isProved) account.repair(file.end, `${layerFault.message} The snapshot's own checksum holds.`);
  else if (layerFault) {
    account.gap(original.end, original.end, layerFault.message);
    account.loseUnknown();
  }
  return { content, size: original.end, ...first };
}
