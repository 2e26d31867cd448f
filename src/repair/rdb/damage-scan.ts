/**
 * Walking a damaged snapshot (RDB) from end to end, to find its gaps. It changes nothing.
 *
 * What is read in sequence from a trusted start is kept, however odd it looks. A gap opens only where decoding fails,
 * where zeros have overwritten a record, or where an odd record has swallowed real ones. It then reaches back to the
 * last record with a believable head, and no further.
 */

import { hex } from '../../formats/rdb/damage.js';
import { checksumSize, HEADER_SIZE } from '../../formats/rdb/format.js';
import { CHUNK_SIZE } from '../../io/content.js';
import type { Extent } from '../../io/spliced.js';
import { CommandSearch } from '../../load/diagnosis/aof/next-command.js';
import { type ZeroFinder, zeroFinder } from '../../load/diagnosis/byte-runs.js';
import type { Resumption } from '../../load/diagnosis/rdb/doubtful-keys.js';
import { RecordSearch } from '../../load/diagnosis/rdb/next-record.js';
import { CONVINCING, hasFieldsLikeKeys, isPlainString, isSelfChecking } from '../../load/diagnosis/rdb/plausibility.js';
import { type Ending, type KeyOutline, type Outline, RecordWalk } from '../../load/diagnosis/rdb/record-walk.js';
import { reportProgress, type SalvageJob } from '../account.js';
import { findFill, followsEndMark, mayLackExpiry } from './gap-edges.js';
import { countSound, damagedKey, findEdge, isCollection } from './gap-start.js';
import type { DamageMap, Snapshot } from './gaps.js';
import { HeldRecords } from './held-records.js';
import { MemberScan } from './members/scan.js';

const DEBRIS = 'it may be debris that only looks like a key';

