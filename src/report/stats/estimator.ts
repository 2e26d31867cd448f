import { type Int64, MAX_DIGITS } from '../../bytes/int64.js';
import type { Slice } from '../../bytes/slice.js';
import { firstReaderOf, type MemoryLayout, memoryLayoutOf } from '../../formats/releases.js';
import { Counts } from '../../load/counts.js';
import type { Command } from '../../model/command.js';
import { type Item, Key } from '../../model/key.js';
import { Relay } from '../../model/relay.js';
import type { Server, SnapshotHeader } from '../../model/server.js';
import type { Sink } from '../../model/sink.js';
import type { StreamGroup, StreamId, StreamIdmp, StreamState } from '../../model/stream.js';
import { ArrayModel } from './memory/array.js';
import { type Collection, HashModel, SetModel, type ValueModel, ZsetModel } from './memory/collections.js';
import { addKey, addStringKey } from './memory/keyspace.js';
import { Ledger } from './memory/ledger.js';
import { ListModel } from './memory/list.js';
import { OpaqueModel } from './memory/opaque.js';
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

/** All that an estimate depends on, besides the key. */
export interface Basis {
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

class Models {
  readonly ledger: Ledger;
  readonly list: ListModel;
  readonly set: SetModel;
  readonly zset: ZsetModel;
  readonly hash: HashModel;
  readonly stream: StreamModel;
  readonly array: ArrayModel;
  readonly opaque = new OpaqueModel();

  constructor(readonly layout: MemoryLayout) {
    this.ledger = new Ledger(layout);
    this.list = new ListModel(layout);
    this.set = new SetModel(layout);
    this.zset = new ZsetModel(layout);
    this.hash = new HashModel(layout);
    this.stream = new StreamModel(layout);
    this.array = new ArrayModel(layout);
  }
}

/**
 * Estimates the memory that each key takes in a server that has just loaded it, and passes every opcode on. It keeps
 * nothing per element. The next sink reads the result in its `keyEnd`.
 *
 * The server has default settings, except that without a target, a value that the file stores packed stays packed:
 * its writer's limits evidently allow that.
 */
export class Estimator extends Relay implements Estimate {
  usage = 0;
  allocated = 0;
  encoding = '';
  length = 0;
  /** Settled by the first key. */
  basis: Basis | undefined = undefined;

  private readonly counts = new Counts(0);
  private models: Models;
  private writerHasShortScores = true;
  /** Undefined for a value that is estimated at once. */
  private value: ValueModel | undefined;
  private key = new Key();
  private isWanted = false;
  /** Whether the key was estimated at its start, so that its value is only passed on. */
  private isSettled = false;

  constructor(
    next: Sink,
    private readonly target?: Server,
  ) {
    super(next);
    this.models = new Models(memoryLayoutOf(this.server));
  }

