/**
 * The opcode model, which joins everything: readers and the engine produce it; writers, reports and the engine
 * consume it. An opcode is a call of one of these methods, so producing it allocates nothing.
 *
 *   input    = { partStart [snapshot] { command | annotation } }
 *   snapshot = snapshotStart { aux | moduleAux | library | selectDb | resizeDb | slotInfo | slotImport | key }
 *              snapshotEnd
 *   key      = keyStart value keyEnd
 *   value    = string                                                            string
 *            | { element }                                                       list, set
 *            | { scored }                                                        zset
 *            | { field }                                                         hash
 *            | { cell }                                                          array
 *            | { streamEntry } streamState { streamGroup } [streamIdmp]          stream
 *            | { item } { moduleCommand }                                        module, bitmap, gcra, pathhash
 *
 * A dataset, which is what remains once a log is replayed, uses the same opcodes with fewer promises: libraries and
 * keys in any order of databases, then the commands that could not be folded into keys.
 *
 * A sink need not have a value decoded to use it. If `key.stored` is set at `keyStart`, it holds the key's bytes as its
 * snapshot has them. The sink may copy or compare those and decline the value, which then costs nothing. The bytes stay
 * in their buffer until the next `drain`, so records that lie side by side can be taken in one piece.
 *
 * - It is set for the common keys of a snapshot, up to 8 MiB each, however the input comes in chunks. Any other key comes
 *   without it, so every sink must also be able to do without.
 * - The value is whole and sound, and has no expiring member, module data, consumer group, or listpack that servers read
 *   differently. Whether the name repeats, and whether the file's checksum holds, is reported as for any key.
 * - Equal values under equal type bytes hold equal data. Unequal ones may too.
 * - It travels on the Key, and so through any Relay. One that must change the value clears `key.stored` first. `record`
 *   keeps the file's own expiry and idle time, even where a Relay has changed the Key's. The database is no part of it.
 *
 * Slices, Keys and Commands are borrowed. Other arguments belong to the sink.
 */

import type { Int64 } from '../bytes/int64.js';
import type { Slice } from '../bytes/slice.js';
import type { Command } from './command.js';
import type { Item, Key, ModuleType } from './key.js';
import type { KeyTable } from './key-table.js';
import type { SnapshotHeader } from './server.js';
import type { StreamGroup, StreamId, StreamIdmp, StreamState } from './stream.js';

/** A module's data that belongs to no key. */
export interface ModuleAux extends ModuleType {
  when: 'before-keys' | 'after-keys';
  items: Item[];
}

/** A slot migration that a Valkey node was receiving when it saved. */
export interface SlotImport {
  job: Buffer;
  ranges: [first: number, last: number][];
}

/** Ignores every opcode; a subclass overrides those it needs. */
export class Sink {
  /** The opcodes that follow come from this file. */
  partStart(_name: string): void {}

  snapshotStart(_header: SnapshotHeader): void {}
  aux(_name: Slice, _value: Slice): void {}
  moduleAux(_aux: ModuleAux): void {}
  /** A function library, as source. */
  library(_source: Slice): void {}
  /** Informational: every Key and Command carries its own database. */
  selectDb(_db: number): void {}
  /** Hints for sizing tables. Nothing checks them, so they may be wildly wrong. */
  resizeDb(_keys: Int64, _expiring: Int64): void {}
  slotInfo(_slot: Int64, _keys: Int64, _expiring: Int64): void {}
  slotImport(_job: SlotImport): void {}
  /** `end` is the offset just past the checksum. */
  snapshotEnd(_checksum: 'valid' | 'wrong' | 'absent', _end: number): void {}

  /**
   * Returns whether it has taken the keys on offer, which then get no opcodes. If not, it must have changed nothing. A
   * Relay declines unless it says otherwise, so that no key slips past one that looks at each.
   */
  takeKeys(_table: KeyTable): boolean {
    return false;
  }
  /**
   * How many of the next keys are known to be sound, so that a reader need only find where they end. The sink must then
   * decline their values. A Relay trusts none.
   */
  trustedKeys(): number {
    return 0;
  }
  /** Returns whether the value is wanted. If not, it is still checked, and `keyEnd` is the next opcode. */
  keyStart(_key: Key): boolean {
    return false;
  }
  /** After `keyStart`: where the value's elements may go directly, past sinks that would only hand them on. */
  valueSink(): Sink {
    return this;
  }
  string(_value: Slice): void {}
  /** Only a set's members can expire. */
  element(_value: Slice, _expireAt: Int64 | undefined): void {}
  /** Members come in any order. */
  scored(_member: Slice, _score: number): void {}
  field(_name: Slice, _value: Slice, _expireAt: Int64 | undefined): void {}
  cell(_index: Int64, _value: Slice): void {}
  /** `fields` alternates names and values. */
  streamEntry(_id: StreamId, _fields: readonly Slice[]): void {}
  streamState(_state: StreamState): void {}
  streamGroup(_group: StreamGroup): void {}
  streamIdmp(_idmp: StreamIdmp): void {}
  item(_item: Item): void {}
  /** A module's command on this key, which only the module can apply to the items before it. */
  moduleCommand(_command: Command): void {}
  keyEnd(_key: Key): void {}

  command(_command: Command): void {}
  /** `text` lies between the `#` and the line end. */
  annotation(_text: Slice, _offset: number): void {}

  /** Awaited between chunks of opcodes, possibly inside a key. A sink that writes applies back-pressure here. */
  async drain(): Promise<void> {}
}
