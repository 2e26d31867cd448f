/**
 * Puts off making the writer until the data begins, since its format depends on what the input says about itself.
 * What comes before that is held, and handed over then.
 */

import { Slice } from '../../bytes/slice.js';
import type { Command } from '../../model/command.js';
import type { Key } from '../../model/key.js';
import type { KeyTable } from '../../model/key-table.js';
import { OutlineRelay } from '../../model/relay.js';
import { type ModuleAux, Sink, type SlotImport } from '../../model/sink.js';

/** The aux fields that are data: cached scripts, and KeyDB's member expiries. The rest describe the old file. */
const CARRIED_FIELDS = new Set(['lua', 'keydb-subexpire-key']);

export class LazyWriter<Writer extends Sink> extends OutlineRelay {
  private writer: Writer | undefined;
  private readonly held: (() => void)[] = [];

  constructor(private readonly make: () => Writer) {
    super(new Sink());
  }

  open(): Writer {
    if (this.writer !== undefined) return this.writer;
    this.next = this.writer = this.make();
    for (const emit of this.held.splice(0)) emit();
    return this.writer;
  }

  override aux(name: Slice, value: Slice): void {
    if (!CARRIED_FIELDS.has(name.latin1())) return;
    const [ownName, ownValue] = [Slice.of(name.copy()), Slice.of(value.copy())];
    this.whenOpen(() => this.next.aux(ownName, ownValue));
  }

  override moduleAux(aux: ModuleAux): void {
    this.whenOpen(() => this.next.moduleAux(aux));
  }

  override slotImport(job: SlotImport): void {
    this.whenOpen(() => this.next.slotImport(job));
  }

  override library(source: Slice): void {
    this.open().library(source);
  }

  override selectDb(db: number): void {
    this.open().selectDb(db);
  }

  override takeKeys(table: KeyTable): boolean {
    return this.writer?.takeKeys(table) ?? false;
  }

  override keyStart(key: Key): boolean {
    return this.open().keyStart(key);
  }

  override command(command: Command): void {
    this.open().command(command);
  }

  private whenOpen(emit: () => void): void {
    if (this.writer === undefined) this.held.push(emit);
    else emit();
  }
}
