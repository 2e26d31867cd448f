import type { Command } from '../model/command.js';
import type { Fingerprint } from '../model/fingerprint.js';
import { KEY_TYPES, type Key } from '../model/key.js';
import { libraryName } from '../model/library.js';
import type { Slice } from '../model/slice.js';
import { toText } from '../model/text.js';
import type { ElementKind } from './elements.js';
import { ElementPrinter, type PrintOptions } from './printer.js';
import { Prints } from './prints.js';

export interface DigestHooks {
  /** Whether to look at the key at all; by default every key is digested. */
  wants?(key: Key): boolean;
  /** Whether to keep the key's prints in `prints`. */
  keepsPrints: boolean;
  onKey(key: Key, digester: Digester): void;
  drain(): void;
}

/** Reduces each key's type and value to three words: the sum of its elements' prints, so that order is ignored. */
export class Digester extends ElementPrinter {
  a = 0;
  b = 0;
  c = 0;
  /** Of the key that has just ended. */
  readonly prints = new Prints();
  hasExpiringElements = false;
  readonly libraries = new Map<string, string>();
  readonly commands: Command[] = [];
  private positions = 0;
  private isWanted = false;

  constructor(
    options: PrintOptions,
    private readonly hooks: DigestHooks,
  ) {
    super(options);
  }

  override library(source: Slice): void {
    this.libraries.set(libraryName(source) ?? '', toText(source));
  }

  override command(command: Command): void {
    this.commands.push(command.clone());
  }

  protected begin(key: Key): boolean {
    this.isWanted = this.hooks.wants?.(key) ?? true;
    this.a = KEY_TYPES.indexOf(key.type);
    this.b = this.c = this.positions = 0;
    // The table holds expiries as doubles, which cannot tell the very largest apart.
    if (typeof key.expireAt === 'bigint' && !this.options.ignoreExpiry) this.b = Number(key.expireAt % 4096n);
    this.hasExpiringElements = false;
    this.prints.clear();
    return this.isWanted;
  }

  protected printed(print: Fingerprint, kind: ElementKind, expires: boolean): void {
    if (this.hooks.keepsPrints) this.prints.push(print, kind === 'position');
    if (kind === 'position') print.word(this.positions++).finish();
    this.a = (this.a + print.a) | 0;
    this.b = (this.b + print.b) | 0;
    this.c = (this.c + print.c) | 0;
    this.hasExpiringElements ||= expires;
  }

  override keyEnd(key: Key): void {
    if (this.isWanted) this.hooks.onKey(key, this);
  }

  override async drain(): Promise<void> {
    this.hooks.drain();
  }
}
