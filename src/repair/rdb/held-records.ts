/**
 * The last few records that a damage scan has read. They are held back, because damage that shows later may have begun
 * in them, and what follows it is debris. Once released they are kept, and teach the search what keys look like.
 */

import { SECTOR_SIZE, type ZeroFinder } from '../../load/diagnosis/byte-runs.js';
import { CONVINCING, hasFieldsLikeKeys, isPlainString } from '../../load/diagnosis/rdb/plausibility.js';
import type { KeyOutline, Outline } from '../../load/diagnosis/rdb/record-walk.js';
import type { DamageMap } from './gaps.js';

const HELD_BACK = 12;
/** Three zeros read as a key without name or value. */
const EMPTY_KEY_SIZE = 3;

export class HeldRecords {
  readonly recent: Outline[] = [];
  /** From the last RESIZEDB. */
  expiring: number | undefined;
  /** The first few keys whose names were like no other. */
  private readonly oddKeys: KeyOutline[] = [];

  constructor(
    private readonly map: DamageMap,
    private readonly zerosIn: ZeroFinder,
  ) {}

  /** Where there are many such names, they are simply what the application uses. */
  get loners(): KeyOutline[] {
    return this.oddKeys.length > HELD_BACK ? [] : this.oddKeys;
  }

  add(record: Outline): void {
    if (this.recent.push(record) > HELD_BACK) this.release(1);
  }

  /** Whether the record is worth a closer look. */
  isOdd(record: Outline, previous: Outline | undefined): boolean {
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
    return this.map.plausibility.weighName(record.name) < (isField ? CONVINCING : 1);
  }

  /** Whether no server writes this record after that one. */
  isStray(record: Outline, previous: Outline | undefined): boolean {
    if (record.kind === 'resize') return previous?.kind !== 'select';
    if (previous?.kind === 'select' && this.expiring !== undefined) return true;
    if (record.kind === 'empty') return record.end - record.start <= 2 * EMPTY_KEY_SIZE;
    if (record.kind === 'aux') return this.map.plausibility.weigh(record) === 0 && this.expiring !== undefined;
    return (
      record.kind === 'key' &&
      record.end - record.start === EMPTY_KEY_SIZE &&
      previous?.kind === 'key' &&
      previous.fault !== undefined
    );
  }

  /** Accepts the oldest of the records that are held back. */
  release(count = this.recent.length): void {
    const { map, oddKeys } = this;
    const { plausibility } = map;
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
      const isOdd = plausibility.learn([record]) === 0 && record.fault === undefined;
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

  /** Leaves out the key that comes next, and returns where it ends. */
  skip(key: KeyOutline, reason: string): number {
    this.release();
    this.leaveOut(key, reason);
    return key.end;
  }
}
