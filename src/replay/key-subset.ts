/** Some of a dataset's keys, chosen by name, that are replayed apart from the rest: a partition, or a thread's lane. */
import { Slice } from '../bytes/slice.js';
import type { Ranker } from '../engine/store/entries.js';
import { FIRST_KEY } from '../formats/aof/command-keys.js';
import { commandNamed } from '../formats/aof/command-table.js';
import { Command } from '../model/command.js';

const MSET = commandNamed('MSET');
/** Commands that do the same to each of their keys, whatever the others hold. */
export const SEPARABLE = new Set(['DEL', 'UNLINK', 'MSET']);

export abstract class KeySubset {
  /** Set if its keys must be ranked; see EngineOptions. */
  readonly rankOf: Ranker | undefined;
  private readonly name = new Slice();
  /** The subset's part of an MSET, in the buffer of the whole. */
  protected readonly own = new Command(MSET);
  /** The command being narrowed, how many keys it names, and how many of them are in the subset. */
  private current: Command | undefined;
  private keys = 0;
  private ownKeys = 0;

  /** Whether it is the one, of all subsets, that answers for what belongs to no key. */
  abstract readonly isFirst: boolean;

  /** `size` is that of the record which names the key. */
  abstract holds(name: Slice, size: number): boolean;

  /** For each key of the snapshot, in turn: whether to load it. */
  loads(name: Slice): boolean {
    return this.holds(name, 0);
  }

  /** Called when its pass cannot replay all of the log, because a command cannot be run or memory has run out. */
  onIncomplete(): void {}

  /** The part of a command that must be run for these keys, if any. One that names no key is run for every subset. */
  narrow(command: Command): Command | undefined {
    this.current = command;
    this.keys = this.ownKeys = 0;
    command.spec.keys?.(command, this.countKey);
    if (this.ownKeys === this.keys) return command;
    return this.ownKeys === 0 ? undefined : this.separate(command);
  }

  /** Whether this subset is the one to count the command, of all those that run it. */
  answersFor(command: Command): boolean {
    if (command.spec.keys === FIRST_KEY) return this.holds(command.argument(1, this.name), 0);
    let first: number | undefined;
    command.spec.keys?.(command, (index) => {
      first ??= index;
    });
    return first === undefined ? this.isFirst : this.holds(command.argument(first, this.name), 0);
  }

  /** For a command that also names keys outside the subset. It must be SEPARABLE. */
  protected separate(command: Command): Command {
    // Deleting the other keys does nothing, but setting them would. With a value missing, MSET just fails.
    if (command.spec !== MSET || command.count % 2 === 0) return command;
    const { own } = this;
    if (own.bounds.length < command.bounds.length) own.bounds = new Int32Array(command.bounds.length);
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
