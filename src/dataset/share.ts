import { makeCommand } from '../aof/command-table.js';
import type { Command } from '../model/command.js';
import { Slice } from '../model/slice.js';
import type { Groups } from './groups.js';

/** The keys of one pass: those whose group is at least `from` and below `to`. */
export class Share {
  /** The group that most of the share's bytes belong to, if there is one (Boyer and Moore's vote), and a key of it. */
  heaviest = -1;
  readonly heaviestName = new Slice();
  private lead = 0;
  private weight = 0;
  private readonly name = new Slice();
  /** The command being narrowed, how many keys it names, and how many of them are in this share. */
  private current: Command | undefined;
  private keys = 0;
  private ownKeys = 0;

  constructor(
    private readonly groups: Groups,
    readonly from: number,
    readonly to: number,
  ) {}

  /** Whether nearly all bytes so far belong to one group. */
  get isDominated(): boolean {
    return this.lead > 0.8 * this.weight;
  }

  /** Whether the key is in this share. `size` is that of the record which names it. */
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

  /** The part of a command that this pass must run, if any. One that names no key runs in every pass. */
  narrow(command: Command): Command | undefined {
    this.current = command;
    this.keys = this.ownKeys = 0;
    command.spec.keys?.(command, this.countKey);
    if (this.ownKeys === this.keys) return command;
    if (this.ownKeys === 0) return undefined;
    // Deleting another share's keys does nothing, but setting them would. With a value missing, MSET just fails.
    if (command.spec.name !== 'MSET' || command.count % 2 === 0) return command;
    const args: (Buffer | string)[] = ['MSET'];
    for (let index = 1; index < command.count; index += 2) {
      if (this.holds(command.argument(index, this.name), 0))
        args.push(this.name.view(), command.argument(index + 1).view());
    }
    return makeCommand(args, command.db);
  }

  /** Whether this pass is the one to count the command, of all those that run it. */
  counts(command: Command): boolean {
    let first: number | undefined;
    command.spec.keys?.(command, (index) => {
      first ??= index;
    });
    return first === undefined ? this.from === 0 : this.holds(command.argument(first, this.name), 0);
  }

  private readonly countKey = (index: number): void => {
    const command = this.current;
    if (command && this.holds(command.argument(index, this.name), this.keys++ === 0 ? command.size : 0)) this.ownKeys++;
  };
}
