/** The `value` of a record, written element by element. docs/json.md shows the shape for each type. */

import type { Int64 } from '../../bytes/int64.js';
import { formatDouble } from '../../bytes/numbers.js';
import { Slice } from '../../bytes/slice.js';
import { ByteWriter } from '../../io/byte-writer.js';
import type { Command } from '../../model/command.js';
import type { Item, Key } from '../../model/key.js';
import { Sink } from '../../model/sink.js';
import { formatId, type StreamGroup, type StreamId, type StreamIdmp, type StreamState } from '../../model/stream.js';
import { writeJsonNumber, writeJsonString } from './json-text.js';

const COMMA = 0x2c;
const COLON = 0x3a;

/** Each format extends it with what surrounds a value. */
export class JsonValue extends Sink {
  /** How many elements, fields or entries the value has; for a string, bytes. */
  protected length = 0;
  /** What closes the value from where it stands, so that it can be ended at any point. */
  private closer = '';
  private isFirst = true;
  private hasCommands = false;
  /** Set aside, since they follow the value that is being written. */
  private readonly expiries = new ByteWriter();

  constructor(protected readonly out: ByteWriter) {
    super();
  }

  override keyStart({ type, module }: Key): boolean {
    this.length = 0;
    this.hasCommands = false;
    if (type === 'string') this.open('', 'null');
    else if (type === 'list' || type === 'set') this.open('[', ']');
    else if (type === 'hash' || type === 'zset' || type === 'array') this.open('{', '}');
    else if (type === 'stream') this.open('{"entries":[', ']}');
    else if (!module) this.open('{"items":[', ']}');
    else
      this.open(
        `{"module":${JSON.stringify(module.name)},${module.version < 0 ? '' : `"version":${module.version},`}"items":[`,
        ']}',
      );
    return true;
  }

  override keyEnd(_key: Key): void {
    this.out.latin1(this.closer);
  }

  /** After `keyEnd`: writes the expiries of the value's fields or members, if any, as an object that `before` opens. */
  protected writeExpiries(before: string): void {
    if (this.expiries.isEmpty) return;
    this.out.latin1(before);
    this.expiries.take((bytes) => this.out.bytes(bytes));
    this.out.latin1('}');
  }

  override string(value: Slice): void {
    writeJsonString(this.out, value);
    this.length = value.length;
    this.closer = '';
  }

  override element(value: Slice, expireAt: Int64 | undefined): void {
    this.nextElement();
    writeJsonString(this.out, value);
    if (expireAt !== undefined) this.noteExpiry(value, expireAt);
  }

  override scored(member: Slice, score: number): void {
    this.nextElement();
    writeJsonString(this.out, member);
    this.out.byte(COLON);
    writeJsonNumber(this.out, score);
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    this.nextElement();
    writeJsonString(this.out, name);
    this.out.byte(COLON);
    writeJsonString(this.out, value);
    if (expireAt !== undefined) this.noteExpiry(name, expireAt);
  }

  override cell(index: Int64, value: Slice): void {
    this.nextElement();
    this.out.latin1(`"${index}":`);
    writeJsonString(this.out, value);
  }

  override streamEntry({ ms, seq }: StreamId, fields: readonly Slice[]): void {
    const { out } = this;
    this.nextElement();
    out.latin1('{"id":"');
    out.decimal(ms);
    out.byte(0x2d);
    out.decimal(seq);
    out.latin1('","fields":[');
    for (let i = 0; i < fields.length; i++) {
      if (i > 0) out.byte(COMMA);
      writeJsonString(out, fields[i]);
    }
    out.latin1(']}');
  }

  override streamState({ lastId, entriesAdded, maxDeletedId }: StreamState): void {
    this.open(
      `],"lastId":"${formatId(lastId)}","entriesAdded":${entriesAdded},"maxDeletedId":"${formatId(maxDeletedId)}","groups":{`,
      '}}',
    );
  }

  override streamGroup({ name, lastDeliveredId, entriesRead, consumers, pending, nacked }: StreamGroup): void {
    const { out } = this;
    this.separate();
    this.text(name, `:{"lastDeliveredId":"${formatId(lastDeliveredId)}","entriesRead":${entriesRead},"consumers":{`);
    this.each(consumers, (consumer) =>
      this.text(consumer.name, `:{"seenTime":${consumer.seenTime},"activeTime":${consumer.activeTime}}`),
    );
    out.latin1('},"pending":[');
    this.each(pending, ({ id, consumer, deliveryCount, deliveryTime }) => {
      out.latin1(`{"id":"${formatId(id)}","consumer":`);
      this.text(consumer?.name ?? Buffer.alloc(0), `,"deliveryCount":${deliveryCount},"deliveryTime":${deliveryTime}}`);
    });
    if (nacked.length > 0) out.latin1('],"nacked":[');
    this.each(nacked, ({ id }) => out.latin1(`"${formatId(id)}"`));
    out.latin1(']}');
  }

  override streamIdmp({ durationSeconds, maxSize, added, duplicates, producers }: StreamIdmp): void {
    const settings = `"durationSeconds":${durationSeconds},"maxSize":${maxSize},"added":${added},"duplicates":${duplicates}`;
    this.open(`},"idmp":{${settings},"producers":{`, '}}}');
    this.each(producers, ({ name, records }) => {
      this.text(name, ':[');
      this.each(records, ({ iid, id }) => {
        this.out.latin1('{"iid":');
        this.text(iid, `,"id":"${formatId(id)}"}`);
      });
      this.out.latin1(']');
    });
  }

  /** Every item is a string, as every stored number is. */
  override item(item: Item): void {
    this.nextElement();
    if (item.kind === 'string') this.text(item.value, '');
    else
      this.out.latin1(`"${item.kind === 'float' || item.kind === 'double' ? formatDouble(item.value) : item.value}"`);
  }

  override moduleCommand(command: Command): void {
    if (!this.hasCommands) this.open('],"commands":[', ']}');
    this.hasCommands = true;
    this.separate();
    this.writeArguments(command);
  }

  protected writeArguments(command: Command): void {
    this.out.latin1('[');
    this.each(command.toBuffers(), (argument) => this.text(argument, ''));
    this.out.latin1(']');
  }

  private open(opener: string, closer: string): void {
    this.out.latin1(opener);
    this.closer = closer;
    this.isFirst = true;
  }

  private separate(): void {
    if (!this.isFirst) this.out.byte(COMMA);
    this.isFirst = false;
  }

  private nextElement(): void {
    this.separate();
    this.length++;
  }

  private text(bytes: Buffer, after: string): void {
    writeJsonString(this.out, Slice.of(bytes));
    this.out.latin1(after);
  }

  private each<Element>(elements: readonly Element[], write: (element: Element) => void): void {
    for (const [index, element] of elements.entries()) {
      if (index > 0) this.out.byte(COMMA);
      write(element);
    }
  }

  private noteExpiry(name: Slice, expireAt: Int64): void {
    const { expiries } = this;
    if (!expiries.isEmpty) expiries.byte(COMMA);
    writeJsonString(expiries, name);
    expiries.byte(COLON);
    expiries.decimal(expireAt);
  }
}
