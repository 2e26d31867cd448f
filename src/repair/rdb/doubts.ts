/** Naming the keys that a salvaged snapshot keeps and that may be wrong: each once, and the likeliest first. */

import { Slice } from '../../bytes/slice.js';
import type { SalvageJob } from '../account.js';
import { BLOCK_SIZE, type DamageMap, type NamedKey, type Snapshot } from './gaps.js';
import { isBesideSeam, type KeyRun, runAt } from './key-runs.js';
import type { KeptKeys } from './repeats.js';
import { named, SoundRecords } from './sound-records.js';

const BETWEEN_GAPS = 'it lies between two nearby gaps, and so may come from an older save';
const BESIDE_REPEAT = 'it lies among keys that repeat others, and so may come from an older save';
const OLD_HEAD = 'it lies before a break at the end of a first block, and so may come from an older save';
const ZEROS = 'it holds a long run of zeros';
/** The record across a seam may still read, so that the gap begins only after it. */
const SEAM_SLACK = 256;

/** An old block at the start of a file has only one seam: a short gap where one of the first blocks ends. */
function inOldHead(runs: readonly KeyRun[]): KeyRun[] {
  const last = runs.findIndex(({ before }) => before);
  const gap = runs[last]?.before;
  if (!gap?.mayHideRecords || gap.isFilled || gap.end - gap.start >= BLOCK_SIZE || gap.end === runs.at(-1)?.end)
    return [];
  const edge = gap.end - (gap.end % BLOCK_SIZE);
  const isAtEdge = edge > 0 && edge >= gap.start - SEAM_SLACK && edge <= 4 * BLOCK_SIZE;
  return isAtEdge && !runs[last + 1].isBetweenGaps ? runs.slice(0, last + 1) : [];
}

export async function nameDoubts(
  snapshot: Snapshot,
  map: DamageMap,
  runs: readonly KeyRun[],
  kept: KeptKeys,
  job: SalvageJob,
): Promise<void> {
  const records = new SoundRecords(snapshot, job.signal);
  const visitKeys = (run: KeyRun, visit: (key: NamedKey) => void): Promise<void> =>
    records.visit(run, { key: (key) => visit(named(key)) });
  const settled = new Set(kept.dropped.map(({ start }) => start));
  const doubt = ({ start, name }: NamedKey, reason: string): void => {
    const run = runAt(runs, start);
    if (start < run.end && !settled.has(start)) job.account.doubt(run.db, name, reason);
  };
  const settle = (key: NamedKey, reason: string): void => {
    doubt(key, reason);
    settled.add(key.start);
  };

  for (const { key, reason } of [...map.doubts, ...kept.contested]) settle(key, reason);
  for (const run of runs) if (run.isBetweenGaps) await visitKeys(run, (key) => settle(key, BETWEEN_GAPS));
  for (const run of inOldHead(runs)) await visitKeys(run, (key) => settle(key, OLD_HEAD));

  // One seam of an old block, or both, can leave no gap. Then only the names that it repeats show where it is: those
  // of its own database, or of another. So does a SELECTDB that is out of order.
  const oldSelects = runs.flatMap(({ select }) => (select?.isOld ? [select] : []));
  const repeats = (snapshot.checksumHolds ? [] : [...kept.dropped, ...oldSelects])
    .filter(({ start }) => !runAt(runs, start).isBetweenGaps)
    .sort((a, b) => a.start - b.start);
  const withRepeats = new Set(repeats.flatMap(({ start }) => [runAt(runs, start - 1), runAt(runs, start)]));
  const databases = [...kept.counts.keys()];
  let next = 0;
  for (const run of runs) {
    const mayBeForeign = databases.length > 1 && !snapshot.checksumHolds && (run.after ?? run.before) !== undefined;
    if (run.isBetweenGaps || !(withRepeats.has(run) || mayBeForeign)) continue;
    const besideSeam: NamedKey[] = [];
    await records.visit(run, {
      key(key) {
        const [start, end] = [key.offset, key.offset + key.size];
        while (repeats[next]?.end + BLOCK_SIZE <= start) next++;
        if (repeats[next]?.start - BLOCK_SIZE < end) settle(named(key), BESIDE_REPEAT);
        else if (isBesideSeam(run, { start, end })) besideSeam.push(named(key));
      },
    });
    const foreign = besideSeam.filter(({ name }) =>
      databases.some((db) => db !== run.db && kept.has(db, Slice.of(name))),
    );
    if (4 * foreign.length > besideSeam.length) for (const key of besideSeam) settle(key, BESIDE_REPEAT);
  }

  for (const { key } of map.keysWithZeros) settle(key, ZEROS);
  for (const run of runs) {
    const { guess } = run;
    if (guess) await visitKeys(run, (key) => doubt(key, guess));
  }
}
