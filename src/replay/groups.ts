import { Fingerprint } from '../bytes/fingerprint.js';
import { Slice } from '../bytes/slice.js';
import type { Command } from '../model/command.js';
import { Sink } from '../model/sink.js';
import { type Budget, tooLarge } from './memory-budget.js';
import type { PatternKeys } from './pattern-keys.js';
import { SEPARABLE } from './subset.js';

/** Groups are numbered below this. */
export const GROUP_SPACE = 2 ** 30;
/** Every key that a SORT pattern may read, and every key of such a SORT. */
const PATTERN_GROUP = 0;
/** So few take no memory to speak of. */
const FEW_JOINS = 2 ** 16;
/** Half of what a Map can hold. */
const MOST_JOINS = 2 ** 23;

/**
 * Divides keys into groups that can be replayed apart. A key's group is a hash of its name; a command that carries
 * data between keys, such as RENAME, joins their groups. Two names with one hash merely share a pass.
 */
export class Groups extends Sink {
  /** A union-find forest, with entries only for groups that were joined to another. */
  private readonly parents = new Map<number, number>();
  private readonly fingerprint = new Fingerprint(1);
  private readonly name = new Slice();

  constructor(
    private readonly patternKeys: PatternKeys,
    private readonly budget: Budget,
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
