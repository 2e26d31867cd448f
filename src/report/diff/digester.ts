/** One reading of a dataset for a comparison: a digest of each key, and whatever the dataset holds besides keys. */

import { hash } from 'node:crypto';
import type { Fingerprint } from '../../bytes/fingerprint.js';
import type { Int64 } from '../../bytes/int64.js';
import { Slice } from '../../bytes/slice.js';
import { plural, toText } from '../../bytes/text.js';
import { HyperLogLog, REGISTERS } from '../../engine/values/hyperloglog.js';
import { libraryName } from '../../formats/load-rules.js';
import { openValue, type ValueFeed } from '../../formats/modules/index.js';
import type { Command } from '../../model/command.js';
import type { Item, Key } from '../../model/key.js';
import { Sink } from '../../model/sink.js';
import {
  type ElementKind,
  type ElementName,
  type ElementValue,
  ValueDigest,
  type ValueDigestOptions,
} from '../../replay/value-digest.js';
import { ElementFingerprints } from './element-fingerprints.js';

export interface DigesterOptions extends ValueDigestOptions {
  ignoreExpiry: boolean;
  /** Whether the report is for a person, who wants the largest changes and only the start of each. */
  isListing?: boolean;
  /** Throws if memory has run out. */
  checkMemory(): void;
}

export interface DigesterHooks {
  /** Whether to look at the key at all; by default every key is digested. */
  wants?(key: Key): boolean;
  /** Whether to keep the fingerprints of the key's elements in `elements`. */
  keepsElements?: boolean;
  onElement?(kind: ElementKind, name: ElementName, value: ElementValue, expireAt?: Int64): void;
  onKey?(key: Key, digest: Fingerprint, digester: Digester): void;
}

const hyperLogLog = new HyperLogLog();
const scratch = Slice.of(Buffer.alloc(REGISTERS));

/** A HyperLogLog is compared by these, since its encoding and its cached count are not data. Undefined for any other string. */
function registersOf(value: Slice): Slice | undefined {
  if (value.buffer[value.start] !== 0x48 || hyperLogLog.open(value) !== 'sound') return undefined;
  hyperLogLog.mergeInto(scratch.buffer.fill(0));
  return scratch;
}

/** A filter's bitmap or a sketch's counters, which would tell a reader nothing. */
const describeTable = (table: Buffer): string =>
  `${plural(table.length, 'byte')}, SHA-256 ${hash('sha256', table).slice(0, 24)}`;

/** A number or an id is taken as 8 bytes. */
function sizeOf(part: ElementName | ElementValue): number {
  if (part instanceof Slice || typeof part === 'string') return part.length;
  if (Array.isArray(part)) return part.reduce((sum, { length }) => sum + length, 0);
  return part === undefined ? 0 : 8;
}

/** What a report calls a module's command that names no key. */
export const commandText = (command: Command): string => command.toBuffers().map(toText).join(' ');

export class Digester extends ValueDigest {
  /** Of the key that has just ended. */
  readonly elements = new ElementFingerprints();
  hasExpiringElements = false;
  /** The bytes of its elements, however they are stored. It stays 0 unless `isListing`. */
  size = 0;
  /** By name: the source of each function library, and the arguments of each keyless command as a JSON array. */
  readonly others = { function: new Map<string, string>(), command: new Map<string, string>() };
  private isWanted = false;
  /** A module's value that may turn out to have a known meaning, which is then compared in place of its items. */
  private held: { feed: ValueFeed; items: Item[] } | undefined;

  constructor(
    protected override readonly options: DigesterOptions,
    private readonly hooks: DigesterHooks,
  ) {
    super(new Sink(), options);
  }

  override library(source: Slice): void {
    this.others.function.set(libraryName(source) ?? '', toText(source));
  }

  override command(command: Command): void {
    this.others.command.set(commandText(command), JSON.stringify(command.toBuffers().map(toText)));
  }

  override keyStart(key: Key): boolean {
    this.isWanted = this.hooks.wants?.(key) ?? true;
    this.hasExpiringElements = false;
    this.size = 0;
    this.elements.clear();
    const feed = this.isWanted && key.module ? openValue(key.module) : undefined;
    this.held = feed && { feed, items: [] };
    return this.isWanted && super.keyStart(key);
  }

  override item(item: Item): void {
    if (this.held) this.held.items.push(item);
    else super.item(item);
  }

  override moduleCommand(command: Command): void {
    this.addHeld();
    super.moduleCommand(command);
  }

  private addHeld(): void {
    if (!this.held) return;
    const { feed, items } = this.held;
    this.held = undefined;
    const parts = feed.run(items)?.parts();
    if (!parts) for (const item of items) super.item(item);
    for (const [kind, name, content] of parts ?? [])
      this.addText(kind, name, typeof content === 'string' ? content : describeTable(content));
  }

  protected override add(kind: ElementKind, name: ElementName, value: ElementValue, expireAt?: Int64): void {
    const expires = expireAt !== undefined && !this.options.ignoreExpiry;
    const registers = kind === 'value' && registersOf(value as Slice);
    if (registers) this.latest.reset().bytes(registers);
    super.add(kind, name, value, expires ? expireAt : undefined);
    this.hasExpiringElements ||= expires;
    if (this.options.isListing) this.size += sizeOf(name) + sizeOf(value);
    if (this.hooks.keepsElements) this.elements.push(this.latest, kind === 'position');
    this.hooks.onElement?.(kind, name, value, expireAt);
  }

  override keyEnd(key: Key): void {
    if (!this.isWanted) return;
    this.addHeld();
    // The key table holds expiries as doubles, which cannot tell the very largest apart.
    if (typeof key.expireAt === 'bigint' && !this.options.ignoreExpiry) this.ordered.word(Number(key.expireAt % 4096n));
    this.hooks.onKey?.(key, this.finishValue(), this);
  }

  override async drain(): Promise<void> {
    this.options.checkMemory();
  }
}
