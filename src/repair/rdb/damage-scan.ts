/** Walking a damaged snapshot from end to end, and dividing it into records to keep and holes. It changes nothing. */

import { hex } from '../../formats/rdb/damage.js';
import { checksumSize, HEADER_SIZE, OPCODE } from '../../formats/rdb/format.js';
import type { Seekable } from '../../io/content.js';
import type { Extent } from '../../io/spliced.js';
import { CommandSearch } from '../../load/diagnosis/aof/next-command.js';
import type { Resumption } from '../../load/diagnosis/rdb/doubtful-keys.js';
import { RecordSearch } from '../../load/diagnosis/rdb/next-record.js';
import { CONVINCING, hasFieldsLikeKeys } from '../../load/diagnosis/rdb/plausibility.js';
import { type Ending, type KeyOutline, type Outline, RecordWalk } from '../../load/diagnosis/rdb/record-walk.js';
import type { SnapshotHeader } from '../../model/server.js';
import { reportProgress, type SalvageJob } from '../account.js';
import { type Casualty, DamageMap } from './damage-map.js';
import { hasLegibleName, type LowerEdge, lowerEdge, mayLackExpiry, withLostType } from './gap-edges.js';

export interface Snapshot {
  file: Seekable;
  /** Where its header is, or should be. */
  start: number;
  header: SnapshotHeader;
  hasHeader: boolean;
  /** Whether the checksum holds, so that every byte is as it was written. */
  isSealed: boolean;
  mayHoldLog: boolean;
}

export interface Survey {
  map: DamageMap;
  /** Where the end mark is, if it was reached. */
  endMark: number | undefined;
  /** Just past the snapshot, or what remains of it. */
  end: number;
}

/** How many records are held back, because damage that shows later may have begun in them. */
const HELD_BACK = 16;
/** And how many at most, while none convinces. */
const MOST_HELD_BACK = 4096;

/** Three zeros read as a key without name or value. */
const NOTHING_SIZE = 3;
const DEBRIS = 'it may be debris that only looks like a key';

export class RdbDamageScan {
  private readonly walk: RecordWalk;
  private readonly search: RecordSearch;
  private readonly map: DamageMap;
  private readonly recent: Outline[] = [];
  private nextWall = 0;

  /** `blanks` are the file's long runs of zeros; `walls` those that are damage even where they decode. */
  constructor(
    private readonly snapshot: Snapshot,
    blanks: readonly Extent[],
    private readonly walls: readonly Extent[],
    private readonly job: SalvageJob,
  ) {
    const { file, header } = snapshot;
    this.walk = new RecordWalk(file, header, job.signal);
    this.search = new RecordSearch(file, header, job.signal);
    this.map = new DamageMap(file, blanks);
  }

  async run(): Promise<Survey> {
    const { snapshot, map, search } = this;
    let next: number | Survey = snapshot.start + HEADER_SIZE;
    await search.learnFrom(next);
    if (!snapshot.hasHeader && !(await search.opensSnapshot(next))) {
      const reason = 'the start of the file is overwritten';
      next = await this.cross({ kind: 'damage', offset: next, step: next, reach: next, reason }, { sound: 0 });
    }
    while (typeof next === 'number') {
      const { ending, wall } = await this.read(next);
      if (ending.kind === 'end-mark' && this.isEnd(ending)) {
        this.release(this.recent.length);
        return { map, endMark: this.markBefore(ending), end: ending.reach };
      }
      next = await this.pass(ending, wall);
    }
    return next;
  }

  private markBefore({ reach }: Ending): number {
    return reach - 1 - checksumSize(this.snapshot.header);
  }

  private isEnd(ending: Ending): boolean {
    const { file, isSealed } = this.snapshot;
    const stored = file.read(this.markBefore(ending) + 1, ending.reach - this.markBefore(ending) - 1);
    return isSealed || this.search.isTrueEnd(ending.reach) || (stored.length > 0 && !stored.some(Boolean));
  }

  private async read(start: number): Promise<{ ending: Ending; wall: Extent | undefined }> {
    const { walls, job, snapshot, recent, search } = this;
    let wall: Extent | undefined;
    let count = 0;
    const ending = await this.walk.follow(start, (record) => {
      if (++count % 4096 === 0) reportProgress(job, 'salvaging', record.end, snapshot.file.end);
      const previous = recent.at(-1);
      const isWeak = (): boolean => !snapshot.isSealed && search.plausibility.weigh(record) < CONVINCING;
      if (recent.push(record) > 2 * HELD_BACK && (recent.length > MOST_HELD_BACK || !isWeak()))
        this.release(recent.length - HELD_BACK);
      // A string's type byte is a zero, so the last one of a wall may be sound.
      while (this.nextWall < walls.length && walls[this.nextWall].end - 1 <= record.start) this.nextWall++;
      if (walls[this.nextWall]?.start < record.end) wall = walls[this.nextWall];
      // Damage that spoils a collection's members often spoils its length too, so that its tail reads as keys.
      const isAfterFlaw = previous?.kind === 'key' && previous.integrity === 'flawed' && previous.start >= start;
      const isDebris = record.kind === 'key' && (isAfterFlaw || record.end - record.start === NOTHING_SIZE) && isWeak();
      return wall === undefined && !isDebris;
    });
    return { ending, wall };
  }

  private release(count: number): void {
    for (const record of this.recent.splice(0, count)) this.map.add(record);
  }

