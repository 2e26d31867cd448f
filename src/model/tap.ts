import type { Slice } from '../bytes/slice.js';
import type { Command } from './command.js';
import type { Key } from './key.js';
import { OutlineRelay } from './relay.js';
import type { SnapshotHeader } from './server.js';
import type { ModuleAux, Sink } from './sink.js';

/** Passes everything on, and shows a second sink the outline: all but values, hints and `keyStart`. */
export class Tap extends OutlineRelay {
  constructor(
    private readonly watcher: Sink,
    next: Sink,
  ) {
    super(next);
  }

  override partStart(name: string): void {
    this.watcher.partStart(name);
    this.next.partStart(name);
  }
  override snapshotStart(header: SnapshotHeader): void {
    this.watcher.snapshotStart(header);
    this.next.snapshotStart(header);
  }
  override aux(name: Slice, value: Slice): void {
    this.watcher.aux(name, value);
    this.next.aux(name, value);
  }
  override moduleAux(aux: ModuleAux): void {
    this.watcher.moduleAux(aux);
    this.next.moduleAux(aux);
  }
  override library(source: Slice): void {
    this.watcher.library(source);
    this.next.library(source);
  }
  override keyEnd(key: Key): void {
    this.watcher.keyEnd(key);
    this.next.keyEnd(key);
  }
  /** The watcher comes second, so it does not see a command at which `next` ends the reading. */
  override command(command: Command): void {
    this.next.command(command);
    this.watcher.command(command);
  }
  override annotation(text: Slice, offset: number): void {
    this.next.annotation(text, offset);
    this.watcher.annotation(text, offset);
  }
}
