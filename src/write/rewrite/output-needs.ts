/** What an output holds that no reading of it can vouch for, since that is up to the server. */
import type { Slice } from '../../bytes/slice.js';
import { librariesIn, modulesIn } from '../../formats/aof/command-content.js';
import { isRequired } from '../../formats/rdb/values/module.js';
import { doubtsAboutLibrary, doubtsAboutModules } from '../../formats/unjudged.js';
import type { Command } from '../../model/command.js';
import type { Key } from '../../model/key.js';
import type { Server } from '../../model/server.js';

export class OutputNeeds {
  readonly modules = new Set<string>();
  readonly databases = new Set<number>();
  private readonly libraryDoubts = new Set<string>();
  private db = -1;

  constructor(private readonly target: Server | undefined) {}

  key({ db, module, metadata }: Key): void {
    if (db !== this.db) this.databases.add(db);
    this.db = db;
    if (module) this.modules.add(module.name);
    if (metadata) for (const { name } of metadata.filter(isRequired)) this.modules.add(name);
  }

  library(source: Slice): void {
    for (const doubt of this.target ? doubtsAboutLibrary(this.target, source) : []) this.libraryDoubts.add(doubt);
  }

  command(command: Command): void {
    for (const { name } of modulesIn(command)) this.modules.add(name);
    for (const source of librariesIn(command)) this.library(source);
  }

  /** An output for no server in particular claims nothing about one. */
  doubts(): string[] {
    return this.target ? [...doubtsAboutModules(this.target, this.modules), ...this.libraryDoubts] : [];
  }
}
