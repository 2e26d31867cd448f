/** A value that the engine cannot look into: what a snapshot held, then the module commands that followed. */
import { AS_TEXT, storedDocument } from '../../formats/modules/json/commands.js';
import type { Command } from '../../model/command.js';
import type { Item, Key, ModuleType } from '../../model/key.js';
import type { Collection, PacedOutput } from './collection.js';

type OpaqueType = 'module' | 'bitmap' | 'gcra' | 'pathhash';

export class Opaque implements Collection {
  readonly items: Item[] = [];
  readonly commands: Command[] = [];
  /** The commands may have deleted the key, or never have made it. */
  mayBeGone = false;
  /** The names in a vector set, once they matter. */
  elements: Set<string> | undefined = undefined;

  constructor(
    readonly type: OpaqueType,
    public module: ModuleType | undefined,
  ) {}

  /** For a key that no snapshot held. It has the name of the command's module, and no version. */
  static madeBy({ spec }: Command): Opaque {
    return new Opaque('module', { name: spec.module ?? '', version: -1, madeBy: spec.name });
  }

  get isEmpty(): boolean {
    return false;
  }

  free(): void {}

  /** If one JSON.SET has made it, becomes the document that this sets. Returns the type that it then has. */
  storeDocument(): ModuleType | undefined {
    const items = storedDocument(this.module, this.commands);
    if (items) {
      this.module = AS_TEXT;
      this.items.push(...items);
      this.commands.length = 0;
    }
    return this.module;
  }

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
