/** Making modules' data fit for another server, where that loses nothing. What still does not fit is for fit.ts to report. */

import type { Command } from '../model/command.js';
import type { Item, Key } from '../model/key.js';
import { TableRelay } from '../model/relay.js';
import type { Server } from '../model/server.js';
import type { ModuleAux, Sink } from '../model/sink.js';
import { canHaveModule, isEmptyAux } from './module-support.js';
import { decodeValue } from './modules/index.js';
import { AS_TEXT } from './modules/json/commands.js';

export class Recode extends TableRelay {
  /** How many documents were rewritten. */
  documents = 0;
  /** A document in an encoding that the target cannot load. It is announced only once it has been read. */
  private held: { key: Key; items: Item[] } | undefined;
  private isWanted = true;

  constructor(
    next: Sink,
    private readonly options: { target?: Server; inPlace?: boolean },
  ) {
    super(next);
  }

  /** A server without the module refuses even an empty record. One that is kept for the same server is left as it was. */
  override moduleAux(aux: ModuleAux): void {
    const { inPlace, target } = this.options;
    if (!isEmptyAux(aux) || (inPlace && !target)) this.next.moduleAux(aux);
  }

  override keyStart(key: Key): boolean {
    const { target } = this.options;
    const isForeign = key.module?.name === AS_TEXT.name && target && !canHaveModule(target, key.module);
    this.held = isForeign ? { key, items: [] } : undefined;
    this.isWanted = isForeign || this.next.keyStart(key);
    return this.isWanted;
  }

  override valueSink(): Sink {
    return this.held ? this : this.next.valueSink();
  }

  override item(item: Item): void {
    if (this.held) this.held.items.push(item);
    else this.next.item(item);
  }

  override moduleCommand(command: Command): void {
    this.release();
    if (this.isWanted) this.next.moduleCommand(command);
  }

  override keyEnd(key: Key): void {
    this.release();
    this.next.keyEnd(key);
  }

  private release(): void {
    if (!this.held) return;
    let { key, items } = this.held;
    this.held = undefined;
    const value = decodeValue(key.module, items);
    if (value?.kind === 'json') {
      key.module = AS_TEXT;
      items = [{ kind: 'string', value: Buffer.from(value.document.text) }];
      this.documents++;
    }
    this.isWanted = this.next.keyStart(key);
    if (this.isWanted) for (const item of items) this.next.item(item);
  }
}
