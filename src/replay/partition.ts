import { Slice } from '../bytes/slice.js';
import type { Groups } from './groups.js';
import { Subset } from './subset.js';

/** The keys of one pass: those whose group is at least `from` and below `to`. */
export class Share extends Subset {
  readonly isFirst: boolean;
  /** The group that most of the share's bytes belong to, if there is one (Boyer and Moore's vote), and a key of it. */
  heaviest = -1;
  readonly heaviestName = new Slice();
  private lead = 0;
  private weight = 0;

  constructor(
    private readonly groups: Groups,
    readonly from: number,
    readonly to: number,
  ) {
    super();
    this.isFirst = from === 0;
  }

  /** Whether nearly all bytes so far belong to one group. */
  get isDominated(): boolean {
    return this.lead > 0.8 * this.weight;
  }

  holds(name: Slice, size: number): boolean {
    const group = this.groups.of(name);
    if (group < this.from || group >= this.to) return false;
    this.weight += size;
    this.lead += group === this.heaviest ? size : -size;
    if (this.lead < 0) {
      this.lead = -this.lead;
      this.heaviest = group;
      this.heaviestName.assign(name);
    }
    return true;
  }
}
