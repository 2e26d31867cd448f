/**
 * The last few records that a damage scan has read. They are held back, because damage that shows later may have begun
 * in them, and what follows it is debris. Once released they are kept, and teach the search what keys look like.
 */

import { LZF } from '../../formats/rdb/primitives.js';
import type { Extent } from '../../io/spliced.js';
import { SECTOR_SIZE, type ZeroFinder } from '../../load/diagnosis/byte-runs.js';
import { CONVINCING, hasFieldsLikeKeys, isPlainString } from '../../load/diagnosis/rdb/plausibility.js';
import type { KeyOutline, Outline } from '../../load/diagnosis/rdb/record-walk.js';
import type { KeyTable } from '../../model/key-table.js';
import type { DamageMap } from './gaps.js';

const HELD_BACK = 12;
/** Three zeros read as a key without name or value. */
const EMPTY_KEY_SIZE = 3;

const sizeOf = ({ start, end }: Extent): number => end - start;

/** Whether the last of these sizes is so far above those held back with it that its string may have swallowed records. */
function isOutsize(sizes: readonly number[]): boolean {
  const size = sizes[sizes.length - 1];
  return size > SECTOR_SIZE && sizes.slice(-HELD_BACK, -1).every((other) => 2 * other < size);
}

export class HeldRecords {
  readonly recent: Outline[] = [];
  /** From the last RESIZEDB. */
  expiring: number | undefined;
  /** The first few keys whose names were like no other. */
  private readonly oddKeys: KeyOutline[] = [];
  /** How many of the next records `skim` has already found not to be odd. */
  private cleared = 0;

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

  /**
   * Nearly all keys are ordinary: not odd, clear of zeros, and with nothing new in their names. Of a row of those, this
   * accepts all but the last few, just as `add` and `release` would, and returns how many that is.
   */
  skim(table: KeyTable, count: number): number {
    const { map, recent } = this;
    const { plausibility } = map;
    const isFamiliar = (record: Outline): boolean => record.kind === 'key' && plausibility.isFamiliar(record.name);
    if (recent.length < HELD_BACK || !recent.every(isFamiliar)) return 0;
    const zerosAt = this.zerosIn({ start: recent[0].start, end: Infinity })?.start ?? Infinity;
    const sizes = recent.map(sizeOf);
    let ordinary = 0;
    for (; ordinary < count && table.offset(ordinary + 1) <= zerosAt; ordinary++) {
      const { buffer, start, end } = table.name(ordinary);
      sizes.push(table.end(ordinary) - table.start(ordinary));
      if (!plausibility.isFamiliar(buffer, start, end) || (table.type(ordinary) === 'string' && isOutsize(sizes)))
        break;
    }
    const accepted = ordinary - HELD_BACK;
    if (accepted <= 0) return 0;
    this.release();
    for (let row = 0; row < accepted; row++) {
      const [typeByte, hasEvictionData] = [table.typeByte(row), table.hasEvictionData(row)];
      plausibility.learnForm(typeByte, hasEvictionData);
      map.used.add(typeByte);
      if (hasEvictionData) map.used.add('eviction-data');
      map.isCompressed ||= table.buffer[table.key(row).stored?.valueStart ?? 0] === LZF;
    }
    this.cleared = HELD_BACK;
    return accepted;
  }

  /** Whether the record that was just added is worth a closer look. */
  isOdd(record: Outline, previous: Outline | undefined): boolean {
    if (this.cleared-- > 0) return false;
    if (this.isStray(record, previous)) return true;
    if (record.kind !== 'key') return false;
    if (record.integrity !== 'whole') return true;
    if (record.type === 'string' && isOutsize(this.recent.map(sizeOf))) return true;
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
