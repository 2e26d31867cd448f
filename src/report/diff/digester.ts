/** One reading of a dataset for a comparison: a digest of each key, and whatever the dataset holds besides keys. */

import type { Fingerprint } from '../../bytes/fingerprint.js';
import type { Int64 } from '../../bytes/int64.js';
import { Slice } from '../../bytes/slice.js';
import { toText } from '../../bytes/text.js';
import { HyperLogLog, REGISTERS } from '../../engine/values/hyperloglog.js';
import { libraryName } from '../../formats/load-rules.js';
import type { Command } from '../../model/command.js';
import type { Key } from '../../model/key.js';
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

/** What a report calls a module's command that names no key. */
export const commandText = (command: Command): string => command.toBuffers().map(toText).join(' ');

export class Digester extends ValueDigest {
  /** Of the key that has just ended. */
  readonly elements = new ElementFingerprints();
  hasExpiringElements = false;
  /** By name: the source of each function library, and the arguments of each keyless command as a JSON array. */
  readonly others = { function: new Map<string, string>(), command: new Map<string, string>() };
  private isWanted = false;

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
    this.elements.clear();
    return this.isWanted && super.keyStart(key);
  }

  protected override add(kind: ElementKind, name: ElementName, value: ElementValue, expireAt?: Int64): void {
    const expires = expireAt !== undefined && !this.options.ignoreExpiry;
    const registers = kind === 'value' && registersOf(value as Slice);
    if (registers) this.latest.reset().bytes(registers);
    super.add(kind, name, value, expires ? expireAt : undefined);
    this.hasExpiringElements ||= expires;
    if (this.hooks.keepsElements) this.elements.push(this.latest, kind === 'position');
    this.hooks.onElement?.(kind, name, value, expireAt);
  }

  override keyEnd(key: Key): void {
    if (!this.isWanted) return;
    // The key table holds expiries as doubles, which cannot tell the very largest apart.
    if (typeof key.expireAt === 'bigint' && !this.options.ignoreExpiry) this.ordered.word(Number(key.expireAt % 4096n));
    this.hooks.onKey?.(key, this.finishValue(), this);
  }

  override async drain(): Promise<void> {
    this.options.checkMemory();
  }
}
