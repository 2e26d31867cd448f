/** `--drop-modules` and `--drop-functions`: taking out of a dataset what a server may be unable to load. */
import { modulesIn } from '../../formats/aof/command-content.js';
import type { Command } from '../../model/command.js';
import type { Key } from '../../model/key.js';
import { OutlineRelay, Relay } from '../../model/relay.js';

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
    if (modulesIn(command).length === 0) this.next.command(command);
  }
}

export class DropFunctions extends OutlineRelay {
  /** How many went. */
  libraries = 0;

  override library(): void {
    this.libraries++;
  }

  override command(command: Command): void {
    if (!command.spec.name.startsWith('FUNCTION ')) this.next.command(command);
  }
}