  /** Accounts for a failure. Returns where to read on, or the survey if the snapshot has no more. */
  private async pass(ending: Ending, wall: Extent | undefined): Promise<number | Survey> {
    const { snapshot, recent, search } = this;
    const last = recent.at(-1);
    if (wall && last) {
      const isInside =
        last.kind === 'key' && last.type === 'string' && last.valueStart < wall.start && wall.end < last.end;
      if (!isInside) return this.cross({ ...ending, step: wall.start }, { sound: recent.length - 1, blank: wall });
      recent.pop();
      return this.skip(last, 'part of its value is overwritten with zeros');
    }
    const flawed = recent.at(-2);
    if (ending.kind === 'stopped' && flawed?.kind === 'key' && flawed.integrity === 'flawed') {
      return this.cross(
        { ...ending, step: flawed.start, reason: flawed.fault ?? ending.reason },
        { sound: recent.length - 2 },
      );
    }
    const edge = lowerEdge(snapshot.file, recent, ending, search.plausibility);
    const key =
      ending.kind !== 'stopped' &&
      !edge.blank &&
      edge.sound >= recent.length - 1 &&
      (await search.retype(ending.offset));
    return key ? this.skip(key, 'its type byte is damaged') : this.cross(ending, edge);
  }

  /** Leaves out one key whose extent is known. */
  private skip(key: KeyOutline, reason: string): number {
    this.release(this.recent.length);
    this.map.addHole({ start: key.start, end: key.end, reason, isBlind: false, casualties: [{ key, reason }] });
    return key.end;
  }

  /** Leaves out everything up to the next record that can be trusted. */
  private async cross(ending: Ending, lower: LowerEdge): Promise<number | Survey> {
    const { snapshot, recent, search, map } = this;
    const { file } = snapshot;
    const suspect = recent[lower.sound]?.start ?? ending.offset;
    const from = lower.blank ? Math.max(lower.blank.end - 1, suspect + 1) : suspect + 1;
    const isShort = ending.kind === 'cut' && !lower.blank;
    const found = await search.find(from, {
      kind: isShort ? 'cut' : 'damage',
      offset: Math.min(ending.step, lower.blank?.end ?? Infinity),
      isAmongFields: hasFieldsLikeKeys(recent[lower.sound] ?? ending.key),
    });
    const log = found ? undefined : await this.findLog(from, isShort);
    // With nothing after it, a record that lacks bytes is simply where the file was cut.
    const isCut = isShort && !found && log === undefined && file.read(Math.max(file.end - 9, 0), 1)[0] !== OPCODE.EOF;
    const edge = isCut ? { sound: recent.length } : lower;

    const dropped = recent.splice(edge.sound);
    const kept = recent.at(-1);
    this.release(recent.length);
    if (edge.isDoubtful && kept?.kind === 'key') map.doubt(kept, 'it ends where the damage begins');
    const start = dropped[0]?.start ?? ending.offset;
    const reason = isCut ? 'the file is cut short' : edge.blank ? this.describe(edge.blank) : ending.reason;
    const casualties = this.casualties(dropped, ending, edge.blank, isCut);
    const end = found ? await this.admit(found, edge.blank, casualties) : (log ?? file.end);
    map.addHole({ start, end, reason, isBlind: true, casualties });
    return found ? end : { map, endMark: undefined, end };
  }

  private describe({ start }: Extent): string {
    const [fill] = this.snapshot.file.read(start, 1);
    return `it is overwritten with ${fill === 0 ? 'zeros' : `the byte ${hex(fill)}`}`;
  }

  private async findLog(from: number, isCut: boolean): Promise<number | undefined> {
    const { file, mayHoldLog } = this.snapshot;
    const { settings, signal } = this.job;
    return mayHoldLog ? new CommandSearch(file, settings, signal).afterSnapshot(from, isCut) : undefined;
  }

  /** The key in which the damage begins, if its name is sound. What follows it is debris. */
  private casualties(dropped: Outline[], ending: Ending, blank: Extent | undefined, isCut: boolean): Casualty[] {
    const key = dropped[0] ?? ending.key;
    if (key?.kind !== 'key' || key.valueStart > (blank?.start ?? Infinity)) return [];
    if (!isCut && !blank && !hasLegibleName(key, this.search.plausibility)) return [];
    if (isCut) return [{ key, reason: 'the file ends inside it', soundUpTo: this.snapshot.file.end }];
    const reason = blank
      ? 'part of it is overwritten'
      : dropped.length > 0
        ? 'its end may be overwritten'
        : ending.reason;
    return [{ key, reason, soundUpTo: blank?.start ?? (dropped.length > 0 ? key.end - 1 : ending.step) }];
  }

  /** Where the gap ends: before the record that was found, or after it if it reaches into the gap. */
  private async admit(
    { record, doubtful, passedOver }: Resumption,
    blank: Extent | undefined,
    casualties: Casualty[],
  ): Promise<number> {
    const { map, search } = this;
    for (const key of passedOver) casualties.push({ key, reason: DEBRIS });
    const retyped = await withLostType(record, blank, search);
    if (retyped) {
      casualties.push({ key: retyped, reason: 'its type byte is overwritten' });
      return retyped.end;
    }
    for (const key of doubtful) map.doubt(key, DEBRIS);
    const isUnflagged = record.kind === 'key' && doubtful.length === 0;
    if (isUnflagged && map.mayHaveExpiries && mayLackExpiry(this.snapshot.file, record, blank)) {
      map.doubt(record, 'if it had an expiry, that is lost');
    }
    return record.start;
  }
}
