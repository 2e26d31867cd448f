/** A dataset as JSON records, one a line: bare (`jsonl`), or as the elements of one array (`json`). */

import { Slice } from '../../bytes/slice.js';
import { libraryName } from '../../formats/load-rules.js';
import { decodeValue, finalValue, type ModuleValue, openValue, type ValueFeed } from '../../formats/modules/index.js';
import type { ByteWriter } from '../../io/byte-writer.js';
import type { Command } from '../../model/command.js';
import { type Item, KEY_TYPES, type Key } from '../../model/key.js';
import { IndexCommand } from '../../replay/indexes.js';
import { writeDecoded } from './decoded.js';
import { writeJsonString } from './json-text.js';
import { JsonValue } from './json-value.js';

const TYPES = KEY_TYPES.map((type) => Slice.literal(`,"type":"${type}"`));
const EXPIRE_AT = Slice.literal(',"expireAt":');
const VALUE = Slice.literal(',"value":');

export type JsonFormat = 'json' | 'jsonl';

/** In an array, what comes before the first record and before each other. They are equally long. */
const [FIRST, NEXT] = ['[\n', ',\n'];

export class JsonWriter extends JsonValue {
  private records = 0;
  private db = -1;
  private beforeKey = new Slice();
  /** For a module's value whose meaning can be known. */
  private decoding: ValueFeed | undefined = undefined;
  /** Of the module's commands that follow it. */
  private firstCommand: Command | undefined = undefined;
  private commands = 0;

  constructor(
    out: ByteWriter,
    private readonly format: JsonFormat,
    private readonly hasValues = true,
  ) {
    super(out);
  }

  override library(source: Slice): void {
    this.openRecord(Slice.of(`{"type":"function","name":"${libraryName(source) ?? ''}"`));
    if (this.hasValues) {
      this.out.slice(VALUE);
      writeJsonString(this.out, source);
    }
    this.closeRecord();
  }

  override keyStart(key: Key): boolean {
    const { out } = this;
    if (key.db !== this.db) {
      this.db = key.db;
      this.beforeKey = Slice.literal(`{"db":${key.db},"key":`);
    }
    this.openRecord(this.beforeKey);
    writeJsonString(out, key.name);
    out.slice(TYPES[KEY_TYPES.indexOf(key.type)]);
    if (key.expireAt !== undefined) {
      out.slice(EXPIRE_AT);
      out.decimal(key.expireAt);
    }
    if (!this.hasValues) return false;
    out.slice(VALUE);
    this.decoding = key.module && openValue(key.module);
    this.firstCommand = undefined;
    this.commands = 0;
    return super.keyStart(key);
  }

  override item(item: Item): void {
    super.item(item);
    this.decoding?.push(item);
  }

  override moduleCommand(command: Command): void {
    super.moduleCommand(command);
    this.firstCommand = this.commands++ === 0 ? command.clone() : undefined;
  }

  override keyEnd(key: Key): void {
    const { out } = this;
    if (this.hasValues) super.keyEnd(key);
    const decoded = key.module && this.hasValues && key.integrity === 'whole' && this.decode(key);
    if (decoded) {
      out.latin1(',"decoded":');
      writeDecoded(out, decoded);
    }
    this.writeExpiries(key.type === 'set' ? ',"memberExpireAt":{' : ',"fieldExpireAt":{');
    if (key.insertIndex !== undefined) out.latin1(`,"insertIndex":"${key.insertIndex}"`);
    if (key.idleSeconds !== undefined) out.latin1(`,"idleSeconds":${key.idleSeconds}`);
    if (key.frequency !== undefined) out.latin1(`,"frequency":${key.frequency}`);
    if (key.integrity === 'incomplete') out.latin1(',"incomplete":true');
    this.closeRecord();
  }

  /** A module's command that belongs to no key, such as FT.CREATE. */
  override command(command: Command): void {
    if (!this.hasValues && !(command instanceof IndexCommand)) return;
    if (command instanceof IndexCommand) {
      this.openRecord(Slice.of(`{"type":"index",${command.db === 0 ? '' : `"db":${command.db},`}"name":`));
      writeJsonString(this.out, command.argument(1));
      this.out.slice(VALUE);
    } else this.openRecord(Slice.of(`{"type":"command","db":${command.db},"value":`));
    this.writeArguments(command);
    this.closeRecord();
  }

  override drain(): Promise<void> {
    return this.out.drain();
  }

  finish(): void {
    if (this.format === 'json') this.out.latin1(this.records === 0 ? '[]\n' : '\n]\n');
  }

  private decode({ module }: Key): ModuleValue | undefined {
    if (this.commands === 0) return finalValue(module, this.decoding?.finish());
    return this.firstCommand && decodeValue(module, [], [this.firstCommand]);
  }

  private openRecord(opener: Slice): void {
    if (this.format === 'json') this.separateRecord();
    this.out.slice(opener);
  }

  private separateRecord(): void {
    this.out.latin1(this.records++ === 0 ? FIRST : NEXT);
  }

  private closeRecord(): void {
    this.out.byte(0x7d);
    if (this.format === 'jsonl') this.out.byte(0x0a);
  }
}
