/** What belongs to no key must reach the output once, however many readings and passes a replay takes. */

import type { Slice } from '../bytes/slice.js';
import type { Command } from '../model/command.js';
import { TableRelay } from '../model/relay.js';
import type { SnapshotHeader } from '../model/server.js';
import type { ModuleAux, Sink, SlotImport } from '../model/sink.js';

/** For a part's first reading: copies what its snapshot says about itself, which the engine does not keep, to `output`. */
export class MetadataCopier extends TableRelay {
  constructor(
    private readonly output: Sink,
    next: Sink,
  ) {
    super(next);
  }

  override snapshotStart(header: SnapshotHeader): void {
    this.output.snapshotStart(header);
    this.next.snapshotStart(header);
  }
  override aux(name: Slice, value: Slice): void {
    this.output.aux(name, value);
    this.next.aux(name, value);
  }
  override moduleAux(aux: ModuleAux): void {
    this.output.moduleAux(aux);
  }
  override slotImport(job: SlotImport): void {
    this.output.slotImport(job);
  }
}

/** RediSearch's indexes and dictionaries. */
const ENDED_BY_FLUSH = ['ft_index0', 'scdtype00'];

/** Holds back the records of a snapshot that a flush in its log would end, until it is known whether there is one. */
export class HeldIndexes extends TableRelay {
  private held: ModuleAux[] | undefined = [];

  override moduleAux(aux: ModuleAux): void {
    if (this.held && ENDED_BY_FLUSH.includes(aux.name)) this.held.push(aux);
    else this.next.moduleAux(aux);
  }

  /** Only the first call counts. */
  settle(hasFlushed: boolean): void {
    if (!hasFlushed) for (const aux of this.held ?? []) this.next.moduleAux(aux);
    this.held = undefined;
  }
}

/** The way to the output for all the rest. Every pass ends with the same libraries and keyless commands. */
export class OncePerDataset extends TableRelay {
  isFirstPass = true;
  /** These are held back, since they must follow the last key. */
  readonly commands: Command[] = [];

  override snapshotStart(): void {}
  override aux(): void {}
  override moduleAux(): void {}
  override slotImport(): void {}

  override library(source: Slice): void {
    if (this.isFirstPass) this.next.library(source);
  }

  override command(command: Command): void {
    if (this.isFirstPass) this.commands.push(command.clone());
  }
}
