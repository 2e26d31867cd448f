/**
 * The table that the index kernel (assembly/commands.ts) leaves: a row for each of the next commands that it vouches
 * for. The table is shared, so a sink must not read another log while it is given a command.
 */
import { PROCESS_SEED } from '../../bytes/fingerprint.js';
import type { Cursor } from '../../io/cursor.js';
import { Command } from '../../model/command.js';
import { type Global, instantiate } from '../rdb/kernel.js';

interface Exports {
  WINDOW: Global;
  WINDOW_SIZE: Global;
  ROWS: Global;
  ROWS_SIZE: Global;
  NAME_LIMIT: Global;
  indexCommands(from: number, to: number, origin: number, seed: number, hashes: boolean): number;
}

export class CommandIndex {
  /** Undefined until some log is long enough to repay loading the kernel. */
  static shared: CommandIndex | undefined;

  readonly rows: Int32Array<ArrayBuffer>;
  /** The names in rows are numbered below this. */
  readonly nameLimit: number;
  private readonly kernel: Exports;
  private readonly window: Uint8Array;
  /** The kernel has a copy of the cursor's buffer between these positions. */
  private from = 0;
  private to = 0;

  private constructor() {
    const { kernel, memory } = instantiate<Exports>('commands');
    this.kernel = kernel;
    this.window = new Uint8Array(memory, kernel.WINDOW.value, kernel.WINDOW_SIZE.value);
    this.rows = new Int32Array(memory, kernel.ROWS.value, kernel.ROWS_SIZE.value / 4);
    this.nameLimit = kernel.NAME_LIMIT.value;
  }

  static load(): CommandIndex {
    CommandIndex.shared ??= new CommandIndex();
    return CommandIndex.shared;
  }

  /** To be called whenever the cursor, or what its buffer holds, may have changed. */
  forget(): void {
    this.to = 0;
  }

  /** Indexes the commands from the cursor on, and returns how many rows there are. */
  fill({ buffer, position, end }: Cursor): number {
    const { window } = this;
    // A log may have an annotation before every command, so one copy serves until it is half used up.
    if (this.to < Math.min(position + window.length / 2, end) || position >= this.to) {
      this.from = position;
      this.to = Math.min(position + window.length, end);
      window.set(buffer.subarray(position, this.to));
    }
    return this.kernel.indexCommands(
      position - this.from,
      this.to - this.from,
      this.from,
      PROCESS_SEED,
      Command.areHashesWanted,
    );
  }
}
