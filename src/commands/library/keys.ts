/** A dataset as whole keys that the caller owns. */

import type { Int64 } from '../../bytes/int64.js';
import type { Slice } from '../../bytes/slice.js';
import { decodeValue } from '../../formats/modules/index.js';
import { iterate, type Producer } from '../../io/iterate.js';
import type { Source } from '../../load/input/input.js';
import { withInput } from '../../load/input/open.js';
import type { Command } from '../../model/command.js';
import type { Item, Key, ModuleType } from '../../model/key.js';
import { Sink } from '../../model/sink.js';
import type { StreamGroup, StreamId, StreamIdmp, StreamState } from '../../model/stream.js';
import type { Given } from '../../options.js';
import { readDataset } from '../../replay/dataset.js';
import { IndexCollector } from '../../replay/indexes.js';
import { acceptOptions } from '../options.js';
import { type Decoded, toDecoded } from './decoded.js';

export type KeysOptions = Given<'keys'> & { indexes?: false };

interface Values {
  string: Buffer;
  list: Buffer[];
  set: { member: Buffer; expireAt?: Int64 }[];
  zset: { member: Buffer; score: number }[];
  hash: { field: Buffer; value: Buffer; expireAt?: Int64 }[];
  array: { index: Int64; value: Buffer }[];
  /** `fields` alternates names and values. */
  stream: StreamState & { entries: { id: StreamId; fields: Buffer[] }[]; groups: StreamGroup[]; idmp?: StreamIdmp };
  module: Opaque;
  bitmap: Opaque;
  gcra: Opaque;
  pathhash: Opaque;
}

/** A value as its module saved it: what the snapshot holds, and the commands that a log then applied to it. */
interface Opaque {
  module?: ModuleType;
  items: Item[];
  commands: Buffer[][];
}

/** `type` tells what `value` is. Times are Unix milliseconds. */
export type KeyRecord = {
  [Type in keyof Values]: {
    db: number;
    key: Buffer;
    type: Type;
    expireAt?: Int64;
    value: Values[Type];
    /** What a module's value means, if its type is known and no command that only the module can run follows it. */
    decoded?: Decoded;
  };
}[keyof Values];

/** A search index. `value` is the FT.CREATE that makes it, and `commands` then add its aliases and synonyms. */
export interface IndexRecord {
  db: number;
  type: 'index';
  name: Buffer;
  value: Buffer[];
  commands: Buffer[][];
}

class Collector extends Sink {
  private isSet = false;
  /** The parts of the value being read, whatever its type. */
  private elements: unknown[] = [];
  private commands: Command[] = [];
  private groups: StreamGroup[] = [];
  private state: (StreamState & { idmp?: StreamIdmp }) | undefined;

  constructor(private readonly out: Producer<KeyRecord | IndexRecord>) {
    super();
  }

  override keyStart({ type }: Key): boolean {
    this.isSet = type === 'set';
    this.elements = [];
    return true;
  }
  override string(value: Slice): void {
    this.elements.push(value.copy());
  }
  override element(value: Slice, expireAt: Int64 | undefined): void {
    this.elements.push(this.isSet ? { member: value.copy(), expireAt } : value.copy());
  }
  override scored(member: Slice, score: number): void {
    this.elements.push({ member: member.copy(), score });
  }
  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    this.elements.push({ field: name.copy(), value: value.copy(), expireAt });
  }
  override cell(index: Int64, value: Slice): void {
    this.elements.push({ index, value: value.copy() });
  }
  override streamEntry(id: StreamId, fields: readonly Slice[]): void {
    this.elements.push({ id, fields: fields.map((field) => field.copy()) });
  }
  override streamState(state: StreamState): void {
    this.state = state;
  }
  override streamGroup(group: StreamGroup): void {
    this.groups.push(group);
  }
  override streamIdmp(idmp: StreamIdmp): void {
    this.state &&= { ...this.state, idmp };
  }
  override item(item: Item): void {
    this.elements.push(item);
  }
  override moduleCommand(command: Command): void {
    this.commands.push(command.clone());
  }

  override keyEnd(key: Key): void {
    const { db, name, type, expireAt, integrity } = key;
    const decoded = decodeValue(key.module, this.elements as Item[], this.commands);
    const value = this.takeValue(key);
    if (integrity !== 'whole') return;
    // The opcode grammar ties the value's shape to the type.
    const record = { db, key: name.copy(), type, expireAt, value } as KeyRecord;
    this.out.push(decoded ? { ...record, decoded: toDecoded(decoded) } : record);
  }

  override drain(): Promise<void> {
    return this.out.drain();
  }

  private takeValue({ type, module }: Key): unknown {
    const { elements } = this;
    if (type === 'string') return elements[0];
    if (type === 'stream') return { entries: elements, ...this.state, groups: this.groups.splice(0) };
    const isCollection = type === 'list' || type === 'set' || type === 'zset' || type === 'hash' || type === 'array';
    return isCollection
      ? elements
      : { module, items: elements, commands: this.commands.splice(0).map((command) => command.toBuffers()) };
  }
}

/** The keys of the dataset, each whole in memory; a log is replayed first. On damage it yields the sound keys before it, and throws. */
export function keys(source: Source, options?: KeysOptions): AsyncGenerator<KeyRecord, void, void>;
/** With `indexes`, the search indexes follow the keys. */
export function keys(source: Source, options: Given<'keys'>): AsyncGenerator<KeyRecord | IndexRecord, void, void>;
export function keys(source: Source, options: Given<'keys'> = {}): AsyncGenerator<KeyRecord | IndexRecord, void, void> {
  return iterate(async (producer) => {
    const reading = await acceptOptions('keys', options);
    const collector = new Collector(producer);
    const search = reading.indexes ? new IndexCollector(collector, reading.onNote) : undefined;
    await withInput(source, reading, (input) => readDataset(input, search ?? collector, reading));
    for (const { db, name, create, additions } of search?.indexes ?? [])
      producer.push({ db, type: 'index', name, value: create, commands: additions });
  });
}
