/** What a snapshot says about itself, which the engine does not keep. It goes to the output once, ahead of the keys. */

import type { Slice } from '../bytes/slice.js';
import { OutlineRelay } from '../model/relay.js';
import type { SnapshotHeader } from '../model/server.js';
import type { ModuleAux, Sink, SlotImport } from '../model/sink.js';

/** For the first reading: copies the preamble to `output`. */
export class Preamble extends OutlineRelay {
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

/** For later readings: drops it. */
export class AfterPreamble extends OutlineRelay {
  override snapshotStart(): void {}
  override aux(): void {}
  override moduleAux(): void {}
  override slotImport(): void {}
}
