/** Splitting the keys of a dataset that does not fit in memory into partitions, each of which is replayed in one pass. */
import { Fingerprint } from '../bytes/fingerprint.js';
import { Slice } from '../bytes/slice.js';
import { FIRST_KEY } from '../formats/aof/command-keys.js';
import { commandNamed } from '../formats/aof/command-table.js';
import { Command } from '../model/command.js';
import { Sink } from '../model/sink.js';
import { type MemoryBudget, tooLarge } from './memory-budget.js';
import type { SortPatternKeys } from './touched-keys.js';

const MSET = commandNamed('MSET');
/** Commands that do the same to each of their keys, whatever the others hold. */
const SEPARABLE = new Set(['DEL', 'UNLINK', 'MSET']);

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
export class Partition {
  /** The group that most of the partition's bytes belong to, if there is one (Boyer and Moore's vote), and a key of it. */
  heaviest = -1;
  readonly heaviestName = new Slice();
  private lead = 0;
  private weight = 0;
  private readonly name = new Slice();
  /** The partition's part of an MSET, in the buffer of the whole. */
  private readonly own = new Command(MSET);
  /** The command being narrowed, how many keys it names, and how many of them are in the partition. */
  private current: Command | undefined;
  private keys = 0;
  private ownKeys = 0;

  constructor(
    private readonly groups: KeyGroups,
    readonly from: number,
    readonly to: number,
  ) {}

  /** Whether nearly all bytes so far belong to one group. */
  get isDominated(): boolean {
    return this.lead > 0.8 * this.weight;
  }

  /** `size` is that of the record which names the key. */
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

  /** The part of a command that must be run for these keys, if any. One that names no key is run for every partition. */
  narrow(command: Command): Command | undefined {
    this.current = command;
    this.keys = this.ownKeys = 0;
    command.spec.keys?.(command, this.countKey);
    if (this.ownKeys === this.keys) return command;
    return this.ownKeys === 0 ? undefined : this.separate(command);
  }

  /** Whether this partition is the one to count the command, of all those that run it. */
  answersFor(command: Command): boolean {
    if (command.spec.keys === FIRST_KEY) return this.holds(command.argument(1, this.name), 0);
    let first: number | undefined;
    command.spec.keys?.(command, (index) => {
      first ??= index;
    });
    return first === undefined ? this.from === 0 : this.holds(command.argument(first, this.name), 0);
  }

  /** For a command that also names keys outside the partition. It must be SEPARABLE. */
  private separate(command: Command): Command {
    // Deleting the other keys does nothing, but setting them would. With a value missing, MSET just fails.
    if (command.spec !== MSET || command.count % 2 === 0) return command;
    const { own } = this;
    if (own.bounds.length < 2 * command.count) own.bounds = new Int32Array(2 * command.count);
    own.buffer = command.buffer;
    own.db = command.db;
    own.count = 0;
    const take = (index: number): void => {
      own.bounds[2 * own.count] = command.start(index);
      own.bounds[2 * own.count++ + 1] = command.end(index);
    };
    take(0);
    for (let index = 1; index < command.count; index += 2) {
      if (!this.holds(command.argument(index, this.name), 0)) continue;
      take(index);
      take(index + 1);
    }
    return own;
  }

  private readonly countKey = (index: number): void => {
    const command = this.current;
    if (command && this.holds(command.argument(index, this.name), this.keys++ === 0 ? command.size : 0)) this.ownKeys++;
  };
}
