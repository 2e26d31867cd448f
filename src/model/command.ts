/** A command of an AOF, and what is known about its name. */
import { hashOf } from '../bytes/name-hash.js';
import { Slice } from '../bytes/slice.js';
import type { Since } from './server.js';

/** What is known about a command name; aof/command-table.ts has one for each. */
export interface CommandSpec {
  /** Dense from 0, so that an array indexed by it dispatches without a string look-up. */
  readonly id: number;
  /** Upper case. A subcommand follows its container after a space: `XGROUP CREATE`. */
  readonly name: string;
  /** The number of arguments, the name included; negative for "at least". */
  readonly arity: number;
  /**
   * - `write`: may change the dataset.
   * - `framing`: SELECT, MULTI and EXEC.
   * - `script`: runs Lua, which may do anything.
   * - `module`: belongs to `module`.
   * - `inert`: loads, and changes no data. Reads and server commands.
   */
  readonly kind: 'write' | 'framing' | 'script' | 'module' | 'inert';
  readonly module: string | undefined;
  readonly since: Since;
  /** Calls `visit` with the index of each argument that is a key. Undefined where the keys cannot be known. */
  readonly keys: ((command: Command, visit: (index: number) => void) => void) | undefined;
}

/** A row of a log's index (assembly/commands.ts) has this many words before its bounds: count, name and hash. */
export const ROW_HEADER = 3;

const NO_BOUNDS = new Int32Array(0);
const hashed = new Slice();

/** One command of a log. Like a Slice it is borrowed: producers reuse it, and `clone` keeps it. */
export class Command {
  /** Hashing keys is a fifth of the index's work, so it begins only once some sink has called `hash`. */
  static areHashesWanted = false;

  buffer: Buffer = Buffer.alloc(0);
  /** From the index `first` on, where each argument starts and ends in `buffer`. Argument 0 is the name. */
  bounds = NO_BOUNDS;
  /** 0 unless `bounds` holds the rows of an index. */
  first = 0;
  count = 0;
  /** The database that it acts on; for SELECT, the one it selects. */
  db = 0;
  /** Where it starts in its file, and its size there; -1 and 0 for a command that was made up. */
  offset = -1;
  size = 0;
  /** True from MULTI to EXEC, both included. */
  inTransaction = false;
  /** How many later commands have been framed already. Their rows follow in `bounds`, for a sink that looks ahead. */
  following = 0;

  constructor(public spec: CommandSpec) {}

  start(index: number): number {
    return this.bounds[this.first + 2 * index];
  }

  end(index: number): number {
    return this.bounds[this.first + 2 * index + 1];
  }

  /** Points `into` at an argument. */
  argument(index: number, into = new Slice()): Slice {
    return into.set(this.buffer, this.start(index), this.end(index));
  }

  /** An argument's `hashOf`. The index may have that of the first at hand. */
  hash(index: number): number {
    const indexed = index === 1 && this.first > 0 ? this.bounds[this.first - 1] : 0;
    if (indexed !== 0) return indexed;
    Command.areHashesWanted = true;
    return hashOf(this.argument(index, hashed));
  }

  latin1(index: number): string {
    return this.buffer.toString('latin1', this.start(index), this.end(index));
  }

  /** Whether an argument is the upper-case keyword `word`, in any case. */
  is(index: number, word: string): boolean {
    const start = this.start(index);
    if (index >= this.count || this.end(index) - start !== word.length) return false;
    for (let i = 0; i < word.length; i++) {
      const byte = this.buffer[start + i];
      if ((byte >= 0x61 && byte <= 0x7a ? byte - 0x20 : byte) !== word.charCodeAt(i)) return false;
    }
    return true;
  }

  /** Whether any argument from the index `from` on is that keyword. */
  hasWord(word: string, from: number): boolean {
    for (let index = from; index < this.count; index++) if (this.is(index, word)) return true;
    return false;
  }

  /** Every argument, copied. */
  toBuffers(): Buffer[] {
    return Array.from({ length: this.count }, (_, index) => this.argument(index).copy());
  }

  /** Becomes these arguments, copied. */
  setArguments(args: readonly Buffer[]): this {
    this.buffer = Buffer.concat(args);
    this.bounds = new Int32Array(2 * args.length);
    this.first = this.following = 0;
    this.count = args.length;
    let at = 0;
    for (const [index, argument] of args.entries()) {
      this.bounds[2 * index] = at;
      at += argument.length;
      this.bounds[2 * index + 1] = at;
    }
    return this;
  }

  /** A copy with other arguments. */
  withArguments(args: readonly Buffer[]): Command {
    const { db, offset, size, inTransaction } = this;
    return Object.assign(new Command(this.spec), { db, offset, size, inTransaction }).setArguments(args);
  }

  clone(): Command {
    return this.withArguments(this.toBuffers());
  }
}
