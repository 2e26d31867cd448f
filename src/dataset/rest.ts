import { makeCommand } from '../aof/command-table.js';
import type { Command } from '../model/command.js';
import { Sink } from '../model/sink.js';

/** Passes on the commands of a history from the one with this ordinal, where folding had to stop. */
export class Rest extends Sink {
  copied = 0;
  private ordinal = 0;

  constructor(
    private readonly next: Sink,
    private readonly from: number,
  ) {
    super();
  }

  override command(command: Command): void {
    const ordinal = this.ordinal++;
    if (ordinal < this.from || command.spec.name === 'SELECT') return;
    // The transaction's earlier commands have been folded, and its EXEC is still to come.
    if (ordinal === this.from && command.inTransaction) this.next.command(makeCommand(['MULTI'], command.db));
    this.copied++;
    this.next.command(command);
  }

  override drain(): Promise<void> {
    return this.next.drain();
  }
}
