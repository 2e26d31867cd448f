import type { Command } from '../model/command.js';
import type { Key } from '../model/key.js';
import { Sink } from '../model/sink.js';

/** Counts what a server would have if the input ended here. */
export class Tally extends Sink {
  keys = 0;
  libraries = 0;
  /** Without SELECT, MULTI and EXEC, and without those of an open transaction. */
  commands = 0;
  snapshot: { checksum: 'valid' | 'wrong' | 'absent'; end: number } | undefined;
  private queued = 0;

  override library(): void {
    this.libraries++;
  }

  override keyEnd({ integrity }: Key): void {
    if (integrity === 'whole') this.keys++;
  }

  override snapshotEnd(checksum: 'valid' | 'wrong' | 'absent', end: number): void {
    this.snapshot = { checksum, end };
  }

  override command({ spec, inTransaction }: Command): void {
    if (spec.kind !== 'framing') this.queued++;
    if (inTransaction && spec.name !== 'EXEC') return;
    this.commands += this.queued;
    this.queued = 0;
  }
}
