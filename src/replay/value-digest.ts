/**
 * The digest of a value, by which `diff` compares keys and an output is read back (digest.ts). It depends on the data
 * alone: not on encodings, stream layouts, or the order of members, fields, groups and consumers.
 *
 * Every value is taken apart into elements, and each element gets a fingerprint. Those that have an order are hashed in
 * it, and the others are added up. Left out is what a server itself does not keep the same across a restart from its
 * log: idle times and frequencies, the times of consumers and deliveries, a group's read counter, and IDMP records.
 */

import { Fingerprint, FingerprintSum } from '../bytes/fingerprint.js';
import type { Int64 } from '../bytes/int64.js';
import { formatDouble } from '../bytes/numbers.js';
import { Slice } from '../bytes/slice.js';
import { toText } from '../bytes/text.js';
import type { PartKind } from '../formats/modules/format.js';
import type { Command } from '../model/command.js';
import { type Item, KEY_TYPES, type Key } from '../model/key.js';
import { Relay } from '../model/relay.js';
import type { Sink } from '../model/sink.js';
import { formatId, type StreamGroup, type StreamId, type StreamState } from '../model/stream.js';

export type ElementKind =
  | 'value'
  | 'position'
  | 'member'
  | 'field'
  | 'index'
  | 'entry'
  | 'group'
  | 'consumer'
  | 'pending'
  | 'property'
  | PartKind;

/** What tells an element from the others of its kind. A position has none: its place does. */
export type ElementName = Slice | StreamId | Int64 | string | undefined;

/** Bytes, a score, the fields of a stream entry, or a description. */
export type ElementValue = Slice | number | readonly Slice[] | string | undefined;

export interface ValueDigestOptions {
  /** Whether to cover a stream's counts of entries and its highest deleted id. Servers before 7.0 do not keep them. */
  streamCounters: boolean;
}

/** Digests each value that it passes on. The next sink gets every value, whether it asks for it or not. */
export class ValueDigest extends Relay {
  /** Of the latest element. It does not cover the element's position. */
  protected readonly latest = new Fingerprint();
  /** The key so far: what has an order, and what has none. A subclass may add to either. */
  protected readonly ordered = new Fingerprint();
  protected readonly unordered = new FingerprintSum();
  private isList = false;
  private values = this.next;

  constructor(
    next: Sink,
    protected readonly options: ValueDigestOptions,
  ) {
    super(next);
  }

  /** Takes in an element, which `latest` covers but for its expiry. A subclass can look at each element here. */
  protected add(kind: ElementKind, _name: ElementName, _value: ElementValue, expireAt?: Int64): void {
    const { latest } = this;
    if (expireAt !== undefined) latest.number(expireAt);
    if (kind === 'position' || kind === 'entry') this.ordered.absorb(latest);
    else this.unordered.add(latest);
  }

  /** To be called once, at `keyEnd`. The result is borrowed. */
  protected finishValue(): Fingerprint {
    return this.unordered.moveInto(this.ordered);
  }

  override keyStart(key: Key): boolean {
    this.isList = key.type === 'list';
    this.ordered.reset(KEY_TYPES.indexOf(key.type));
    if (key.insertIndex !== undefined) this.addText('property', 'insertIndex', String(key.insertIndex));
    if (key.module) this.addText('property', 'module', key.module.name);
    if (key.metadata)
      for (const { name, items } of key.metadata) this.addStrings('property', `metadata ${name}`, items.map(itemBytes));
    this.next.keyStart(key);
    this.values = this.next.valueSink();
    return true;
  }

  override string(value: Slice): void {
    this.latest.reset().bytes(value);
    this.add('value', undefined, value);
    this.values.string(value);
  }

  override element(value: Slice, expireAt: Int64 | undefined): void {
    this.latest.reset().bytes(value);
    if (this.isList) this.add('position', undefined, value);
    else this.add('member', value, undefined, expireAt);
    this.values.element(value, expireAt);
  }

  /** Adding 0 turns -0 into 0: a server keeps the sign in one encoding and not in the other. */
  override scored(member: Slice, score: number): void {
    this.latest.reset().bytes(member).number(score);
    this.add('member', member, score + 0);
    this.values.scored(member, score);
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    this.latest.reset().bytes(name).bytes(value);
    this.add('field', name, value, expireAt);
    this.values.field(name, value, expireAt);
  }

  override cell(index: Int64, value: Slice): void {
    this.latest.reset().number(index).bytes(value);
    this.add('index', index, value);
    this.next.cell(index, value);
  }

  override streamEntry(id: StreamId, fields: readonly Slice[]): void {
    this.latest.reset().number(id.ms).number(id.seq);
    for (const field of fields) this.latest.bytes(field);
    this.add('entry', id, fields);
    this.next.streamEntry(id, fields);
  }

  override streamState(state: StreamState): void {
    this.addText('property', 'lastId', formatId(state.lastId));
    if (this.options.streamCounters) {
      this.addText('property', 'entriesAdded', String(state.entriesAdded));
      this.addText('property', 'maxDeletedId', formatId(state.maxDeletedId));
    }
    this.next.streamState(state);
  }

  override streamGroup(group: StreamGroup): void {
    const name = toText(group.name);
    this.addText('group', name, `delivered up to ${formatId(group.lastDeliveredId)}`);
    for (const consumer of group.consumers) this.addText('consumer', `${name} ${toText(consumer.name)}`);
    for (const { id, consumer, deliveryCount } of group.pending) {
      const owner = consumer ? `owned by ${toText(consumer.name)}` : 'released';
      this.addText('pending', `${name} ${formatId(id)}`, `${owner}, deliveries ${deliveryCount}`);
    }
    this.next.streamGroup(group);
  }

  override item(item: Item): void {
    const bytes = itemBytes(item);
    this.latest.reset().bytes(bytes);
    this.add('position', undefined, bytes);
    this.next.item(item);
  }

  override moduleCommand(command: Command): void {
    this.addStrings('position', undefined, command.toBuffers().map(Slice.of));
    this.next.moduleCommand(command);
  }

  /** The salts keep these rarer elements apart from the others of their value. */
  protected addText(kind: ElementKind, name: string, description?: string): void {
    this.latest
      .reset(-1)
      .text(kind)
      .text(name)
      .text(description ?? '');
    this.add(kind, name, description);
  }

  private addStrings(kind: ElementKind, name: string | undefined, strings: readonly Slice[]): void {
    this.latest.reset(-2).text(name ?? '');
    for (const string of strings) this.latest.bytes(string);
    this.add(kind, name, strings);
  }
}

function itemBytes({ kind, value }: Item): Slice {
  return Slice.of(
    kind === 'string' ? value : kind === 'float' || kind === 'double' ? formatDouble(value) : String(value),
  );
}