  /** The server that is modelled. It is settled by the first key. */
  get server(): Server {
    return this.target ?? this.basis?.writer ?? writerOf(this.counts) ?? ASSUMED_SERVER;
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
  settle(writer: Server | undefined): void {
    this.basis = { target: this.target, writer };
    this.models = new Models(memoryLayoutOf(this.server));
    this.writerHasShortScores = memoryLayoutOf(writer ?? this.server).hasShortScores;
  }

  override snapshotStart(header: SnapshotHeader): void {
    if (!this.basis) this.counts.snapshotStart(header);
    this.next.snapshotStart(header);
  }

  override aux(name: Slice, value: Slice): void {
    if (!this.basis) this.counts.aux(name, value);
    this.next.aux(name, value);
  }

  override keyStart(key: Key): boolean {
    if (!this.basis) this.settle(writerOf(this.counts));
    this.models.ledger.clear();
    this.length = 0;
    this.encoding = 'raw';
    this.value = undefined;
    this.key = key;
    this.isWanted = this.next.keyStart(key);
    this.isSettled = this.estimateBySize(key);
    if (this.isSettled) return this.isWanted;
    if (key.type !== 'string') this.value = this.openValue(key);
    return true;
  }

  override string(value: Slice): void {
    if (!this.isSettled) this.settleString(value.length, integerOf(value));
    if (this.isWanted) this.next.string(value);
  }

  override element(value: Slice, expireAt: Int64 | undefined): void {
    if (!this.isSettled) {
      const { list, set } = this.models;
      if (this.value === list) list.add(value);
      else set.add(value);
      this.length++;
    }
    if (this.isWanted) this.next.element(value, expireAt);
  }

  override scored(member: Slice, score: number): void {
    if (!this.isSettled) {
      this.models.zset.add(member, score);
      this.length++;
    }
    if (this.isWanted) this.next.scored(member, score);
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    if (!this.isSettled) {
      this.models.hash.add(name, value, expireAt);
      this.length++;
    }
    if (this.isWanted) this.next.field(name, value, expireAt);
  }

  override cell(index: Int64, value: Slice): void {
    this.models.array.add(index, value);
    this.length++;
    if (this.isWanted) this.next.cell(index, value);
  }

  override streamEntry(id: StreamId, fields: readonly Slice[]): void {
    this.models.stream.add(id, fields);
    this.length++;
    if (this.isWanted) this.next.streamEntry(id, fields);
  }

  override streamState(state: StreamState): void {
    if (this.isWanted) this.next.streamState(state);
  }

  override streamGroup(group: StreamGroup): void {
    this.models.stream.addGroup(group);
    if (this.isWanted) this.next.streamGroup(group);
  }

  override streamIdmp(idmp: StreamIdmp): void {
    this.models.stream.addIdmp(idmp);
    if (this.isWanted) this.next.streamIdmp(idmp);
  }

  override item(item: Item): void {
    this.models.opaque.add(item);
    this.length++;
    if (this.isWanted) this.next.item(item);
  }

  override moduleCommand(command: Command): void {
    for (let i = 2; i < command.count; i++) this.models.opaque.size += command.end(i) - command.start(i);
    if (this.isWanted) this.next.moduleCommand(command);
  }

  override keyEnd(key: Key): void {
    const { ledger } = this.models;
    if (this.value) {
      addKey(ledger, key);
      this.encoding = this.value.finish(ledger);
    }
    this.usage = Math.round(ledger.reported);
    this.allocated = Math.round(ledger.allocated);
    this.next.keyEnd(key);
  }

  /** Most values are a long string, or a container that the server keeps as it is. Their size says it all. */
  private estimateBySize(key: Key): boolean {
    const { type, encoding, blobSize, blobEntries } = key;
    const { ledger, layout } = this.models;
    if (type === 'string') {
      if (blobSize <= MAX_DIGITS) return false;
      this.settleString(blobSize, undefined);
      return true;
    }
    if (this.target || blobEntries === 0 || type === 'list') return false;
    if (encoding !== 'intset' && encoding !== layout.container) return false;
    addKey(ledger, key);
    ledger.packed(blobSize);
    this.encoding = encoding;
    this.length = type === 'set' ? blobEntries : blobEntries >> 1;
    return true;
  }

  private settleString(length: number, integer: Int64 | undefined): void {
    this.encoding = addStringKey(this.models.ledger, this.key, length, integer);
    this.length = length;
  }

  private openValue(key: Key): ValueModel {
    const { models } = this;
    switch (key.type) {
      case 'hash':
        return this.openCollection(models.hash, key);
      case 'list':
        return this.openCollection(models.list, key);
      case 'set':
        return this.openCollection(models.set, key);
      case 'zset':
        models.zset.hasShortScores = isPacked(key) ? this.writerHasShortScores : models.layout.hasShortScores;
        return this.openCollection(models.zset, key);
      case 'stream':
        return models.stream;
      case 'array':
        return models.array;
      default:
        return models.opaque;
    }
  }

  private openCollection(model: Collection, key: Key): Collection {
    model.staysPacked = this.target === undefined && isPacked(key);
    return model;
  }
}
