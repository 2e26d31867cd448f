/**
 * The names that a salvaged snapshot keeps, each once. A server writes no name twice, so in a file that has changed, one
 * of two keys with the same name comes from an old block, and so do its neighbours.
 */

import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import type { Slice } from '../../bytes/slice.js';
import { quote } from '../../bytes/text.js';
import type { Extent } from '../../io/spliced.js';
import type { SalvageJob } from '../account.js';
import { BLOCK_SIZE, type DamageMap, type KeyRemark, type NamedKey, type Snapshot } from './gaps.js';
import type { KeyNames } from './key-names.js';
import { isBesideSeam, type KeyRuns, runAt } from './key-runs.js';
import { named, SoundRecords, type Visitor } from './sound-records.js';

export class KeptKeys {
  /** How many each database has. */
  readonly counts = new Map<number, number>();
  /** The records that give way to another of the same name, in file order. */
  readonly dropped: NamedKey[] = [];
  /** Keys that were chosen over a different record on slight evidence. */
  readonly contested: KeyRemark[] = [];

  constructor(private readonly names: KeyNames) {}

  has(db: number, name: Slice): boolean {
    return this.names.has(db, name);
  }

  /** False if the database has that name already. */
  add(db: number, name: Slice): boolean {
    const isNew = this.names.add(db, name);
    if (isNew) this.count(db, 1);
    return isNew;
  }

  count(db: number, keys: number): void {
    if (keys > 0) this.counts.set(db, (this.counts.get(db) ?? 0) + keys);
  }
}

/** For each of these records, which are in file order, how many of the others lie within a block of it. */
function crowding(records: readonly Extent[]): Map<Extent, number> {
  let [low, high] = [0, 0];
  return new Map(
    records.map((record) => {
      while (records[low].end < record.start - BLOCK_SIZE) low++;
      while (records[high]?.start < record.end + BLOCK_SIZE) high++;
      return [record, high - low - 1];
    }),
  );
}

/** The file is read again only if the names that `findRuns` has noted are not already just those that are kept. */
export async function keepDistinct(
  snapshot: Snapshot,
  map: DamageMap,
  { runs, names }: KeyRuns,
  job: SalvageJob,
): Promise<KeptKeys> {
  const isSettled = runs.every(
    (run) => run.keys === 0 || (run.db === run.notedIn && run.repeats === 0 && !run.isBetweenGaps),
  );
  const kept = new KeptKeys(names);
  if (isSettled) {
    for (const { db, keys } of runs) kept.count(db, keys);
    return kept;
  }

  names.clear();
  const records = new SoundRecords(snapshot, job.signal);
  const visitKeys = async (visitor: Visitor): Promise<void> => {
    for (const { start, end, select, db } of runs) {
      records.db = db;
      await records.visit({ start: select?.end ?? start, end }, visitor);
    }
  };
  const repeated = new FingerprintSet();
  await visitKeys({
    key: ({ db, name }) => kept.add(db, name) || repeated.add(name, db),
    keys(table) {
      const known = names.addAll(table);
      kept.count(table.db, table.length - known.length);
      for (const row of known) repeated.add(table.name(row), table.db);
      return true;
    },
  });
  if (repeated.size === 0) return kept;

  const groups: NamedKey[][] = Array.from({ length: repeated.size }, () => []);
  await visitKeys({ key: (key) => groups[repeated.indexOf(key.name, key.db)]?.push(named(key)) });
  const crowds = crowding(groups.flat().sort((a, b) => a.start - b.start));
  const doubted = new Set(map.doubts.map(({ key }) => key.start));
  const isSuspect = (key: NamedKey): boolean => doubted.has(key.start) || runAt(runs, key.start).isBetweenGaps;
  const evidenceAgainst = (key: NamedKey): number =>
    runAt(runs, key.start).isBetweenGaps
      ? 3
      : doubted.has(key.start)
        ? 2
        : Number(isBesideSeam(runAt(runs, key.start), key));
  // The repeats of an old block lie together, and the keys that they repeat are scattered.
  const suspicion = (key: NamedKey): number =>
    snapshot.checksumHolds ? 0 : evidenceAgainst(key) * BLOCK_SIZE + (crowds.get(key) ?? 0);
  const bytesOf = ({ start, end }: Extent): Buffer => snapshot.file.read(start, end - start);

  for (const group of groups) {
    const [winner, ...losers] = group.sort((a, b) => suspicion(a) - suspicion(b) || b.start - a.start);
    for (const loser of losers) kept.dropped.push(loser);
    const isClear = snapshot.checksumHolds || (isSuspect(losers[0]) && !isSuspect(winner));
    if (!isClear && !bytesOf(winner).equals(bytesOf(losers[0]))) {
      kept.contested.push({ key: winner, reason: 'the snapshot also had another record of this name' });
    }
  }
  for (const key of kept.dropped.sort((a, b) => a.start - b.start)) {
    // Leaving out what an old block repeats is no news.
    if (isSuspect(key)) continue;
    const subject = `the key ${quote(key.name)} in database ${runAt(runs, key.start).db}`;
    job.account.repair(key.start, `Dropped ${subject} for another record of that name.`);
  }
  return kept;
}
