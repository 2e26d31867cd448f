/**
 * Keys after a gap that decode and end exactly where one of the file's own records starts, but have no other evidence
 * for them. Each is a real key with an unusual name, or the tail of a broken collection.
 */

import { INT_8 } from '../../../formats/rdb/primitives.js';
import type { Seekable } from '../../../io/content.js';
import { CONVINCING, isPlainString, isSelfChecking, type Plausibility } from './plausibility.js';
import type { KeyOutline, Outline } from './record-walk.js';

export interface Resumption {
  /** The first record after the gap. */
  record: Outline;
  /** The keys from there on that are kept only because they lead up to a convincing record. */
  doubtful: KeyOutline[];
}

/** The odds that the debris holds the fields of a hash with expiries, which read as any number of string keys. */
export type FieldOdds = 'likely' | 'possible' | 'impossible';

/** Other debris seldom reads as more keys in a row than this. */
const MOST_IN_A_ROW = 2;

/** Whether the byte at `offset` could be the last of a member that is stored as an integer of 1, 2 or 4 bytes. */
export function endsInteger(file: Seekable, offset: number): boolean {
  const from = Math.max(file.start, offset - 4);
  const lead = file.read(from, offset - from);
  return lead.at(-1) === INT_8 || lead.at(-2) === INT_8 + 1 || lead.at(-4) === INT_8 + 2;
}

export class DoubtfulKeys {
  /** For each offset, the last record of the likeliest chain that ends there, and that chain's plausible keys. */
  private readonly links = new Map<number, { record: Outline; score: number }>();

  constructor(
    private readonly file: Seekable,
    private readonly plausibility: Plausibility,
    private readonly fields: FieldOdds,
  ) {}

  /** In file order. Of two equal readings the first stands, since it explains more of the file. */
  add(record: Outline): void {
    const gain = record.kind === 'key' && this.isPlausible(record) ? 1 : 0;
    const score = (this.links.get(record.start)?.score ?? 0) + gain;
    if (score > (this.links.get(record.end)?.score ?? -1)) this.links.set(record.end, { record, score });
  }

  /** Where to resume, given that the file's own records include the one at `offset`, if there is one. */
  leadingTo(offset: number, certain?: Outline): Resumption | undefined {
    const chain: KeyOutline[] = [];
    for (let link = this.links.get(offset); link; link = this.links.get(link.record.start)) {
      if (link.record.kind === 'key') chain.push(link.record);
    }
    chain.reverse();
    const first = this.firstBelievable(chain, certain);
    const record = chain[first] ?? certain;

    const doubtful = chain.slice(first, first + MOST_IN_A_ROW);
    return record && { record, doubtful };
  }

  private firstBelievable(chain: readonly KeyOutline[], certain: Outline | undefined): number {
    const { plausibility } = this;
    const other = chain.findIndex((key) => !isPlainString(key) || plausibility.weighName(key.name) >= CONVINCING);
    const strings = other < 0 ? chain.length : other;
    // Keys lie in no order within a database, so unusual names do not come in a row just before usual ones.
    const isOdd = strings > MOST_IN_A_ROW ? certain?.kind === 'key' : plausibility.hasFieldsLikeKeys;
    const start =
      this.fields === 'likely' || (this.fields === 'possible' && isOdd && !plausibility.isVaried) ? strings : 0;
    const head = chain.slice(start, start + MOST_IN_A_ROW + 1);
    return start + head.findLastIndex((key) => !this.isPlausible(key)) + 1;
  }

  private isPlausible(key: KeyOutline): boolean {
    const { plausibility } = this;
    if (key.integrity !== 'whole' || key.hasEvictionData !== plausibility.hasEvictionData) return false;
    if (isSelfChecking(key) || plausibility.weigh(key) >= CONVINCING) return true;
    return plausibility.weigh(key) > 0 && !endsInteger(this.file, key.start);
  }
}
