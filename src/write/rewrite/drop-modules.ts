/** `--drop-modules`: takes out of a dataset all that a server needs a module to load. */
import type { Command } from '../../model/command.js';
import type { Key } from '../../model/key.js';
import { Relay } from '../../model/relay.js';

export class DropModules extends Relay {
  /** How many keys went. */
  keys = 0;

  override moduleAux(): void {}

  override keyStart(key: Key): boolean {
    key.metadata = undefined;
    return key.type !== 'module' && this.next.keyStart(key);
  }

  override keyEnd(key: Key): void {
    if (key.type === 'module') this.keys++;
    else this.next.keyEnd(key);
  }

  override command(command: Command): void {
    if (command.spec.kind !== 'module') this.next.command(command);
  }
}
