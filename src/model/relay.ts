/** Sinks that stand in front of another sink, to watch, filter or change the opcodes on their way to it. */

import type { Int64 } from '../bytes/int64.js';
import type { Slice } from '../bytes/slice.js';
import type { Command } from './command.js';
import type { Item, Key } from './key.js';
import type { KeyTable } from './key-table.js';
import type { SnapshotHeader } from './server.js';
import { type ModuleAux, Sink, type SlotImport } from './sink.js';
import type { StreamGroup, StreamId, StreamIdmp, StreamState } from './stream.js';

/** Passes every opcode on; a subclass overrides those it filters or changes. */
export class Relay extends Sink {
  constructor(protected next: Sink) {
    super();
  }

  override partStart(name: string): void {
    this.next.partStart(name);
  }
  override snapshotStart(header: SnapshotHeader): void {
    this.next.snapshotStart(header);
  }
  override aux(name: Slice, value: Slice): void {
    this.next.aux(name, value);
  }
  override moduleAux(aux: ModuleAux): void {
    this.next.moduleAux(aux);
  }
  override library(source: Slice): void {
    this.next.library(source);
  }
  override selectDb(db: number): void {
    this.next.selectDb(db);
  }
  override resizeDb(keys: Int64, expiring: Int64): void {
    this.next.resizeDb(keys, expiring);
  }
  override slotInfo(slot: Int64, keys: Int64, expiring: Int64): void {
    this.next.slotInfo(slot, keys, expiring);
  }
  override slotImport(job: SlotImport): void {
    this.next.slotImport(job);
  }
  override snapshotEnd(checksum: 'valid' | 'wrong' | 'absent', end: number): void {
    this.next.snapshotEnd(checksum, end);
  }
  override keyStart(key: Key): boolean {
    return this.next.keyStart(key);
  }
  override string(value: Slice): void {
    this.next.string(value);
  }
  override element(value: Slice, expireAt: Int64 | undefined): void {
    this.next.element(value, expireAt);
  }
  override scored(member: Slice, score: number): void {
    this.next.scored(member, score);
  }
  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    this.next.field(name, value, expireAt);
  }
  override cell(index: Int64, value: Slice): void {
    this.next.cell(index, value);
  }
  override streamEntry(id: StreamId, fields: readonly Slice[]): void {
    this.next.streamEntry(id, fields);
  }
  override streamState(state: StreamState): void {
    this.next.streamState(state);
  }
  override streamGroup(group: StreamGroup): void {
    this.next.streamGroup(group);
  }
  override streamIdmp(idmp: StreamIdmp): void {
    this.next.streamIdmp(idmp);
  }
  override item(item: Item): void {
    this.next.item(item);
  }
  override moduleCommand(command: Command): void {
    this.next.moduleCommand(command);
  }
  override keyEnd(key: Key): void {
    this.next.keyEnd(key);
  }
  override command(command: Command): void {
    this.next.command(command);
  }
  override annotation(text: Slice, offset: number): void {
    this.next.annotation(text, offset);
  }
  override drain(): Promise<void> {
    return this.next.drain();
  }
}

/** A Relay that has no interest in the elements of values, and so lets them go past it. */
export class OutlineRelay extends Relay {
  override valueSink(): Sink {
    return this.next.valueSink();
  }
}

/** One that has no interest in stored keys either, and so lets whole tables of them go past it. */
export class TableRelay extends OutlineRelay {
  override takeKeys(table: KeyTable): boolean {
    return this.next.takeKeys(table);
  }
}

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
  override takeKeys(table: KeyTable): boolean {
    if (!this.next.takeKeys(table)) return false;
    if (this.watcher.takeKeys(table)) return true;
    for (let i = 0; i < table.length; i++) this.watcher.keyEnd(table.key(table.rows[i]));
    return true;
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

/** Passes on the keys whose names it admits, and all that is no key. */
export class KeyGate extends OutlineRelay {
  private isPassing = false;

  constructor(
    private readonly admits: (name: Slice) => boolean,
    next: Sink,
  ) {
    super(next);
  }

  override keyStart(key: Key): boolean {
    this.isPassing = this.admits(key.name);
    return this.isPassing && this.next.keyStart(key);
  }

  override keyEnd(key: Key): void {
    if (this.isPassing) this.next.keyEnd(key);
  }
}
