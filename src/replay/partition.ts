/** Splitting the keys of a dataset that does not fit in memory into partitions, each of which is replayed in one pass. */
import { Fingerprint } from '../bytes/fingerprint.js';
import { Slice } from '../bytes/slice.js';
import type { Command } from '../model/command.js';
import { Sink } from '../model/sink.js';
import { KeySubset, SEPARABLE } from './key-subset.js';
import { type MemoryBudget, tooLarge } from './memory-budget.js';
import type { SortPatternKeys } from './touched-keys.js';

/** KeyGroups are numbered below this. */
export const GROUP_SPACE = 2 ** 30;
/** Every key that a SORT pattern may read, and every key of such a SORT. */
const PATTERN_GROUP = 0;
/** Fewer joins than this take no memory to speak of. */
const FEW_JOINS = 2 ** 16;
/** Half of what a Map can hold. */
const MOST_JOINS = 2 ** 23;

/**
 * Divides keys into groups that can be replayed apart. A key's group is a hash of its name; a command that carries
 * data between keys, such as RENAME, joins their groups. Two names with one hash merely share a pass.
 */
export class KeyGroups extends Sink {
  /** A union-find forest, with entries only for groups that were joined to another. */
  private readonly parents = new Map<number, number>();
  private readonly fingerprint = new Fingerprint(1);
  private readonly name = new Slice();

  constructor(
    private readonly patternKeys: SortPatternKeys,
    private readonly budget: MemoryBudget,
  ) {
    super();
  }

  of(name: Slice): number {
    return this.root(
      this.patternKeys.includes(name) ? PATTERN_GROUP : this.fingerprint.reset().bytes(name).finish().a >>> 2,
    );
  }

  override command(command: Command): void {
    if (SEPARABLE.has(command.spec.name)) return;
    let joined = this.patternKeys.note(command) ? this.root(PATTERN_GROUP) : undefined;
    command.spec.keys?.(command, (index) => {
      const group = this.of(command.argument(index, this.name));
      if (joined !== undefined && joined !== group) this.parents.set(joined, group);
      joined = group;
    });
  }

  override async drain(): Promise<void> {
    if (this.parents.size < FEW_JOINS || (this.parents.size < MOST_JOINS && !this.budget.isExceeded())) return;
    throw tooLarge(this.budget, 'the log ties too many keys together to split it');
  }

  private root(group: number): number {
    const { parents } = this;
    if (parents.size === 0) return group;
    let at = group;
    for (let parent = parents.get(at); parent !== undefined; parent = parents.get(at)) {
      const grandparent = parents.get(parent);
      if (grandparent === undefined) return parent;
      parents.set(at, grandparent);
      at = grandparent;
    }
    return at;
  }
}

/** The keys of one pass: those whose group is at least `from` and below `to`. */
export class Partition extends KeySubset {
  readonly isFirst: boolean;
  /** The group that most of the partition's bytes belong to, if there is one (Boyer and Moore's vote), and a key of it. */
  heaviest = -1;
  readonly heaviestName = new Slice();
  private lead = 0;
  private weight = 0;

  constructor(
    private readonly groups: KeyGroups,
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
