/** Walking a damaged snapshot (RDB) from end to end, dividing it into records to keep and gaps. It changes nothing. */

import { hex } from '../../formats/rdb/damage.js';
import { checksumSize, HEADER_SIZE } from '../../formats/rdb/format.js';
import type { Seekable } from '../../io/content.js';
import type { Extent } from '../../io/spliced.js';
import { CommandSearch } from '../../load/diagnosis/aof/next-command.js';
import { type ZeroFinder, zeroFinder } from '../../load/diagnosis/byte-runs.js';
import type { Resumption } from '../../load/diagnosis/rdb/doubtful-keys.js';
import { RecordSearch } from '../../load/diagnosis/rdb/next-record.js';
import { CONVINCING, hasFieldsLikeKeys, isPlainString, isSelfChecking } from '../../load/diagnosis/rdb/plausibility.js';
import { type Ending, type KeyOutline, type Outline, RecordWalk } from '../../load/diagnosis/rdb/record-walk.js';
import type { SnapshotHeader } from '../../model/server.js';
import { reportProgress, type SalvageJob } from '../account.js';
import { type DamagedKey, DamageMap } from './damage-map.js';
import { findGapStart, followsEndMark, type GapStart, hasLegibleName, mayLackExpiry } from './gap-edges.js';

export interface Snapshot {
  file: Seekable;
  /** Where its header is, or should be. */
  start: number;
  header: SnapshotHeader;
  hasHeader: boolean;
  /** Whether the checksum holds, so that every byte is as it was written. */
  checksumHolds: boolean;
  mayHoldLog: boolean;
}

/** How many records are held back, because damage that shows later may have begun in them. */
const HELD_BACK = 16;
/** And how many at most, while none convinces. */
const MOST_HELD_BACK = 4096;

/** Three zeros read as a key without name or value. */
const EMPTY_KEY_SIZE = 3;
const DEBRIS = 'it may be debris that only looks like a key';

export class RdbDamageScan {
  private readonly walk: RecordWalk;
  private readonly search: RecordSearch;
  private readonly map: DamageMap;
  private readonly recent: Outline[] = [];
  private readonly overwrittenIn: ZeroFinder;

  /** `zeroRuns` are the file's long runs of zeros; `overwritten` are those that are damage even where they decode. */
  constructor(
    private readonly snapshot: Snapshot,
    zeroRuns: readonly Extent[],
    overwritten: readonly Extent[],
    private readonly job: SalvageJob,
  ) {
    const { file, header } = snapshot;
    this.walk = new RecordWalk(file, header, job.signal);
    this.search = new RecordSearch(file, header, job.signal);
    this.map = new DamageMap(file, zeroFinder(zeroRuns));
    this.overwrittenIn = zeroFinder(overwritten);
  }

  async run(): Promise<DamageMap> {
    const { snapshot, map, search } = this;
    let next: number | undefined = snapshot.start + HEADER_SIZE;
    await search.learnFrom(next);
    if (!snapshot.hasHeader && !(await search.opensSnapshot(next))) {
      const reason = 'the start of the file is overwritten';
      next = await this.resync({ kind: 'damage', offset: next, step: next, reach: next, reason }, { sound: 0 });
    }
    while (next !== undefined) {
      const { ending, zeros } = await this.read(next);
      next = ending.kind === 'end-mark' && this.endsAt(ending.reach) ? undefined : await this.pass(ending, zeros);
    }
    this.release();
    return map;
  }

  /** Whether the end mark and checksum before `end` are the real ones. If so, the map notes them. */
  private endsAt(end: number): boolean {
    const { file, header, checksumHolds } = this.snapshot;
    const size = checksumSize(header);
    const isUnchecked = size > 0 && !file.read(end - size, size).some(Boolean);
    if (!checksumHolds && !this.search.isTrueEnd(end) && !isUnchecked) return false;
    this.map.endMark = end - size - 1;
    this.map.end = end;
    return true;
  }

  /** Reads records until one fails, is debris, or reaches into overwritten `zeros`. */
  private async read(start: number): Promise<{ ending: Ending; zeros: Extent | undefined }> {
    const { job, snapshot, recent, search } = this;
    let zeros: Extent | undefined;
    let count = 0;
    const ending = await this.walk.follow(start, (record) => {
      if (++count % 4096 === 0) reportProgress(job, 'salvaging', record.end, snapshot.file.end);
      const previous = recent.at(-1);
      const isUnconvincing = (): boolean => !snapshot.checksumHolds && search.plausibility.weigh(record) < CONVINCING;
      if (recent.push(record) > 2 * HELD_BACK && (recent.length > MOST_HELD_BACK || !isUnconvincing()))
        this.release(recent.length - HELD_BACK);
      zeros = this.overwrittenIn(record);
      // Damage that spoils a collection's members often spoils its length too, so that its tail reads as keys.
      const isAfterFlaw = previous?.kind === 'key' && previous.integrity === 'flawed' && previous.start >= start;
      const isDebris =
        record.kind === 'key' && (isAfterFlaw || record.end - record.start === EMPTY_KEY_SIZE) && isUnconvincing();
      return zeros === undefined && !isDebris;
    });
    return { ending, zeros };
  }

  /** Passes the oldest of the records that are held back to the map. */
  private release(count = this.recent.length): void {
    for (const record of this.recent.splice(0, count)) this.map.add(record);
  }

