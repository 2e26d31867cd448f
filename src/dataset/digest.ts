/**
 * A digest of a dataset that depends on the data alone: not on encodings, stream layouts, or the order of keys,
 * members, fields, groups and consumers. What has an order is hashed in it; what has none is hashed piece by piece and
 * the hashes are added up. Digests can be compared only within one process (model/fingerprint.ts).
 */
import type { Command } from '../model/command.js';
import { Fingerprint } from '../model/fingerprint.js';
import type { Int64 } from '../model/int64.js';
import { type Item, KEY_TYPES, type Key, type ModuleType } from '../model/key.js';
import { Relay } from '../model/relay.js';
import type { ModuleAux, Sink, SlotImport } from '../model/sink.js';
import { Slice } from '../model/slice.js';
import { DEFAULT_IDMP, type StreamGroup, type StreamId, type StreamIdmp, type StreamState } from '../model/stream.js';

/** What is covered besides names, types, values, expiries, eviction data, libraries, module data and commands. */
export interface DigestOptions {
  /** Entries added and read, and the highest deleted id. Servers before 7.0 do not keep them. */
  streamCounters: boolean;
  /** When each consumer was last seen, and each pending entry delivered. A replay bounds them by its clock. */
  consumerTimes: boolean;
}

/** The sum of the fingerprints of pieces that come in any order. */
class Sum {
  a = 0;
  b = 0;
  c = 0;

  add(print: Fingerprint): void {
    const { a, b, c } = print.finish();
    this.a = (this.a + a) | 0;
    this.b = (this.b + b) | 0;
    this.c = (this.c + c) | 0;
  }

  /** Goes into `print`, and starts again from zero. */
  moveInto(print: Fingerprint): Fingerprint {
    print.word(this.a).word(this.b).word(this.c);
    this.a = this.b = this.c = 0;
    return print;
  }
}

const double = new Float64Array(1);
const doubleWords = new Int32Array(double.buffer);
const borrowed = new Slice();

const addBuffer = (print: Fingerprint, bytes: Buffer): Fingerprint => print.bytes(borrowed.set(bytes, 0, bytes.length));

/** -0 counts as 0, since some encodings of some servers do not keep the sign. */
function addNumber(print: Fingerprint, value: Int64 | undefined): Fingerprint {
  if (value === undefined) return print.word(-1);
  if (typeof value === 'bigint') return print.bytes(borrowed.setInteger(value));
  double[0] = value + 0;
  return print.word(doubleWords[1]).word(doubleWords[0]);
}

const addId = (print: Fingerprint, { ms, seq }: StreamId): Fingerprint => addNumber(addNumber(print, ms), seq);

function addItem(print: Fingerprint, { kind, value }: Item): Fingerprint {
  print.bytes(Slice.of(kind));
  return kind === 'string' ? addBuffer(print, value) : addNumber(print, value);
}

function addModule(print: Fingerprint, { name, version }: ModuleType, items: readonly Item[]): Fingerprint {
  return items.reduce(addItem, print.bytes(Slice.of(name)).word(version));
}

function addCommand(print: Fingerprint, command: Command): void {
  print.word(command.db).word(command.count);
  for (let i = 0; i < command.count; i++) print.bytes(command.argument(i, borrowed));
}

/** Keeps the kinds of unordered piece apart. */
const SALT = { member: -1, group: -2, consumer: -3, pending: -4, producer: -5, module: -6, other: -7 } as const;

/** Digests what it passes on. The next sink must want every value. */
export class DatasetDigest extends Relay {
  keys = 0;
  private readonly dataset = new Sum();
  private readonly commands = new Fingerprint().reset();
  private readonly key = new Fingerprint();
  private readonly piece = new Fingerprint();
  private readonly pieces = new Sum();
  private isOrdered = false;
  private values = this.next;

  constructor(
    next: Sink,
    private readonly options: DigestOptions,
  ) {
    super(next);
  }

  /** 96 bits, as text. It ends the digest. */
  finish(): string {
    const { a, b, c } = this.dataset.moveInto(this.commands).finish();
    return `${a} ${b} ${c}`;
  }

  override moduleAux(aux: ModuleAux): void {
    this.dataset.add(addModule(this.piece.reset(SALT.module), aux, aux.items).bytes(Slice.of(aux.when)));
    this.next.moduleAux(aux);
  }

