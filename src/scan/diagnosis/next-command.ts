/** A log has no sync marks, so finding a command after damage is a search. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { COMMANDS, CommandTable, fitsArity } from '../../aof/command-table.js';
import { Framer, SHORT, STAR } from '../../aof/framer.js';
import { CHUNK_SIZE, type Seekable } from '../../io/content.js';
import { LARGEST_STEP } from '../../io/cursor.js';
import { Command } from '../../model/command.js';
import type { LoadSettings } from '../../model/server.js';

/** Searches one file. Successive searches that move forward read each byte about once. */
export class CommandSearch {
  private readonly framer = new Framer();
  private readonly command = new Command(COMMANDS[0]);
  private readonly table: CommandTable;
  private window: Buffer = Buffer.alloc(0);
  private base = 0;

  constructor(
    private readonly file: Seekable,
    settings: LoadSettings | undefined,
    private readonly signal?: AbortSignal,
  ) {
    this.table = new CommandTable(settings);
  }

  /** The offset of the first whole, known command at or after `from`. */
  async find(from: number): Promise<number | undefined> {
    for (let offset = from; offset < this.file.end; ) {
      if (offset < this.base || offset >= this.base + this.window.length) {
        await nextTurn();
        this.signal?.throwIfAborted();
        this.load(offset, CHUNK_SIZE);
      }
      const at = this.window.indexOf(STAR, offset - this.base);
      if (at < 0) offset = this.base + this.window.length;
      else {
        offset = this.base + at;
        if (this.isCommandAt(offset)) return offset;
        offset++;
      }
    }
    return undefined;
  }

  private isCommandAt(offset: number): boolean {
    const { framer, command } = this;
    const digit = this.window[offset - this.base + 1];
    if (digit < 0x31 || digit > 0x39) return false;
    for (;;) {
      framer.irregular = false;
      const end = framer.frame(this.window, offset - this.base, this.window.length, command);
      if (end >= 0) break;
      const size = this.base + framer.stoppedAt - offset;
      if (end !== SHORT || offset + size > this.file.end || size > LARGEST_STEP) return false;
      this.load(offset, Math.min(2 * size + CHUNK_SIZE, LARGEST_STEP));
    }
    const spec = this.table.find(command);
    if (spec === undefined || framer.irregular) return false;
    command.spec = spec;
    return fitsArity(command);
  }

  private load(offset: number, length: number): void {
    this.window = this.file.read(offset, length);
    this.base = offset;
  }
}
