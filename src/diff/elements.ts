/**
 * What `diff` compares. Every value is taken apart into elements, whatever its type and encoding, so that one
 * comparison serves them all. Left out is what a server itself does not keep the same across a restart from its log:
 * idle times and frequencies, the times of consumers and deliveries, a group's read counter, and IDMP records.
 */
import type { Command } from '../model/command.js';
import type { Int64 } from '../model/int64.js';
import type { Item, Key } from '../model/key.js';
import { formatDouble } from '../model/numbers.js';
import { Sink } from '../model/sink.js';
import { Slice } from '../model/slice.js';
import { formatId, type StreamGroup, type StreamId, type StreamState } from '../model/stream.js';
import { toText } from '../model/text.js';

const ELEMENT_KINDS = [
  'value',
  'position',
  'member',
  'field',
  'index',
  'entry',
  'group',
  'consumer',
  'pending',
  'property',
] as const;

export type ElementKind = (typeof ELEMENT_KINDS)[number];

/** What tells an element from the others of its kind. A position has none: its place does. */
export type ElementName = Slice | StreamId | string | undefined;

/** Bytes, a score, the fields of a stream entry, or a description. */
export type ElementValue = Slice | number | readonly Slice[] | string | undefined;

export interface ElementOptions {
  /** False if either side is a snapshot from before Redis 7.0, which does not record them. */
  streamCounters: boolean;
}

export abstract class ElementSink extends Sink {
  private type: Key['type'] = 'string';

  constructor(private readonly elementOptions: ElementOptions) {
    super();
  }

  /** Returns whether to visit the key's elements. */
  protected abstract begin(key: Key): boolean;
  protected abstract visit(kind: ElementKind, name: ElementName, value: ElementValue, expireAt?: Int64): void;

  override keyStart(key: Key): boolean {
    this.type = key.type;
    if (!this.begin(key)) return false;
    if (key.insertIndex !== undefined) this.visit('property', 'insertIndex', String(key.insertIndex));
    if (key.module) this.visit('property', 'module', key.module.name);
    for (const { name, items } of key.metadata ?? []) this.visit('property', `metadata ${name}`, items.map(itemBytes));
    return true;
  }

  override string(value: Slice): void {
    this.visit('value', undefined, value);
  }

  override element(value: Slice, expireAt: Int64 | undefined): void {
    if (this.type === 'list') this.visit('position', undefined, value);
    else this.visit('member', value, undefined, expireAt);
  }

  /** Adding 0 turns -0 into 0: a server keeps the sign in one encoding and not in the other. */
  override scored(member: Slice, score: number): void {
    this.visit('member', member, score + 0);
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    this.visit('field', name, value, expireAt);
  }

  override cell(index: Int64, value: Slice): void {
    this.visit('index', String(index), value);
  }

  override streamEntry(id: StreamId, fields: readonly Slice[]): void {
    this.visit('entry', id, fields);
  }

  override streamState({ lastId, entriesAdded, maxDeletedId }: StreamState): void {
    this.visit('property', 'lastId', formatId(lastId));
    if (!this.elementOptions.streamCounters) return;
    this.visit('property', 'entriesAdded', String(entriesAdded));
    this.visit('property', 'maxDeletedId', formatId(maxDeletedId));
  }

  override streamGroup({ name, lastDeliveredId, consumers, pending }: StreamGroup): void {
    const group = toText(name);
    this.visit('group', group, `delivered up to ${formatId(lastDeliveredId)}`);
    for (const consumer of consumers) this.visit('consumer', `${group} ${toText(consumer.name)}`, undefined);
    for (const { id, consumer, deliveryCount } of pending) {
      const owner = consumer ? `owned by ${toText(consumer.name)}` : 'released';
      this.visit('pending', `${group} ${formatId(id)}`, `${owner}, deliveries ${deliveryCount}`);
    }
  }

  override item(item: Item): void {
    this.visit('position', undefined, itemBytes(item));
  }

  override moduleCommand(command: Command): void {
    this.visit('position', undefined, command.toBuffers().map(Slice.of));
  }
}

function itemBytes({ kind, value }: Item): Slice {
  return Slice.of(
    kind === 'string' ? value : kind === 'float' || kind === 'double' ? formatDouble(value) : String(value),
  );
}