export class RdbDamageScan {
  private readonly search: RecordSearch;
  private readonly walk: RecordWalk;
  private readonly map: DamageMap;
  private readonly held: HeldRecords;
  private readonly overwrittenIn: ZeroFinder;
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
    this.held = new HeldRecords(this.map, zeroFinder(zeroRuns));
    this.overwrittenIn = zeroFinder(overwritten);
  }

  async run(): Promise<DamageMap> {
    const { snapshot, map, search, held } = this;
    let next: number | undefined = snapshot.start + HEADER_SIZE;
    await search.learnFrom(next);
    if (!snapshot.hasHeader && !(await search.opensSnapshot(next))) {
      const reason = 'the start of the file is overwritten';
      next = await this.resync({ kind: 'damage', offset: next, step: next, reach: next, reason });
    }
    while (next !== undefined) next = await this.readFrom(next);
    this.held.release();
    if (!snapshot.checksumHolds) for (const key of held.loners) map.doubts.push({ key, reason: DEBRIS });
    return map;
  }

  /** Reads up to the next trouble, and deals with it. Returns where to read on, or undefined at the snapshot's end. */
  private async readFrom(start: number): Promise<number | undefined> {
    const { job, snapshot, held } = this;
    const { recent } = held;
    let zeros: Extent | undefined;
    let reported = start;
    const visit = (record: Outline): boolean => {
      if (record.end - reported >= CHUNK_SIZE / 4) {
        reported = record.end;
        reportProgress(job, 'salvaging', reported, snapshot.file.end);
      }
      held.add(record);
      zeros = this.overwrittenIn(record);
      return zeros === undefined && (snapshot.checksumHolds || !this.held.isOdd(record, recent.at(-2)));
    };
    const ending = await this.walk.follow(start, visit, { skim: (table, count) => held.skim(table, count) });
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
      return this.held.skip(last, 'part of its value is overwritten with zeros');
    }
    if (!zeros && ending.kind === 'stopped' && !(await this.isDebris(last, recent.at(-2)))) return ending.offset;
    return this.resync(ending, zeros);
  }

  /** Whether there is evidence against an odd record, beyond its looks. */
  private async isDebris(record: Outline, previous: Outline | undefined): Promise<boolean> {
    if (this.held.isStray(record, previous)) return true;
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

  private members(key: KeyOutline): MemberScan {
    return new MemberScan(this.snapshot.file, key, this.map.overwritten, this.job.signal);
  }

  /** Leaves out everything up to the next record that can be trusted. Returns where that starts, if there is one. */
  private async resync(ending: Ending, zeros?: Extent): Promise<number | undefined> {
    const { snapshot, search, map } = this;
    const { recent } = this.held;
    const { file } = snapshot;
    const edge = await findEdge(ending.key ? [...recent, ending.key] : recent, ending, map.plausibility, (key) =>
      this.members(key),
    );
    let fill = zeros ?? findFill(file, edge.record, ending);
    const mayBeType = ending.kind !== 'stopped' && !fill && !edge.isBroken && edge.index >= recent.length - 1;
    const retyped = mayBeType && (await search.retype(ending.offset));
    if (retyped) return this.held.skip(retyped, 'its type byte is damaged');

    // A string's type byte is a zero, so the last byte of the zeros may be sound.
    const from = Math.max(edge.soundUpTo + 1, zeros && !edge.isBroken ? zeros.end - 1 : 0);
    const isShort = ending.kind === 'cut' && !fill;
    const found = await search.find(from, {
      kind: isShort ? 'cut' : 'damage',
      offset: Math.min(ending.step, zeros?.end ?? (isShort ? Infinity : edge.damageFrom)),
      isAmongFields: hasFieldsLikeKeys(edge.record),
    });
    // Debris can end in the midst of a sound value, and the run of bytes there is that value's own.
    if (found && fill && found.record.start < fill.start) fill = undefined;
    const log = found ? undefined : await this.findLog(from, isShort);
    // With nothing after it, a record that lacks bytes is simply where the file was cut.
    const isCut = isShort && !found && log === undefined && !followsEndMark(file, file.end);
    const onward = found?.record.start ?? log ?? file.end;
    const dropped = recent.splice(
      isCut && !edge.isBroken ? recent.length : countSound(file, recent, edge, { fill, onward }, map.plausibility),
    );
    const kept = recent.at(-1);
    this.held.release();

    const start = dropped[0]?.start ?? ending.offset;
    if (found && start === onward && ending.kind === 'stopped') return onward;
    const cause = edge.isBroken && !ending.key ? 'a collection is damaged among its members' : ending.reason;
    const reason = isCut ? 'the file is cut short' : fill ? this.describe(fill) : cause;
    const damaged = damagedKey(
      dropped[0] ?? ending.key,
      ending,
      { fill, cutAt: isCut ? file.end : undefined },
      map.plausibility,
    );
    const isAtEdge = fill
      ? fill.start < start
      : !isCut && !(damaged && map.plausibility.weighName(damaged.key.name) >= CONVINCING);
    if (isAtEdge && kept?.kind === 'key' && !isSelfChecking(kept)) {
      map.doubts.push({ key: kept, reason: 'it ends where the damage begins' });
    }
    const end = found ? await this.resumeAt(found, fill) : onward;
    map.gaps.push({ start, end, reason, mayHideRecords: true, isFilled: fill !== undefined, damaged });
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

  /** Where the gap ends: before the record that was found, or after it if it reaches into the gap. */
  private async resumeAt({ record, doubtful }: Resumption, fill: Extent | undefined): Promise<number> {
    const { map, search } = this;
    // Zeros turn any type byte into that of a string.
    const retyped = isPlainString(record) && fill && fill.end > record.start && (await search.retype(record.start));
    if (retyped && isSelfChecking(retyped)) return retyped.end;
    for (const key of doubtful) map.doubts.push({ key, reason: DEBRIS });
    if (record.kind === 'key' && this.held.expiring !== 0 && mayLackExpiry(this.snapshot.file, record, fill)) {
      map.doubts.push({ key: record, reason: 'if it had an expiry, that is lost' });
    }
    return record.start;
  }
}
