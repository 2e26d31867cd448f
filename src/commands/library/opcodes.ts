/** The opcode model (model/sink.ts) as objects that the caller owns. */

import type { Int64 } from '../../bytes/int64.js';
import type { Slice } from '../../bytes/slice.js';
import { iterate, type Producer } from '../../io/iterate.js';
import type { Source } from '../../load/input/input.js';
import { withInput } from '../../load/input/open.js';
import { scan } from '../../load/scan.js';
import type { Command } from '../../model/command.js';
import type { Integrity, Item, Key, KeyType, ModuleType } from '../../model/key.js';
import type { SnapshotHeader } from '../../model/server.js';
import { type ModuleAux, Sink, type SlotImport } from '../../model/sink.js';
import type { StreamGroup, StreamId, StreamIdmp, StreamState } from '../../model/stream.js';
import type { Given } from '../../options.js';
import { acceptOptions } from '../options.js';

export type OpcodesOptions = Given<'opcodes'>;

export interface KeyStart {
  op: 'keyStart';
  db: number;
  key: Buffer;
  type: KeyType;
  /** How the snapshot stores the value: `listpack`, `hashtable`… */
  encoding?: string;
  /** Unix milliseconds. */
  expireAt?: Int64;
  idleSeconds?: Int64;
  frequency?: number;
  module?: ModuleType;
  offset: number;
}

/** Offsets count in the file that the last `partStart` named. Later releases may add kinds and members. */
export type Opcode =
  | { op: 'partStart'; name: string }
  | ({ op: 'snapshotStart' } & SnapshotHeader)
  | { op: 'aux'; name: Buffer; value: Buffer }
  | ({ op: 'moduleAux' } & ModuleAux)
  | { op: 'library'; source: Buffer }
  | { op: 'selectDb'; db: number }
  | { op: 'resizeDb'; keys: Int64; expiring: Int64 }
  | { op: 'slotInfo'; slot: Int64; keys: Int64; expiring: Int64 }
  | ({ op: 'slotImport' } & SlotImport)
  | KeyStart
  | { op: 'string'; value: Buffer }
  | { op: 'element'; value: Buffer; expireAt?: Int64 }
  | { op: 'scored'; member: Buffer; score: number }
  | { op: 'field'; field: Buffer; value: Buffer; expireAt?: Int64 }
  | { op: 'cell'; index: Int64; value: Buffer }
  | { op: 'streamEntry'; id: StreamId; fields: Buffer[] }
  | ({ op: 'streamState' } & StreamState)
  | ({ op: 'streamGroup' } & StreamGroup)
  | ({ op: 'streamIdmp' } & StreamIdmp)
  | ({ op: 'item' } & Item)
  | { op: 'keyEnd'; size: number; integrity: Integrity }
  | { op: 'snapshotEnd'; checksum: 'valid' | 'wrong' | 'absent'; end: number }
  | { op: 'command'; db: number; args: Buffer[]; offset: number; size: number }
  | { op: 'annotation'; text: Buffer; offset: number };

class Recorder extends Sink {
  constructor(private readonly out: Producer<Opcode>) {
    super();
  }

  override partStart(name: string): void {
    this.out.push({ op: 'partStart', name });
  }
  override snapshotStart(header: SnapshotHeader): void {
    this.out.push({ op: 'snapshotStart', ...header });
  }
  override aux(name: Slice, value: Slice): void {
    this.out.push({ op: 'aux', name: name.copy(), value: value.copy() });
  }
  override moduleAux(aux: ModuleAux): void {
    this.out.push({ op: 'moduleAux', ...aux });
  }
  override library(source: Slice): void {
    this.out.push({ op: 'library', source: source.copy() });
  }
  override selectDb(db: number): void {
    this.out.push({ op: 'selectDb', db });
  }
  override resizeDb(keys: Int64, expiring: Int64): void {
    this.out.push({ op: 'resizeDb', keys, expiring });
  }
  override slotInfo(slot: Int64, keys: Int64, expiring: Int64): void {
    this.out.push({ op: 'slotInfo', slot, keys, expiring });
  }
  override slotImport(job: SlotImport): void {
    this.out.push({ op: 'slotImport', ...job });
  }
  override snapshotEnd(checksum: 'valid' | 'wrong' | 'absent', end: number): void {
    this.out.push({ op: 'snapshotEnd', checksum, end });
  }
  override keyStart({ db, name, type, encoding, expireAt, idleSeconds, frequency, module, offset }: Key): boolean {
    this.out.push({
      op: 'keyStart',
      db,
      key: name.copy(),
      type,
      encoding,
      expireAt,
      idleSeconds,
      frequency,
      module,
      offset,
    });
    return true;
  }
  override string(value: Slice): void {
    this.out.push({ op: 'string', value: value.copy() });
  }
  override element(value: Slice, expireAt: Int64 | undefined): void {
    this.out.push({ op: 'element', value: value.copy(), expireAt });
  }
  override scored(member: Slice, score: number): void {
    this.out.push({ op: 'scored', member: member.copy(), score });
  }
  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    this.out.push({ op: 'field', field: name.copy(), value: value.copy(), expireAt });
  }
  override cell(index: Int64, value: Slice): void {
    this.out.push({ op: 'cell', index, value: value.copy() });
  }
  override streamEntry(id: StreamId, fields: readonly Slice[]): void {
    this.out.push({ op: 'streamEntry', id, fields: fields.map((field) => field.copy()) });
  }
  override streamState(state: StreamState): void {
    this.out.push({ op: 'streamState', ...state });
  }
  override streamGroup(group: StreamGroup): void {
    this.out.push({ op: 'streamGroup', ...group });
  }
  override streamIdmp(idmp: StreamIdmp): void {
    this.out.push({ op: 'streamIdmp', ...idmp });
  }
  override item(item: Item): void {
    this.out.push({ op: 'item', ...item });
  }
  override keyEnd({ size, integrity }: Key): void {
    this.out.push({ op: 'keyEnd', size, integrity });
  }
  override command(command: Command): void {
    const { db, offset, size } = command;
    this.out.push({ op: 'command', db, args: command.toBuffers(), offset, size });
  }
  override annotation(text: Slice, offset: number): void {
    this.out.push({ op: 'annotation', text: text.copy(), offset });
  }
  override drain(): Promise<void> {
    return this.out.drain();
  }
}

/** What the input's files hold, in their order and element by element. Nothing is replayed. It throws at damage. */
export function opcodes(source: Source, options: OpcodesOptions = {}): AsyncGenerator<Opcode, void, void> {
  return iterate(async (producer) => {
    const reading = await acceptOptions('opcodes', options);
    await withInput(source, reading, (input) => scan(input, new Recorder(producer), reading));
  });
}
