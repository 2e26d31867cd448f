/**
 * The changed keys whose elements are worth comparing, when only `limit` will be reported. How much of a key differs is
 * known only afterwards. It is at least the change in its size and at most its size, so the leaders by each are kept.
 */
import { Ranking } from '../ranking.js';

/** With this many changed keys or fewer, the choice is exact. */
const FEWEST_BY_SIZE = 100;

export class Shortlist<Item> {
  private readonly byChange: Ranking<Item>;
  private readonly bySize: Ranking<Item>;

  /** Without sizes, which are then all 0, it keeps the earliest. */
  constructor(limit: number, hasSizes: boolean) {
    this.byChange = new Ranking(limit);
    this.bySize = new Ranking(hasSizes && limit > 0 ? Math.max(limit, FEWEST_BY_SIZE) : 0);
  }

  /** The sizes are the key's in each dataset. */
  offer(before: number, after: number, make: () => Item): void {
    const { byChange, bySize } = this;
    const [change, size] = [Math.abs(after - before), Math.max(before, after)];
    if (!byChange.admits(change) && !bySize.admits(size)) return;
    const item = make();
    if (byChange.admits(change)) byChange.add(change, item);
    if (bySize.admits(size)) bySize.add(size, item);
  }

  /** Each once. */
  items(): Item[] {
    return [...new Set([...this.byChange.items(), ...this.bySize.items()])];
  }
}
