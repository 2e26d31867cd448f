/** The search indexes that an output does not carry, as the commands that make them again. */
import { fromText, quote, toText } from '../../bytes/text.js';
import { modulesIn } from '../../formats/aof/command-content.js';
import { isIndexData } from '../../formats/module-support.js';
import type { SearchIndex } from '../../formats/modules/format.js';
import { indexesIn } from '../../formats/modules/search/indexes.js';
import type { Command } from '../../model/command.js';
import type { ModuleType } from '../../model/key.js';
import { TableRelay } from '../../model/relay.js';
import { type ModuleAux, Sink } from '../../model/sink.js';
import { cannotRead, IndexCollector } from '../../replay/indexes.js';

export interface DroppedIndex {
  db: number;
  name: string;
  /** The FT.CREATE, and then those that give it its aliases and synonyms. Words are written like keys in JSON records. */
  commands: string[][];
}

/** Passes everything on, and notes each index with the data that defined it. */
export class IndexWatch extends TableRelay {
  private readonly collector = new IndexCollector(new Sink());
  /** Records whose indexes cannot be read. */
  private readonly unread: ModuleType[] = [];
  private readonly origins = new Map<SearchIndex, ModuleType>();

  override moduleAux(aux: ModuleAux): void {
    const origin = { name: aux.name, version: aux.version };
    const indexes = indexesIn(aux);
    if (indexes) this.collector.indexes.push(...indexes);
    else this.unread.push(origin);
    this.noteOrigin(origin);
    this.next.moduleAux(aux);
  }

  override command(command: Command): void {
    const [module] = command.spec.module === undefined ? [] : modulesIn(command);
    if (module && isIndexData(module)) {
      this.collector.command(command);
      this.noteOrigin(module);
    }
    this.next.command(command);
  }

  /** Once each, though every shard of a cluster defines it. */
  dropped(isCarried: (origin: ModuleType) => boolean, onNote?: (note: string) => void): DroppedIndex[] {
    for (const origin of this.unread) if (!isCarried(origin)) onNote?.(cannotRead(origin));
    const dropped = this.collector.indexes
      .filter((index) => !isCarried(this.origins.get(index) as ModuleType))
      .map(({ db, name, create, additions }) => ({
        db,
        name: toText(name),
        commands: [create, ...additions].map((words) => words.map(toText)),
      }));
    return [...new Map(dropped.map((index) => [JSON.stringify(index), index])).values()];
  }

  private noteOrigin(origin: ModuleType): void {
    for (const index of this.collector.indexes) this.origins.getOrInsert(index, origin);
  }
}

/** One command a line, as redis-cli reads them. */
export function listIndexes(indexes: readonly DroppedIndex[]): string[] {
  const spell = (word: string): string =>
    /^[\w$.:,;*@[\]-]+$/.test(word) && !word.startsWith('base64:') ? word : quote(fromText(word), Infinity);
  return indexes.flatMap(({ db, commands }, at) => [
    ...(db === (at === 0 ? 0 : indexes[at - 1].db) ? [] : [`SELECT ${db}`]),
    ...commands.map((words) => words.map(spell).join(' ')),
  ]);
}
