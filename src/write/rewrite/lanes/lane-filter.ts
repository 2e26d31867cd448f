import type { Slice } from '../../../bytes/slice.js';
import type { Command } from '../../../model/command.js';
import { KeyGate } from '../../../model/relay.js';
import type { ModuleAux, Sink, SlotImport } from '../../../model/sink.js';
import type { Lane } from '../../../replay/lane.js';

/** For reading an output back: lets through the keys of a lane; for the first lane, also what belongs to no key. */
export class LaneFilter extends KeyGate {
  constructor(
    private readonly lane: Lane,
    next: Sink,
  ) {
    super((name) => lane.holds(name), next);
  }

  override moduleAux(aux: ModuleAux): void {
    if (this.lane.isFirst) this.next.moduleAux(aux);
  }

  override slotImport(job: SlotImport): void {
    if (this.lane.isFirst) this.next.slotImport(job);
  }

  override library(source: Slice): void {
    if (this.lane.isFirst) this.next.library(source);
  }

  override command(command: Command): void {
    if (this.lane.counts(command)) this.next.command(command);
  }
}
