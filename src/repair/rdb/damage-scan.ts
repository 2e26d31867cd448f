/**
 * Walking a damaged snapshot (RDB) from end to end, to find its gaps. It changes nothing.
 *
 * What is read in sequence from a trusted start is kept, however odd it looks. A gap opens only where decoding fails,
 * where zeros have overwritten a record, or where an odd record has swallowed real ones. It then reaches back to the
 * last record with a believable head, and no further.
 */

import { hex } from '../../formats/rdb/damage.js';
import { checksumSize, HEADER_SIZE } from '../../formats/rdb/format.js';
import type { Extent } from '../../io/spliced.js';
import { CommandSearch } from '../../load/diagnosis/aof/next-command.js';
import { endsBeforeFill, SECTOR_SIZE, type ZeroFinder, zeroFinder } from '../../load/diagnosis/byte-runs.js';
import type { Resumption } from '../../load/diagnosis/rdb/doubtful-keys.js';
import { RecordSearch } from '../../load/diagnosis/rdb/next-record.js';
import { CONVINCING, hasFieldsLikeKeys, isPlainString, isSelfChecking } from '../../load/diagnosis/rdb/plausibility.js';
import { type Ending, type KeyOutline, type Outline, RecordWalk } from '../../load/diagnosis/rdb/record-walk.js';
import { reportProgress, type SalvageJob } from '../account.js';
import {
  findFill,
  followsEndMark,
  hasLegibleName,
  isBelievable,
  looksOverwritten,
  mayLackExpiry,
  nameStart,
} from './gap-edges.js';
import type { DamagedKey, DamageMap, Snapshot } from './gaps.js';
import { layoutOf } from './members/reader.js';
import { MemberScan } from './members/scan.js';

/** The record in which the damage begins, or which it follows. */
interface Edge {
  /** Its place among the records that are held back; the key that failed comes after them. -1 if there is none. */
  index: number;
  record: Outline | undefined;
  /** No other record starts between its start and this offset. */
  soundUpTo: number;
  /** Whether it is a collection with damage among its members. */
  isBroken: boolean;
}

/** How many records are held back, because they may turn out to be debris. */
const HELD_BACK = 12;
/** Three zeros read as a key without name or value. */
const EMPTY_KEY_SIZE = 3;
const DEBRIS = 'it may be debris that only looks like a key';

const isCollection = (record: Outline | undefined): record is KeyOutline =>
  record?.kind === 'key' && layoutOf(record) !== undefined;

