/** A value that the engine cannot look into: what a snapshot held, then the module commands that followed. */
import type { Command } from '../../model/command.js';
import type { Item, Key, ModuleType } from '../../model/key.js';
import type { Collection, PacedOutput } from './collection.js';

type OpaqueType = 'module' | 'bitmap' | 'gcra' | 'pathhash';

export class Opaque implements Collection {
  readonly items: Item[] = [];
  readonly commands: Command[] = [];
  /** The commands may have deleted the key, or never have made it. */
  mayBeGone = false;

  constructor(
    readonly type: OpaqueType,
    readonly module: ModuleType | undefined,
  ) {}

  get isEmpty(): boolean {
    return false;
  }

  free(): void {}

  /** Points the commands at `key`, which RENAME, MOVE or SWAPDB may have changed since they were logged. */
  follow(key: Key): void {
    for (const command of this.commands) {
      command.db = key.db;
      if (command.argument(1).compare(key.name) === 0) continue;
      const args = command.toBuffers();
      command.spec.keys?.(command, (index) => {
        args[index] = key.name.view();
      });
      command.setArguments(args);
    }
  }

  *emit(output: PacedOutput): Generator<void> {
    for (const item of this.items) {
      output.sink.item(item);
      if (output.isDue(item.kind === 'string' ? item.value.length : 0)) yield;
    }
    for (const command of this.commands) {
      output.sink.moduleCommand(command);
      if (output.isDue(command.buffer.length)) yield;
    }
  }
}
