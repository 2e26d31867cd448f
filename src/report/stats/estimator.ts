/** What each key costs in a server's memory. The sizes of the server's own structures are in memory/. */
import { type Int64, MAX_DIGITS } from '../../bytes/int64.js';
import type { Slice } from '../../bytes/slice.js';
import { firstReaderOf, memoryLayoutOf } from '../../formats/releases.js';
import { Counts } from '../../load/counts.js';
import type { Command } from '../../model/command.js';
import { type Item, Key } from '../../model/key.js';
import { Relay } from '../../model/relay.js';
import type { Server, SnapshotHeader } from '../../model/server.js';
import { Sink } from '../../model/sink.js';
import type { StreamGroup, StreamId, StreamIdmp } from '../../model/stream.js';
import { Allocations, ModuleModel, type ValueModel } from './memory/allocations.js';
import { ArrayModel } from './memory/array.js';
import { HashModel, SetModel, ZsetModel } from './memory/collections.js';
import { addKey, addStringKey } from './memory/keyspace.js';
import { ListModel } from './memory/list.js';
import { integerOf } from './memory/packed.js';
import { StreamModel } from './memory/stream.js';

export interface Estimate {
  /** What `MEMORY USAGE key SAMPLES 0` would answer. */
  usage: number;
  /** What the key adds to `used_memory`: that, with its expiry and the rounding that MEMORY USAGE leaves out. */
  allocated: number;
  /** What `OBJECT ENCODING key` would answer. */
  encoding: string;
  /** A string's bytes, or a collection's elements. */
  length: number;
}

/** All that an estimate depends on, besides the key: the server that it is for, and the one that wrote the input. */
export interface Servers {
  target: Server | undefined;
  writer: Server | undefined;
}

/** For a plain log, which says nothing of its writer. */
const ASSUMED_SERVER: Server = { product: 'redis', version: 700 };
/** A development build calls itself 255.255 or 999.999. */
const FIRST_UNRELEASED = 25_500;

function writerOf({ writer, header }: Counts): Server | undefined {
  return writer && writer.version < FIRST_UNRELEASED ? writer : header && firstReaderOf(header);
}

function isPacked({ encoding }: Key): boolean {
  return encoding === 'listpack' || encoding === 'intset' || encoding === 'ziplist' || encoding === 'listpackex';
}

function modelsOf(server: Server) {
  const layout = memoryLayoutOf(server);
  return {
    layout,
    memory: new Allocations(layout),
    list: new ListModel(layout),
    set: new SetModel(layout),
    zset: new ZsetModel(layout),
    hash: new HashModel(layout),
    stream: new StreamModel(layout),
    array: new ArrayModel(layout),
    module: new ModuleModel(),
  };
}

/**
 * Estimates the memory that each key takes in a server that has just loaded it, and gives it to `onKey`. It keeps
 * nothing per element. A next sink gets every opcode, and may get a value that it did not ask for.
 *
 * The server has default settings, except that without a target, a value that the file stores packed stays packed:
 * its writer's limits evidently allow that.
 */
export class Estimator extends Relay implements Estimate {
  usage = 0;
  allocated = 0;
  encoding = '';
  length = 0;
  /** Known from the first key on. */
  servers: Servers | undefined = undefined;
  /** Whether a value that the file stores packed stays packed, whatever its size. */
  keepsPacked: boolean;

  private readonly counts = new Counts(0);
  private models: ReturnType<typeof modelsOf>;
  private writerHasShortScores = true;
  /** Undefined for a value that is estimated at once. */
  private value: ValueModel | undefined;
  private key = new Key();
  /** Whether the key was estimated at its start, so that its value is only passed on. */
  private isEstimated = false;

  constructor(
    private readonly target: Server | undefined,
    private readonly onKey: (key: Key, estimate: Estimate) => void,
    next = new Sink(),
  ) {
    super(next);
    this.keepsPacked = target === undefined;
    this.models = modelsOf(this.server);
  }

  /** The server that is modelled. It no longer changes after the first key. */
  get server(): Server {
    return this.target ?? this.servers?.writer ?? writerOf(this.counts) ?? ASSUMED_SERVER;
  }

  /** Whether neither a target nor the input named a server. */
  get isServerAssumed(): boolean {
    return this.server === ASSUMED_SERVER;
  }

  /** The `used_memory` that the snapshot's writer had, if it says. */
  get usedMemory(): number | undefined {
    const text = this.counts.auxFields.get('used-mem') ?? '';
    return /^\d{1,15}$/.test(text) ? Number(text) : undefined;
  }