export class RdbDamageScan {
  private readonly search: RecordSearch;
  private readonly walk: RecordWalk;
  private readonly map: DamageMap;
  private readonly recent: Outline[] = [];
  private readonly zerosIn: ZeroFinder;
  private readonly overwrittenIn: ZeroFinder;
  /** Keys that are like no other, and were read in sequence. */
  private readonly oddKeys: KeyOutline[] = [];
  /** From the last RESIZEDB. */
  private expiring: number | undefined;
  private challengedUpTo = 0;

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
    const used = new Set<number | string>();
    this.map = {
      gaps: [],
      doubts: [],
      keysWithZeros: [],
      overwritten,
      used,
      plausibility: this.search.plausibility,
      isCompressed: false,
      endMark: undefined,
      end: 0,
    };
    this.zerosIn = zeroFinder(zeroRuns);
    this.overwrittenIn = zeroFinder(overwritten);
  }

  async run(): Promise<DamageMap> {
    const { snapshot, map, search, oddKeys } = this;
    let next: number | undefined = snapshot.start + HEADER_SIZE;
    await search.learnFrom(next);
    if (!snapshot.hasHeader && !(await search.opensSnapshot(next))) {
      const reason = 'the start of the file is overwritten';
      next = await this.resync({ kind: 'damage', offset: next, step: next, reach: next, reason });
    }
    while (next !== undefined) next = await this.readFrom(next);
    this.release();
    // Where there are many, such names are simply what the application uses.
    if (oddKeys.length <= HELD_BACK) for (const key of oddKeys) map.doubts.push({ key, reason: DEBRIS });
    return map;
  }

  /** Reads up to the next trouble, and deals with it. Returns where to read on, or undefined at the snapshot's end. */
  private async readFrom(start: number): Promise<number | undefined> {
    const { job, snapshot, recent } = this;
    let zeros: Extent | undefined;
    let count = 0;
    const ending = await this.walk.follow(start, (record) => {
      if (++count % 4096 === 0) reportProgress(job, 'salvaging', record.end, snapshot.file.end);
      if (recent.push(record) > HELD_BACK) this.release(1);
      zeros = this.overwrittenIn(record);
      return zeros === undefined && (snapshot.checksumHolds || !this.isOdd(record, recent.at(-2)));
    });
    if (ending.kind === 'end-mark' && this.endsAt(ending.reach)) return undefined;
    const last = recent[recent.length - 1];
    if (
      zeros &&
      last.kind === 'key' &&
      last.type === 'string' &&
      last.valueStart < zeros.start &&
      zeros.end < last.end
    ) {
      recent.pop();
      return this.skip(last, 'part of its value is overwritten with zeros');
    }
    if (!zeros && ending.kind === 'stopped' && !(await this.isDebris(last, recent.at(-2)))) return ending.offset;
    return this.resync(ending, zeros);
  }

  private isOdd(record: Outline, previous: Outline | undefined): boolean {
    if (this.isStray(record, previous)) return true;
    if (record.kind !== 'key') return false;
    if (record.integrity !== 'whole') return true;
    const size = record.end - record.start;
    if (
      record.type === 'string' &&
      size > SECTOR_SIZE &&
      this.recent.every(({ start, end }) => start === record.start || 2 * (end - start) < size)
    )
      return true;
    const isField = hasFieldsLikeKeys(previous) && isPlainString(record);
    return this.search.plausibility.weighName(record.name) < (isField ? CONVINCING : 1);
  }

  /** Whether no server writes this record after that one. */
  private isStray(record: Outline, previous: Outline | undefined): boolean {
    if (record.kind === 'resize') return previous?.kind !== 'select';
    if (previous?.kind === 'select' && this.expiring !== undefined) return true;
    if (record.kind === 'empty') return record.end - record.start <= 2 * EMPTY_KEY_SIZE;
    if (record.kind === 'aux') return this.search.plausibility.weigh(record) === 0 && this.expiring !== undefined;
    return (
      record.kind === 'key' &&
      record.end - record.start === EMPTY_KEY_SIZE &&
      previous?.kind === 'key' &&
      previous.fault !== undefined
    );
  }

  /** Whether there is evidence against an odd record, beyond its looks. */
  private async isDebris(record: Outline, previous: Outline | undefined): Promise<boolean> {
    if (this.isStray(record, previous)) return true;
    // The fields of such a hash read as keys without end, if damage has spoilt its count.
    if (isCollection(previous) && hasFieldsLikeKeys(previous) && !(await this.members(previous).audit()).isWhole)
      return true;
    const from = Math.max((previous ?? record).start + 1, this.challengedUpTo);
    this.challengedUpTo = record.end;
    return this.search.hasRecordsAcross(from, record);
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

  /** Accepts the oldest of the records that are held back. */
  private release(count = this.recent.length): void {
    const { map, oddKeys } = this;
    const { plausibility } = this.search;
    for (const record of this.recent.splice(0, count)) {
      if (record.kind === 'bad-library') this.leaveOut(record, record.fault);
      else if (record.kind === 'empty') this.leaveOut(record, 'it is a key without members');
      else map.used.add(record.kind);
      if (record.kind === 'resize') this.expiring = record.expiring;
      if (record.kind !== 'key') continue;
      const zeros = this.zerosIn(record);
      if (zeros) map.keysWithZeros.push({ key: record, zeros });
      map.used.add(record.typeByte);
      if (record.hasEvictionData) map.used.add('eviction-data');
      if (record.fault !== undefined)
        this.leaveOut(record, record.fault, Math.min(zeros?.start ?? Infinity, record.end));
      else map.isCompressed ||= record.isCompressed;
      const isOdd = plausibility.learn([record]) === 0 && !this.snapshot.checksumHolds && record.fault === undefined;
      if (isOdd && oddKeys.length <= HELD_BACK) oddKeys.push(record);
    }
  }

  /** Leaves out one record whose extent is known. */
  private leaveOut(record: Outline, reason: string, soundUpTo?: number): void {
    const damaged = record.kind === 'key' ? { key: record, reason, soundUpTo } : undefined;
    this.map.gaps.push({
      start: record.start,
      end: record.end,
      reason,
      mayHideRecords: false,
      isFilled: false,
      damaged,
    });
  }

  private skip(key: KeyOutline, reason: string): number {
    this.release();
    this.leaveOut(key, reason);
    return key.end;
  }

  private members(key: KeyOutline): MemberScan {
    return new MemberScan(this.snapshot.file, key, this.map.overwritten, this.job.signal);
  }

  private async findEdge(ending: Ending): Promise<Edge> {
    const { plausibility } = this.search;
    const records = ending.key ? [...this.recent, ending.key] : this.recent;
    const believable = records.map((_, index) => isBelievable(records, index, plausibility));
    const last = believable.lastIndexOf(true);
    // What is left of a broken collection can read as string keys with good names.
    const index = records.findLastIndex((record, at) => believable[at] && !isPlainString(record));
    const collection = records[index];
    if (isCollection(collection)) {
      const { isWhole, soundUpTo } = await this.members(collection).audit();
      if (!isWhole || index === last) {
        return { index, record: collection, soundUpTo: Math.max(soundUpTo, nameStart(collection)), isBroken: !isWhole };
      }
    }
    const record = records[last];
    const isNamed = record?.kind === 'key' && hasLegibleName(record, plausibility);
    const soundUpTo = isNamed ? nameStart(record) : (record ?? records[0])?.start;
    return { index: last, record, soundUpTo: soundUpTo ?? ending.offset, isBroken: false };
  }

  /** Leaves out everything up to the next record that can be trusted. Returns where that starts, if there is one. */
  private async resync(ending: Ending, zeros?: Extent): Promise<number | undefined> {
    const { snapshot, recent, search, map } = this;
    const { file } = snapshot;
    const edge = await this.findEdge(ending);
    let fill = zeros ?? findFill(file, edge.record, ending);
    const mayBeType = ending.kind !== 'stopped' && !fill && !edge.isBroken && edge.index >= recent.length - 1;
    const retyped = mayBeType && (await search.retype(ending.offset));
    if (retyped) return this.skip(retyped, 'its type byte is damaged');

    // A string's type byte is a zero, so the last byte of the zeros may be sound.
    const from = Math.max(edge.soundUpTo + 1, zeros && !edge.isBroken ? zeros.end - 1 : 0);
    const isShort = ending.kind === 'cut' && !fill;
    const found = await search.find(from, {
      kind: isShort ? 'cut' : 'damage',
      offset: Math.min(ending.step, fill?.end ?? Infinity),
      isAmongFields: hasFieldsLikeKeys(edge.record),
    });
    // Debris can end in the midst of a sound value, and the run of bytes there is that value's own.
    if (found && fill && found.record.start < fill.start) fill = undefined;
    const log = found ? undefined : await this.findLog(from, isShort);
    // With nothing after it, a record that lacks bytes is simply where the file was cut.
    const isCut = isShort && !found && log === undefined && !followsEndMark(file, file.end);
    const onward = found?.record.start ?? log ?? file.end;
    const dropped = recent.splice(isCut && !edge.isBroken ? recent.length : this.countSound(edge, fill, onward));
    const kept = recent.at(-1);
    this.release();

    const start = dropped[0]?.start ?? ending.offset;
    if (found && start === onward && ending.kind === 'stopped') return onward;
    const cause = edge.isBroken && !ending.key ? 'a collection is damaged among its members' : ending.reason;
    const reason = isCut ? 'the file is cut short' : fill ? this.describe(fill) : cause;
    const damaged = this.damagedKey(dropped[0] ?? ending.key, ending, fill, isCut);
    const isAtEdge = fill ? fill.start < start : !damaged && !isCut;
    if (isAtEdge && kept?.kind === 'key' && !isSelfChecking(kept)) {
      map.doubts.push({ key: kept, reason: 'it ends where the damage begins' });
    }
    const end = found ? await this.resumeAt(found, fill) : onward;
    map.gaps.push({ start, end, reason, mayHideRecords: true, isFilled: fill !== undefined, damaged });
    map.end = end;
    return found && end;
  }

  /** How many of the records that are held back lie before the gap. `onward` is where the next sound one starts. */
  private countSound({ index, record, isBroken }: Edge, fill: Extent | undefined, onward: number): number {
    const { recent, snapshot } = this;
    // A count that ends where the damage begins may be any number.
    const isSpoilt =
      record?.kind === 'key'
        ? record.fault !== undefined || (!fill && looksOverwritten(snapshot.file, record, this.search.plausibility))
        : record?.kind === 'resize' && !fill;
    const believed = isBroken || isSpoilt ? index : index + 1;
    const firstHit = recent.findIndex(({ end }) => end > onward || (fill && !endsBeforeFill(end, fill)));
    return Math.min(fill && !isBroken ? recent.length : believed, firstHit < 0 ? recent.length : firstHit);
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
  private damagedKey(
    key: Outline | undefined,
    ending: Ending,
    fill: Extent | undefined,
    isCut: boolean,
  ): DamagedKey | undefined {
    if (key?.kind !== 'key' || key.valueStart > (fill?.start ?? Infinity)) return undefined;
    if (isCut) return { key, reason: 'the file ends inside it', soundUpTo: this.snapshot.file.end };
    if (fill) return { key, reason: 'part of it is overwritten', soundUpTo: fill.start };
    if (!hasLegibleName(key, this.search.plausibility)) return undefined;
    return { key, reason: 'the damage begins inside it', soundUpTo: key === ending.key ? ending.step : key.end - 1 };
  }

  /** Where the gap ends: before the record that was found, or after it if it reaches into the gap. */
  private async resumeAt({ record, doubtful }: Resumption, fill: Extent | undefined): Promise<number> {
    const { map, search } = this;
    // Zeros turn any type byte into that of a string.
    const retyped = isPlainString(record) && fill && fill.end > record.start && (await search.retype(record.start));
    if (retyped && isSelfChecking(retyped)) return retyped.end;
    for (const key of doubtful) map.doubts.push({ key, reason: DEBRIS });
    if (record.kind === 'key' && this.expiring !== 0 && mayLackExpiry(this.snapshot.file, record, fill)) {
      map.doubts.push({ key: record, reason: 'if it had an expiry, that is lost' });
    }
    return record.start;
  }
}
