/** Naming the keys that a salvaged snapshot keeps and that may be wrong: each once, and the likeliest first. */

import type { KeyOutline } from '../../load/diagnosis/rdb/record-walk.js';
import type { SalvageJob } from '../account.js';
import { BLOCK_SIZE, type DamageMap, type Snapshot } from './gaps.js';
import { type KeyRun, recordsOf, runAt } from './key-runs.js';
import type { KeptKeys } from './repeats.js';

const BETWEEN_GAPS = 'it lies between two nearby gaps, and so may come from an older save';
const BESIDE_REPEAT = 'it lies beside keys that repeat others, and so may come from an older save';

export async function nameDoubts(
  snapshot: Snapshot,
  map: DamageMap,
  runs: readonly KeyRun[],
  { dropped, contested }: KeptKeys,
  job: SalvageJob,
): Promise<void> {
  const visitRecords = recordsOf(snapshot, job);
  const settled = new Set(dropped.map(({ start }) => start));
  const doubt = ({ start, name }: KeyOutline, reason: string): void => {
    if (!settled.has(start)) job.account.doubt(runAt(runs, start).db, name, reason);
  };
  const withZeros = map.keysWithZeros.flatMap(({ key }) =>
    key.fault ? [] : { key, reason: 'it holds a long run of zeros' },
  );
  for (const { key, reason } of [...map.doubts, ...withZeros, ...contested]) {
    const run = runAt(runs, key.start);
    if (key.start < run.end) doubt(key, reason);
    settled.add(key.start);
  }

  // One seam of an old block, or both, can leave no gap. Then only the names that it repeats show where it is.
  const repeats = snapshot.checksumHolds ? [] : dropped.filter(({ start }) => !runAt(runs, start).isBetweenGaps);
  const withRepeats = new Set(repeats.map(({ start }) => runAt(runs, start)));
  for (const isGuessTurn of [false, true]) {
    let next = 0;
    for (const run of runs) {
      if (isGuessTurn ? !run.guess : !run.isBetweenGaps && !withRepeats.has(run)) continue;
      await visitRecords(run, (record) => {
        if (record.kind !== 'key') return;
        while (repeats[next]?.end + BLOCK_SIZE <= record.start) next++;
        const old = run.isBetweenGaps ? BETWEEN_GAPS : repeats[next]?.start - BLOCK_SIZE < record.end && BESIDE_REPEAT;
        const reason = isGuessTurn ? !old && run.guess : old;
        if (reason) doubt(record, reason);
      });
    }
  }
}
