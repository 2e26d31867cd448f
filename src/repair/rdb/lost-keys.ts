/**
 * Naming the keys that a snapshot has lost: first those in which a gap begins, then those whose names can still be read
 * in the debris. What its databases say they had, beyond the keys that are kept or named, is missing without a name.
 */

import { Slice } from '../../bytes/slice.js';
import { valueTypes } from '../../formats/rdb/value-types.js';
import type { Extent } from '../../io/spliced.js';
import { CONVINCING, isText, type Plausibility } from '../../load/diagnosis/rdb/plausibility.js';
import { Window } from '../../load/diagnosis/window.js';
import { MOST_LISTED, type SalvageJob } from '../account.js';
import type { Snapshot } from './gaps.js';
import type { KeptKeys } from './repeats.js';

export interface LostKey {
  db: number;
  name: Buffer;
  reason: string;
}

/** Bytes that are left out, and the databases of the keys before and after them. */
export interface Debris extends Extent {
  dbs: [number, number];
}

/** The names that stand after a type byte and are like those of the file's keys. */
async function* namesIn(
  { file, header }: Snapshot,
  { start, end }: Extent,
  plausibility: Plausibility,
  signal?: AbortSignal,
) {
  const types = valueTypes(header);
  const window = new Window(file, signal);
  for (let at = start; at + 2 < end; at++) {
    if (!window.holds(at)) await window.moveTo(at);
    const size = window.byte(at + 1) ?? 0;
    if (!types[window.byte(at) ?? 0] || size < 3 || size >= 0x40 || at + 2 + size > end) continue;
    const name = window.slice(at + 2, size);
    if (!isText(name) || plausibility.weighName(name) < CONVINCING || !plausibility.hasShapeOf(name)) continue;
    yield Buffer.from(name);
    at += size + 1;
  }
}

/** `stated` is how many keys each database says it has. The names that are lost are added to `known`. */
export async function nameLosses(
  snapshot: Snapshot,
  { lost, debris, stated }: { lost: LostKey[]; debris: Debris[]; stated: ReadonlyMap<number, number> },
  known: KeptKeys,
  plausibility: Plausibility,
  { account, signal }: SalvageJob,
): Promise<void> {
  for (const { db, name, reason } of lost) if (known.add(db, Slice.of(name))) account.lose(db, name, reason);
  const missingIn = (db: number): number => (stated.get(db) ?? Infinity) - (known.counts.get(db) ?? 0);
  // Across a change of database, nothing says which of the two a name is of.
  for (const {
    dbs: [db, dbAfter],
    ...extent
  } of debris) {
    if (db !== dbAfter || missingIn(db) <= 0) continue;
    // Fields of such hashes read as names too, and only a count could show that there are too many.
    if (plausibility.hasFieldsLikeKeys && !stated.has(db)) continue;
    const names: Buffer[] = [];
    for await (const name of namesIn(snapshot, extent, plausibility, signal)) {
      if (!known.has(db, Slice.of(name)) && names.push(name) > MOST_LISTED) break;
    }
    // More names than keys are missing are those of something else, such as the members of a collection.
    if (names.length > missingIn(db)) continue;
    for (const name of names)
      if (known.add(db, Slice.of(name))) account.lose(db, name, 'its name was found in the debris');
  }
  if (!snapshot.checksumHolds) for (const db of stated.keys()) account.missingKeys += Math.max(0, missingIn(db));
}
