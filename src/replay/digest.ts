/**
 * The digest of a whole dataset, against which an output is read back. It does not depend on the order of keys, and can be
 * compared only within one process (bytes/fingerprint.ts).
 *
 * It covers all that a file must keep. So to the digest of each value (value-digest.ts) it adds the key's name, expiry and
 * eviction data, all that a stream knows of its groups and producers, and a module's data as it is stored.
 * It also covers libraries, slot imports and commands.
 */

import { Fingerprint, FingerprintSum } from '../bytes/fingerprint.js';
import { Slice } from '../bytes/slice.js';
import type { Command } from '../model/command.js';
import type { Item, Key, ModuleType } from '../model/key.js';
import type { ModuleAux, Sink, SlotImport } from '../model/sink.js';
import { DEFAULT_IDMP, type StreamGroup, type StreamId, type StreamIdmp } from '../model/stream.js';
import { ValueDigest, type ValueDigestOptions } from './value-digest.js';

/** Keeps the kinds of unordered piece apart, from each other and from a value's elements. */
const SALT = { group: 1, consumer: 2, pending: 3, producer: 4, module: 5, import: 6, library: 7 } as const;

export interface DigestOptions extends ValueDigestOptions {
  /** When each consumer was last seen, and each pending entry delivered. A replay bounds them by its clock. */
  consumerTimes: boolean;
}

export class DatasetDigest extends ValueDigest {
  keys = 0;
  private readonly dataset = new FingerprintSum();
  private readonly commands = new Fingerprint().reset();

  constructor(
    next: Sink,
    protected override readonly options: DigestOptions,
  ) {
    super(next, options);
  }

  /** 96 bits, as text. It ends the digest. */
  finish(): string {
    const { a, b, c } = this.dataset.moveInto(this.commands).finish();
    return `${a} ${b} ${c}`;
  }

  override moduleAux(aux: ModuleAux): void {
    this.dataset.add(addModule(this.latest.reset(SALT.module), aux, aux.items).text(aux.when));
    this.next.moduleAux(aux);
  }

  override slotImport(job: SlotImport): void {
    this.dataset.add(this.latest.reset(SALT.import).buffer(job.job).text(String(job.ranges)));
    this.next.slotImport(job);
  }

  override library(source: Slice): void {
    this.dataset.add(this.latest.reset(SALT.library).bytes(source));
    this.next.library(source);
  }

  override keyStart(key: Key): boolean {
    super.keyStart(key);
    this.ordered.word(key.db).bytes(key.name).number(key.expireAt).number(key.idleSeconds).number(key.frequency);
    if (key.module) addModule(this.ordered, key.module, []);
    if (key.metadata) for (const one of key.metadata) addModule(this.ordered, one, one.items);
    return true;
  }

  override streamGroup(group: StreamGroup): void {
    const { unordered, options } = this;
    const start = (salt: number): Fingerprint => this.latest.reset(salt).buffer(group.name);
    const position = group.nacked.reduce((piece, { id }) => addId(piece, id), start(SALT.group));
    addId(position, group.lastDeliveredId);
    unordered.add(options.streamCounters ? position.number(group.entriesRead) : position);
    for (const { name, seenTime } of group.consumers) {
      const piece = start(SALT.consumer).buffer(name);
      unordered.add(options.consumerTimes ? piece.number(seenTime) : piece);
    }
    for (const { id, consumer, deliveryTime, deliveryCount } of group.pending) {
      const piece = addId(start(SALT.pending), id).number(deliveryCount);
      if (consumer) piece.buffer(consumer.name);
      unordered.add(options.consumerTimes ? piece.number(deliveryTime) : piece);
    }
    this.next.streamGroup(group);
  }

  /** Default settings and producers without records count as absent, which is how older layouts have them. */
  override streamIdmp(idmp: StreamIdmp): void {
    const { durationSeconds, maxSize, producers } = idmp;
    if (durationSeconds !== DEFAULT_IDMP.durationSeconds || maxSize !== DEFAULT_IDMP.maxSize) {
      this.ordered.word(durationSeconds).word(maxSize);
    }
    for (const { name, records } of producers) {
      const piece = this.latest.reset(SALT.producer).buffer(name);
      for (const { iid, id } of records) addId(piece.buffer(iid), id);
      if (records.length > 0) this.unordered.add(piece);
    }
    this.next.streamIdmp(idmp);
  }

  override item(item: Item): void {
    addItem(this.ordered, item);
    this.next.item(item);
  }

  override moduleCommand(command: Command): void {
    addCommand(this.ordered, command);
    this.next.moduleCommand(command);
  }

  override keyEnd(key: Key): void {
    this.keys++;
    this.dataset.add(this.finishValue());
    this.next.keyEnd(key);
  }

  override command(command: Command): void {
    addCommand(this.commands, command);
    this.next.command(command);
  }
}

function addId(fingerprint: Fingerprint, { ms, seq }: StreamId): Fingerprint {
  return fingerprint.number(ms).number(seq);
}

function addItem(fingerprint: Fingerprint, { kind, value }: Item): Fingerprint {
  fingerprint.text(kind);
  return kind === 'string' ? fingerprint.buffer(value) : fingerprint.number(value);
}

function addModule(fingerprint: Fingerprint, { name, version }: ModuleType, items: readonly Item[]): Fingerprint {
  return items.reduce(addItem, fingerprint.text(name).word(version));
}

const argument = new Slice();

function addCommand(fingerprint: Fingerprint, command: Command): void {
  fingerprint.word(command.db).word(command.count);
  for (let i = 0; i < command.count; i++) fingerprint.bytes(command.argument(i, argument));
}