  /** Accounts for a failure. Returns where to read on, or undefined if the snapshot has no more. */
  private async pass(ending: Ending, zeros: Extent | undefined): Promise<number | undefined> {
    const { snapshot, recent, search } = this;
    const last = recent.at(-1);
    if (zeros && last) {
      const isInside =
        last.kind === 'key' && last.type === 'string' && last.valueStart < zeros.start && zeros.end < last.end;
      if (!isInside) return this.resync({ ...ending, step: zeros.start }, { sound: recent.length - 1, fill: zeros });
      recent.pop();
      return this.skip(last, 'part of its value is overwritten with zeros');
    }
    const flawed = recent.at(-2);
    if (ending.kind === 'stopped' && flawed?.kind === 'key' && flawed.integrity === 'flawed') {
      const reason = flawed.fault ?? ending.reason;
      return this.resync({ ...ending, step: flawed.start, reason }, { sound: recent.length - 2 });
    }
    const edge = findGapStart(snapshot.file, recent, ending, search.plausibility);
    const mayBeType = ending.kind !== 'stopped' && !edge.fill && edge.sound >= recent.length - 1;
    const key = mayBeType && (await search.retype(ending.offset));
    return key ? this.skip(key, 'its type byte is damaged') : this.resync(ending, edge);
  }

  /** Leaves out one key whose extent is known. */
  private skip(key: KeyOutline, reason: string): number {
    this.release();
    this.map.leaveOut(key, reason);
    return key.end;
  }

  /** Leaves out everything up to the next record that can be trusted. */
  private async resync(ending: Ending, suspected: GapStart): Promise<number | undefined> {
    const { snapshot, recent, search, map } = this;
    const { file } = snapshot;
    const suspect = recent[suspected.sound]?.start ?? ending.offset;
    const from = suspected.fill ? Math.max(suspected.fill.end - 1, suspect + 1) : suspect + 1;
    const isShort = ending.kind === 'cut' && !suspected.fill;
    const found = await search.find(from, {
      kind: isShort ? 'cut' : 'damage',
      offset: Math.min(ending.step, suspected.fill?.end ?? Infinity),
      isAmongFields: hasFieldsLikeKeys(recent[suspected.sound] ?? ending.key),
    });
    const log = found ? undefined : await this.findLog(from, isShort);
    // With nothing after it, a record that lacks bytes is simply where the file was cut.
    const isCut = isShort && !found && log === undefined && !followsEndMark(file, file.end);
    const edge = isCut ? { sound: recent.length } : suspected;

    const dropped = recent.splice(edge.sound);
    const kept = recent.at(-1);
    this.release();
    if (edge.isDoubtful && kept?.kind === 'key') map.doubt(kept, 'it ends where the damage begins');
    const start = dropped[0]?.start ?? ending.offset;
    const reason = isCut ? 'the file is cut short' : edge.fill ? this.describe(edge.fill) : ending.reason;
    const damagedKeys = this.damagedKeys(dropped, ending, edge.fill, isCut);
    const end = found ? await this.resumeAt(found, edge.fill, damagedKeys) : (log ?? file.end);
    map.addGap({ start, end, reason, mayHideRecords: true, damagedKeys });
    map.end = end;
    return found && end;
  }

  private describe({ start }: Extent): string {
    const [byte] = this.snapshot.file.read(start, 1);
    return `it is overwritten with ${byte === 0 ? 'zeros' : `the byte ${hex(byte)}`}`;
  }

  private async findLog(from: number, isCut: boolean): Promise<number | undefined> {
    const { file, mayHoldLog } = this.snapshot;
    const { settings, signal } = this.job;
    return mayHoldLog ? new CommandSearch(file, settings, signal).afterSnapshot(from, isCut) : undefined;
  }

  /** The key in which the damage begins, if its name is sound. What follows it is debris. */
  private damagedKeys(dropped: Outline[], ending: Ending, fill: Extent | undefined, isCut: boolean): DamagedKey[] {
    const key = dropped[0] ?? ending.key;
    if (key?.kind !== 'key' || key.valueStart > (fill?.start ?? Infinity)) return [];
    if (!isCut && !fill && !hasLegibleName(key, this.search.plausibility)) return [];
    if (isCut) return [{ key, reason: 'the file ends inside it', soundUpTo: this.snapshot.file.end }];
    if (fill) return [{ key, reason: 'part of it is overwritten', soundUpTo: fill.start }];
    if (dropped.length > 0) return [{ key, reason: 'its end may be overwritten', soundUpTo: key.end - 1 }];
    return [{ key, reason: ending.reason, soundUpTo: ending.step }];
  }

  /** Where the gap ends: before the record that was found, or after it if it reaches into the gap. */
  private async resumeAt(found: Resumption, fill: Extent | undefined, damagedKeys: DamagedKey[]): Promise<number> {
    const { record, doubtful, passedOver } = found;
    const { map, search } = this;
    for (const key of passedOver) damagedKeys.push({ key, reason: DEBRIS });
    // Zeros turn any type byte into that of a string.
    const retyped = isPlainString(record) && fill && fill.end > record.start && (await search.retype(record.start));
    if (retyped && isSelfChecking(retyped)) {
      damagedKeys.push({ key: retyped, reason: 'its type byte is overwritten' });
      return retyped.end;
    }
    for (const key of doubtful) map.doubt(key, DEBRIS);
    const isUndoubted = record.kind === 'key' && doubtful.length === 0;
    if (isUndoubted && map.mayHaveExpiries && mayLackExpiry(this.snapshot.file, record, fill)) {
      map.doubt(record, 'if it had an expiry, that is lost');
    }
    return record.start;
  }
}