  override slotImport(job: SlotImport): void {
    this.dataset.add(addBuffer(this.piece.reset(SALT.other), job.job).bytes(Slice.of(String(job.ranges))));
    this.next.slotImport(job);
  }

  override library(source: Slice): void {
    this.dataset.add(this.piece.reset(SALT.other).bytes(source));
    this.next.library(source);
  }

  override keyStart(key: Key): boolean {
    const print = this.key.reset(key.db).bytes(key.name).word(KEY_TYPES.indexOf(key.type));
    this.isOrdered = key.type === 'list';
    addNumber(addNumber(addNumber(addNumber(print, key.expireAt), key.idleSeconds), key.frequency), key.insertIndex);
    if (key.module) addModule(print, key.module, []);
    if (key.metadata) for (const one of key.metadata) addModule(print, one, one.items);
    const isWanted = this.next.keyStart(key);
    this.values = this.next.valueSink();
    return isWanted;
  }

  override string(value: Slice): void {
    this.key.bytes(value);
    this.values.string(value);
  }

  override element(value: Slice, expireAt: Int64 | undefined): void {
    if (this.isOrdered) this.key.bytes(value);
    else this.addMember(this.piece.reset(SALT.member).bytes(value), expireAt);
    this.values.element(value, expireAt);
  }

  override scored(member: Slice, score: number): void {
    this.addMember(this.piece.reset(SALT.member).bytes(member), score);
    this.values.scored(member, score);
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    this.addMember(this.piece.reset(SALT.member).bytes(name).bytes(value), expireAt);
    this.values.field(name, value, expireAt);
  }

  override cell(index: Int64, value: Slice): void {
    this.addMember(this.piece.reset(SALT.member).bytes(value), index);
    this.next.cell(index, value);
  }

  override streamEntry(id: StreamId, fields: readonly Slice[]): void {
    addId(this.key, id).word(fields.length);
    for (const field of fields) this.key.bytes(field);
    this.next.streamEntry(id, fields);
  }

  override streamState(state: StreamState): void {
    addId(this.key, state.lastId);
    if (this.options.streamCounters) addId(addNumber(this.key, state.entriesAdded), state.maxDeletedId);
    this.next.streamState(state);
  }

  override streamGroup(group: StreamGroup): void {
    const { streamCounters, consumerTimes } = this.options;
    const start = (salt: number): Fingerprint => addBuffer(this.piece.reset(salt), group.name);
    const position = group.nacked.reduce((print, { id }) => addId(print, id), start(SALT.group));
    this.addMember(addId(position, group.lastDeliveredId), streamCounters ? group.entriesRead : undefined);
    for (const { name, seenTime } of group.consumers) {
      this.addMember(addBuffer(start(SALT.consumer), name), consumerTimes ? seenTime : undefined);
    }
    for (const { id, consumer, deliveryTime, deliveryCount } of group.pending) {
      const print = addNumber(addId(start(SALT.pending), id), deliveryCount);
      this.addMember(consumer ? addBuffer(print, consumer.name) : print, consumerTimes ? deliveryTime : undefined);
    }
    this.next.streamGroup(group);
  }

  /** Default settings and producers without records count as absent, which is how older layouts have them. */
  override streamIdmp(idmp: StreamIdmp): void {
    const { durationSeconds, maxSize, producers } = idmp;
    if (durationSeconds !== DEFAULT_IDMP.durationSeconds || maxSize !== DEFAULT_IDMP.maxSize) {
      this.key.word(durationSeconds).word(maxSize);
    }
    for (const { name, records } of producers) {
      const print = addBuffer(this.piece.reset(SALT.producer), name);
      for (const { iid, id } of records) addId(addBuffer(print, iid), id);
      if (records.length > 0) this.pieces.add(print);
    }
    this.next.streamIdmp(idmp);
  }

  override item(item: Item): void {
    addItem(this.key, item);
    this.next.item(item);
  }

  override moduleCommand(command: Command): void {
    addCommand(this.key, command);
    this.next.moduleCommand(command);
  }

  override keyEnd(key: Key): void {
    this.keys++;
    this.dataset.add(this.pieces.moveInto(this.key));
    this.next.keyEnd(key);
  }

  override command(command: Command): void {
    addCommand(this.commands, command);
    this.next.command(command);
  }

  private addMember(print: Fingerprint, number: Int64 | undefined): void {
    this.pieces.add(number === undefined ? print : addNumber(print, number));
  }
}
