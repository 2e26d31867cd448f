/** Copying the commands of an AOF as they are, from the first that the engine cannot run. */
import { makeCommand } from '../formats/aof/command-table.js';
import type { Command } from '../model/command.js';
import { RdbkitError } from '../model/error.js';
import { Sink } from '../model/sink.js';

export class UnreplayedTail extends Sink {
  copied = 0;
  private ordinal = 0;
  /** The scripts that a server has cached by then, by their source. An EVALSHA in the tail fails without its own. */
  private readonly scripts = new Map<string, Command>();

  /** `from` is how many commands were replayed. */
  constructor(
    private readonly next: Sink,
    private readonly from: number,
  ) {
    super();
  }

  override snapshotStart(): void {
    if (this.ordinal <= this.from) return;
    const message = 'A part that begins with a snapshot follows a command that cannot be replayed.';
    throw new RdbkitError('unsupported', message, { remedy: 'Let a server load the log and rewrite it.' });
  }

  override command(command: Command): void {
    const { name } = command.spec;
    const ordinal = this.ordinal++;
    if (ordinal < this.from) {
      if (name === 'SCRIPT LOAD') this.scripts.set(command.latin1(2), command.clone());
      else if (name === 'SCRIPT FLUSH') this.scripts.clear();
      return;
    }
    if (ordinal === this.from) {
      for (const script of this.scripts.values()) this.copy(script);
      // The transaction's earlier commands have been replayed, and its EXEC is still to come.
      if (command.inTransaction) this.next.command(makeCommand(['MULTI'], command.db));
    }
    if (name !== 'SELECT') this.copy(command);
  }

  override drain(): Promise<void> {
    return this.next.drain();
  }

  private copy(command: Command): void {
    this.copied++;
    this.next.command(command);
  }
}
