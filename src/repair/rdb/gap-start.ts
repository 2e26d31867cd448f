/** Which of the records that were read before a failure belong to the gap: the one at its edge, and the debris after that. */

import type { Seekable } from '../../io/content.js';
import type { Extent } from '../../io/spliced.js';
import { endsBeforeFill } from '../../load/diagnosis/byte-runs.js';
import { isPlainString, type Plausibility } from '../../load/diagnosis/rdb/plausibility.js';
import type { Ending, KeyOutline, Outline } from '../../load/diagnosis/rdb/record-walk.js';
import { hasLegibleName, isBelievable, looksOverwritten, nameStart } from './gap-edges.js';
import type { DamagedKey } from './gaps.js';
import { layoutOf } from './members/reader.js';
import type { MemberScan } from './members/scan.js';

/** The record in which the damage begins, or which it follows. */
interface Edge {
  /** Its place among the records that are held back; the key that failed comes after them. -1 if there is none. */
  index: number;
  record: Outline | undefined;
  /** No other record starts between its start and this offset. */
  soundUpTo: number;
  /** The damage begins here or later. Decoding may fail much further on, even past more damage. */
  damageFrom: number;
  /** Whether it is a collection with damage among its members. */
  isBroken: boolean;
}

export const isCollection = (record: Outline | undefined): record is KeyOutline =>
  record?.kind === 'key' && layoutOf(record) !== undefined;

/** `records` are the last few before the failure, and then the key that failed. */
export async function findEdge(
  records: readonly Outline[],
  ending: Ending,
  plausibility: Plausibility,
  members: (key: KeyOutline) => MemberScan,
): Promise<Edge> {
  const believable = records.map((_, index) => isBelievable(records, index, plausibility));
  const last = believable.lastIndexOf(true);
  // What is left of a broken collection can read as string keys with good names.
  const index = records.findLastIndex((record, at) => believable[at] && !isPlainString(record));
  const collection = records[index];
  if (isCollection(collection)) {
    const { isWhole, end, soundUpTo } = await members(collection).audit();
    if (!isWhole || index === last) {
      return {
        index,
        record: collection,
        soundUpTo: Math.max(soundUpTo, nameStart(collection)),
        damageFrom: end,
        isBroken: !isWhole,
      };
    }
  }
  const record = records[last];
  const isNamed = record?.kind === 'key' && hasLegibleName(record, plausibility);
  const soundUpTo = isNamed ? nameStart(record) : ((record ?? records[0])?.start ?? ending.offset);
  return { index: last, record, soundUpTo, damageFrom: soundUpTo, isBroken: false };
}

/** How many of the records that are held back lie before the gap. `onward` is where the next sound one starts. */
export function countSound(
  file: Seekable,
  recent: readonly Outline[],
  { index, record, isBroken }: Edge,
  { fill, onward }: { fill: Extent | undefined; onward: number },
  plausibility: Plausibility,
): number {
  // A count that ends where the damage begins may be any number.
  const isSpoilt =
    record?.kind === 'key'
      ? record.fault !== undefined || (!fill && looksOverwritten(file, record, plausibility))
      : record?.kind === 'resize' && !fill;
  const believed = isBroken || isSpoilt ? index : index + 1;
  const firstHit = recent.findIndex(({ end }) => end > onward || (fill && !endsBeforeFill(end, fill)));
  return Math.min(fill && !isBroken ? recent.length : believed, firstHit < 0 ? recent.length : firstHit);
}

/** The key in which the damage begins, if its name is sound. What follows it is debris. */
export function damagedKey(
  key: Outline | undefined,
  ending: Ending,
  { fill, cutAt }: { fill: Extent | undefined; cutAt: number | undefined },
  plausibility: Plausibility,
): DamagedKey | undefined {
  if (key?.kind !== 'key' || key.valueStart > (fill?.start ?? Infinity)) return undefined;
  if (cutAt !== undefined) return { key, reason: 'the file ends inside it', soundUpTo: cutAt };
  if (fill) return { key, reason: 'part of it is overwritten', soundUpTo: fill.start };
  if (!hasLegibleName(key, plausibility)) return undefined;
  return { key, reason: 'the damage begins inside it', soundUpTo: key === ending.key ? ending.step : key.end - 1 };
}
