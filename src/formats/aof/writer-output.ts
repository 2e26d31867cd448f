/** What the parts of the AOF writer share: it counts their commands, selects databases and applies rename-command. */

import { Slice } from '../../bytes/slice.js';
import type { ByteWriter } from '../../io/byte-writer.js';
import type { Command } from '../../model/command.js';
import { RdbkitError } from '../../model/error.js';
import type { LoadSettings, Server } from '../../model/server.js';
import { type Feature, has } from '../releases.js';
import { type Argument, writeArgument, writeCount, writeInteger, writeSlice, writeWord } from './resp.js';

/** As in a server's own rewrite. A field with its value, or a member with its score, is one item. */
export const ITEMS_PER_COMMAND = 64;

export interface CommandWriterOptions {
  /** Decides which forms of a command are used. If unknown, they are those that the most servers load. */
  target?: Server;
  /** Further forms that the server is known to load. */
  knownForms?: ReadonlySet<Feature>;
  settings?: LoadSettings;
}

export class CommandOutput {
  /** A command of huge items ends early, at this many bytes, to stay well inside a server's query buffer. */
  readonly largestBatch: number = 64 << 20;
  commands = 0;
  /** The name of the key being written. */
  key = new Slice();
  db = -1;
  private readonly argument = new Slice();

  constructor(
    readonly bytes: ByteWriter,
    private readonly options: CommandWriterOptions,
  ) {}

  mayUse(form: Feature): boolean {
    const { target, knownForms } = this.options;
    return (target !== undefined && has(target, form)) || knownForms?.has(form) === true;
  }

  select(db: number): void {
    if (db === this.db) return;
    this.db = db;
    this.open('SELECT', 1);
    writeInteger(this.bytes, db);
  }

  /** Starts a command, to which the caller adds `count` arguments. */
  open(name: string, count: number): void {
    this.commands++;
    writeCount(this.bytes, 1 + count);
    writeWord(this.bytes, this.spell(name));
  }

  /** Starts a command on the key, to which the caller adds `count` more arguments. */
  openOnKey(name: string, count: number): void {
    this.open(name, 1 + count);
    writeSlice(this.bytes, this.key);
  }

  write(name: string, args: readonly Argument[]): void {
    this.open(name, args.length);
    for (const argument of args) writeArgument(this.bytes, argument);
  }

  /** Writes a command that was read, as it was spelled. */
  copy(command: Command): void {
    this.commands++;
    writeCount(this.bytes, command.count);
    for (let i = 0; i < command.count; i++) writeSlice(this.bytes, command.argument(i, this.argument));
  }

  private spell(name: string): string {
    const renamed = this.options.settings?.renamedCommands?.get(name) ?? name;
    if (renamed !== '') return renamed;
    throw new RdbkitError('refused', `The data needs the command ${name}, which rename-command has disabled.`, {
      remedy: 'Write a snapshot instead, with --format hybrid.',
    });
  }
}