  /** The first key does this, unless a caller that passes on only keys has done it already. */
  setWriter(writer: Server | undefined): void {
    this.servers = { target: this.target, writer };
    this.models = modelsOf(this.server);
    this.writerHasShortScores = memoryLayoutOf(writer ?? this.server).hasShortScores;
  }

  override snapshotStart(header: SnapshotHeader): void {
    if (!this.servers) this.counts.snapshotStart(header);
    this.next.snapshotStart(header);
  }

  override aux(name: Slice, value: Slice): void {
    if (!this.servers) this.counts.aux(name, value);
    this.next.aux(name, value);
  }

  override keyStart(key: Key): boolean {
    if (!this.servers) this.setWriter(writerOf(this.counts));
    this.models.memory.clear();
    this.length = 0;
    this.encoding = 'raw';
    this.value = undefined;
    this.key = key;
    const isWanted = this.next.keyStart(key);
    this.isEstimated = this.estimateBySize(key);
    if (this.isEstimated) return isWanted;
    if (key.type !== 'string') this.value = this.openValue(key);
    return true;
  }

  override string(value: Slice): void {
    if (!this.isEstimated) this.estimateString(value.length, integerOf(value));
    this.next.string(value);
  }

  override element(value: Slice, expireAt: Int64 | undefined): void {
    if (!this.isEstimated) {
      const { list, set } = this.models;
      if (this.value === list) list.add(value);
      else set.add(value);
      this.length++;
    }
    this.next.element(value, expireAt);
  }

  override scored(member: Slice, score: number): void {
    if (!this.isEstimated) {
      this.models.zset.add(member, score);
      this.length++;
    }
    this.next.scored(member, score);
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    if (!this.isEstimated) {
      this.models.hash.add(name, value, expireAt);
      this.length++;
    }
    this.next.field(name, value, expireAt);
  }

  override cell(index: Int64, value: Slice): void {
    this.models.array.add(index, value);
    this.length++;
    this.next.cell(index, value);
  }

  override streamEntry(id: StreamId, fields: readonly Slice[]): void {
    this.models.stream.add(id, fields);
    this.length++;
    this.next.streamEntry(id, fields);
  }

  override streamGroup(group: StreamGroup): void {
    this.models.stream.addGroup(group);
    this.next.streamGroup(group);
  }

  override streamIdmp(idmp: StreamIdmp): void {
    this.models.stream.addIdmp(idmp);
    this.next.streamIdmp(idmp);
  }

  override item(item: Item): void {
    this.models.module.add(item);
    this.length++;
    this.next.item(item);
  }

  override moduleCommand(command: Command): void {
    for (let i = 2; i < command.count; i++) this.models.module.size += command.end(i) - command.start(i);
    this.next.moduleCommand(command);
  }

  override keyEnd(key: Key): void {
    const { memory } = this.models;
    if (this.value) {
      addKey(memory, key);
      this.encoding = this.value.finish(memory);
    }
    this.usage = Math.round(memory.reported);
    this.allocated = Math.round(memory.allocated);
    this.onKey(key, this);
    this.next.keyEnd(key);
  }

  /** Most values are a long string, or a container that the server keeps as it is. Their size says it all. */
  private estimateBySize(key: Key): boolean {
    const { type, encoding, blobSize, blobEntries } = key;
    const { memory, layout } = this.models;
    if (type === 'string') {
      if (blobSize <= MAX_DIGITS) return false;
      this.estimateString(blobSize, undefined);
      return true;
    }
    if (!this.keepsPacked || blobEntries === 0 || type === 'list') return false;
    if (encoding !== 'intset' && encoding !== layout.container) return false;
    addKey(memory, key);
    memory.packed(blobSize);
    this.encoding = encoding;
    this.length = type === 'set' ? blobEntries : blobEntries >> 1;
    return true;
  }

  private estimateString(length: number, integer: Int64 | undefined): void {
    this.encoding = addStringKey(this.models.memory, this.key, length, integer);
    this.length = length;
  }

  private openValue(key: Key): ValueModel {
    const { models } = this;
    const { type } = key;
    if (type === 'stream' || type === 'array') return models[type];
    if (type !== 'hash' && type !== 'list' && type !== 'set' && type !== 'zset') return models.module;
    const isStoredPacked = isPacked(key);
    models[type].staysPacked = this.keepsPacked && isStoredPacked;
    models.zset.hasShortScores = isStoredPacked ? this.writerHasShortScores : models.layout.hasShortScores;
    return models[type];
  }
}
