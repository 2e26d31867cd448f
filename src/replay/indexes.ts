/** The search indexes of a dataset: those that its snapshot defines, as the commands of its log leave them. */

import { makeCommand } from '../formats/aof/command-table.js';
import type { SearchIndex } from '../formats/modules/format.js';
import { indexesIn } from '../formats/modules/search/indexes.js';
import { Command } from '../model/command.js';
import type { ModuleType } from '../model/key.js';
import { OutlineRelay } from '../model/relay.js';
import type { ModuleAux, Sink } from '../model/sink.js';

/** An FT.CREATE that stands for an index of the dataset, and not for a line of its log. */
export class IndexCommand extends Command {}

/** Every spelling in which the modules log these: `FT.CREATE`, `FT._CREATEIFNX`, `_FT._CREATEIFNX`… */
const VERB = /^_?FT\._?(CREATE|ALTER|DROP|ALIASADD|ALIASUPDATE|ALIASDEL|SYNUPDATE)(?:INDEX)?(?:IFN?X)?$/;

export const cannotRead = ({ name, version }: ModuleType): string =>
  `The indexes in ${name}, version ${version}, cannot be read, so their FT.CREATE is not given.`;

/** Takes out what defines an index, and passes on the rest. */
export class IndexCollector extends OutlineRelay {
  /** Complete once the dataset has been read. */
  indexes: SearchIndex[] = [];

  constructor(
    next: Sink,
    private readonly onNote?: (note: string) => void,
  ) {
    super(next);
  }

  override moduleAux(aux: ModuleAux): void {
    const indexes = indexesIn(aux);
    if (!indexes) this.onNote?.(cannotRead(aux));
    // Every shard of a cluster defines it.
    const isNew = ({ db, name }: SearchIndex): boolean =>
      !this.indexes.some((one) => one.db === db && one.name.equals(name));
    if (indexes?.length) this.indexes.push(...indexes.filter(isNew));
    else this.next.moduleAux(aux);
  }

  override command(command: Command): void {
    const verb = VERB.exec(command.spec.name)?.[1];
    if (!verb || command.count < 2 || !this.apply(verb, command.toBuffers().slice(1), command.db))
      this.next.command(command);
  }

  /** Hands on the commands that make the indexes. */
  finish(): void {
    for (const { db, create, additions } of this.indexes) {
      const command = makeCommand(create, db);
      this.next.command(Object.assign(new IndexCommand(command.spec), command));
      for (const addition of additions) this.next.command(makeCommand(addition, db));
    }
  }

  /** Returns false if the command is for an index that is not known. */
  private apply(verb: string, [name, ...rest]: Buffer[], db: number): boolean {
    const find = (wanted: Buffer | undefined): SearchIndex | undefined =>
      this.indexes.find((index) => index.db === db && wanted?.equals(index.name));
    if (verb === 'CREATE') {
      if (!find(name))
        this.indexes.push({ name, db, create: [Buffer.from('FT.CREATE'), name, ...rest], additions: [] });
      return true;
    }
    const aliased = this.indexes.find(({ additions }) => additions.some((addition) => isAlias(addition, name)));
    if (verb.startsWith('ALIAS')) {
      const index = find(rest[0]);
      if (aliased && verb === 'ALIASADD') return true;
      if (aliased) aliased.additions = aliased.additions.filter((addition) => !isAlias(addition, name));
      index?.additions.push([Buffer.from('FT.ALIASADD'), name, index.name]);
      return (index ?? aliased) !== undefined;
    }
    const index = find(name) ?? aliased;
    if (!index) return false;
    if (verb === 'DROP') this.indexes = this.indexes.filter((other) => other !== index);
    else if (verb === 'SYNUPDATE') index.additions.push([Buffer.from('FT.SYNUPDATE'), index.name, ...rest]);
    else index.create.push(...rest.slice(rest.findIndex((word) => /^add$/i.test(word.toString())) + 1));
    return true;
  }
}

const isAlias = ([verb, alias]: Buffer[], name: Buffer): boolean => verb.includes('ALIASADD') && alias.equals(name);
