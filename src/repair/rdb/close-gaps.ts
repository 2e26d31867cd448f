/** Cutting the gaps out of a snapshot, and putting back what can be kept of the keys in which they begin. */

import { Slice } from '../../bytes/slice.js';
import { grouped, plural, quote } from '../../bytes/text.js';
import { checksumSize } from '../../formats/rdb/format.js';
import type { Edit, Extent } from '../../io/spliced.js';
import { isText } from '../../load/diagnosis/rdb/plausibility.js';
import type { SalvageJob } from '../account.js';
import { followsEndMark } from './gap-edges.js';
import { BLOCK_SIZE, type DamagedKey, type DamageMap, type Gap, NEARBY, type Snapshot } from './gaps.js';
import { type KeyRun, runAt } from './key-runs.js';
import type { Debris, LostKey } from './lost-keys.js';
import { type PartialKey, partialKey } from './members/partial-key.js';
import { layoutOf } from './members/reader.js';
import { MemberScan } from './members/scan.js';
import { rebuildKey } from './rebuild-key.js';
import type { KeptKeys } from './repeats.js';

export type PartialKeys = Map<Gap, PartialKey>;

const MOST_EDGES_SHOWN = 4;
/** How many later gaps a collection is followed across. */
const MOST_JOINED = 3;

/** Whether the key is as it was saved, and has every member: one that a server wrote with a flaw. */
function isAllThere({ mayHideRecords, damaged }: Gap, isChanged: boolean): boolean {
  return !mayHideRecords && !isChanged && damaged?.key.integrity === 'flawed' && damaged.soundUpTo === damaged.key.end;
}

function rebuilt({ file, header }: Snapshot, damaged: DamagedKey, { start, end }: Extent): PartialKey | undefined {
  const key = rebuildKey(file, header, damaged);
  const blank = { gaps: [], stated: undefined, edges: [], lacksGroups: false };
  return key && { ...blank, start, end, edits: [{ start, end, bytes: key.bytes }], kept: key.members };
}

/**
 * What can be kept of each damaged key. An old block can put whole keys into the midst of a collection: if its members
 * go on after a second gap nearby, the two gaps and all between them become one.
 */
export async function findPartialKeys(
  snapshot: Snapshot,
  map: DamageMap,
  isChanged: boolean,
  { signal }: SalvageJob,
): Promise<PartialKeys> {
  const { file, header } = snapshot;
  const { gaps } = map;
  const partials: PartialKeys = new Map();
  const limitOf = ({ end }: Gap): number =>
    end === map.end && followsEndMark(file, end) ? end - checksumSize(header) - 1 : end;
  for (const [index, gap] of gaps.entries()) {
    const { damaged } = gap;
    if (!damaged) continue;
    const scan =
      layoutOf(damaged.key) &&
      !isAllThere(gap, isChanged) &&
      new MemberScan(file, damaged.key, map.overwritten, signal);
    let partial = scan ? await partialKey(scan, limitOf(gap), header) : rebuilt(snapshot, damaged, gap);
    for (let ahead = 1; scan && partial && ahead <= MOST_JOINED; ahead++) {
      const next = gaps.at(index + ahead);
      if (!next?.mayHideRecords || next.start - gap.end > NEARBY) break;
      const longer = await partialKey(scan, limitOf(next), header);
      if (longer?.end !== limitOf(next) || longer.kept <= partial.kept) continue;
      // A fill is no seam, so after one only members that were mistaken for keys can lie between the gaps.
      if (gap.isFilled && longer.gaps.length > partial.gaps.length) continue;
      partial = longer;
      gap.end = next.end;
      gaps.splice(index + 1, ahead);
      break;
    }
    if (!partial) continue;
    partials.set(gap, partial);
    gap.memberBytes = partial.gaps.reduce((left, { start, end }) => left - (end - start), partial.end - partial.start);
  }
  return partials;
}

function share({ kept, stated }: PartialKey): string {
  return stated !== undefined && stated >= kept
    ? `${grouped(kept)} of its ${plural(stated, 'member')}`
    : plural(kept, 'member');
}

function caveats({ edges, lacksGroups }: PartialKey): string {
  const shown = edges.slice(0, MOST_EDGES_SHOWN).map((name) => quote(name));
  const more = edges.length > shown.length ? ` and ${grouped(edges.length - shown.length)} more` : '';
  const atEdge = edges.length > 0 ? `; at the edge of the damage, and perhaps wrong: ${shown.join(', ')}${more}` : '';
  return `${atEdge}${lacksGroups ? '; any consumer groups are lost' : ''}`;
}

/** Whether the gap may be where an old block ends. The names in such a block say nothing about what is lost. */
function isSeam(gap: Gap | undefined, runs: readonly KeyRun[]): boolean {
  if (!gap?.mayHideRecords || gap.isFilled) return false;
  const { start, end, after } = runAt(runs, gap.start - 1);
  return after?.isFilled === false && after.mayHideRecords && end - start <= 4 * BLOCK_SIZE;
}

export function closeGaps(
  { checksumHolds }: Snapshot,
  { map, partials, isChanged }: { map: DamageMap; partials: PartialKeys; isChanged: boolean },
  runs: readonly KeyRun[],
  kept: KeptKeys,
  { account, keepPartial }: SalvageJob,
): { edits: Edit[]; lost: LostKey[]; debris: Debris[] } {
  const { gaps, plausibility } = map;
  // Damage that begins in a name leaves one that no key had.
  const isUsual = ({ key }: DamagedKey): boolean =>
    plausibility.isVaried || plausibility.hasShapeOf(key.name) || !isText(key.name);
  const edits: Edit[] = [];
  const lost: LostKey[] = [];
  const debris: Debris[] = [];
  for (const [index, gap] of gaps.entries()) {
    const { start, end, reason, mayHideRecords, damaged } = gap;
    const { db } = runAt(runs, start - 1);
    const partial = partials.get(gap);
    const isMended = isAllThere(gap, isChanged);
    const isKept = damaged && partial && (isMended || keepPartial) && kept.add(db, Slice.of(damaged.key.name));
    const cuts = isKept ? [...partial.edits, { start: partial.end, end }] : [{ start, end }];
    for (const cut of cuts) edits.push(cut);
    if (isKept) {
      const { name } = damaged.key;
      const how = `${share(partial)}: ${damaged.reason}`;
      if (isMended) account.repair(start, `Rewrote the key ${quote(name)} in database ${db} with ${how}.`);
      if (!isMended || !checksumHolds) account.doubt(db, name, `it was rebuilt from ${how}${caveats(partial)}`);
    } else if (
      damaged &&
      (!mayHideRecords || gap.isFilled || end === map.end || (!isSeam(gap, runs) && (partial || isUsual(damaged))))
    ) {
      const offer = partial && !keepPartial ? `; --keep-partial would keep ${share(partial)}` : '';
      lost.push({ db, name: damaged.key.name, reason: `${damaged.reason}${offer}` });
    }
    const leftOut = isKept ? [...partial.gaps, { start: partial.end, end }] : cuts;
    for (const one of leftOut) if (one.end > one.start) account.gap(one.start, one.end, reason);
    if (mayHideRecords) account.loseUnknown();
    const from = mayHideRecords ? (partial?.end ?? start) : end;
    if (!isSeam(gap, runs) && !isSeam(gaps[index + 1], runs))
      debris.push({ start: from, end, dbs: [db, runAt(runs, end).select ? db : runAt(runs, end).db] });
  }
  return { edits, lost, debris };
}
