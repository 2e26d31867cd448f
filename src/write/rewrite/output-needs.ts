/** What an output holds that no reading of it can vouch for, since that is up to the server. */
import type { Slice } from '../../bytes/slice.js';
import { librariesIn, modulesIn } from '../../formats/aof/command-content.js';
import { isRequired } from '../../formats/rdb/values/module.js';
import { doubtsAboutEncoding, doubtsAboutLibrary, doubtsAboutModules } from '../../formats/unjudged.js';
import type { Command } from '../../model/command.js';
import type { Key, ModuleType } from '../../model/key.js';
import type { Server } from '../../model/server.js';

export class OutputNeeds {
  readonly modules = new Set<string>();
  readonly databases = new Set<number>();
  readonly otherDoubts = new Set<string>();
  private db = -1;

  constructor(private readonly target: Server | undefined) {}

  key({ db, module, metadata }: Key): void {
    if (db !== this.db) this.databases.add(db);
    this.db = db;
    if (module) this.module(module);
    if (metadata) for (const { name } of metadata.filter(isRequired)) this.modules.add(name);
  }

  private module(module: ModuleType): void {
    this.modules.add(module.name);
    for (const doubt of this.target ? doubtsAboutEncoding(this.target, module) : []) this.otherDoubts.add(doubt);
  }

  library(source: Slice): void {
    for (const doubt of this.target ? doubtsAboutLibrary(this.target, source) : []) this.otherDoubts.add(doubt);
  }

  command(command: Command): void {
    for (const module of modulesIn(command)) this.module(module);
    for (const source of librariesIn(command)) this.library(source);
  }

  /** An output for no server in particular claims nothing about one. */
  doubts(): string[] {
    return this.target ? [...doubtsAboutModules(this.target, this.modules), ...this.otherDoubts] : [];
  }
}
