/**
 * Writing a dataset as the fewest commands that rebuild it in an empty server: FUNCTION LOAD for each library, then for
 * each key the commands of its value and PEXPIREAT, with SELECT wherever the database changes.
 */

import type { Slice } from '../../bytes/slice.js';
import type { ByteWriter } from '../../io/byte-writer.js';
import type { Command } from '../../model/command.js';
import type { Key } from '../../model/key.js';
import { OutlineRelay } from '../../model/relay.js';
import { Sink } from '../../model/sink.js';
import { Fit } from '../fit.js';
import type { LossListener } from '../loss.js';
import { hasStoredModuleValue } from '../rdb/write/module.js';
import { PayloadEncoder } from '../rdb/write/payload.js';
import { writeInteger } from './resp.js';
import { CommandOutput, type CommandWriterOptions } from './writer-output.js';
import { StreamCommands } from './writer-stream.js';
import { ValueCommands } from './writer-values.js';

/** Takes a dataset that has been through Fit, and relays each value to the writer for its type. */
export class CommandWriter extends OutlineRelay {
  private readonly out: CommandOutput;
  private readonly values: ValueCommands;
  private readonly streams: StreamCommands;
  private readonly payloads: PayloadEncoder;
  private commandsBeforeKey = 0;
  /** Whether the value is on its way into a RESTORE. */
  private isRestoring = false;

  constructor(out: ByteWriter, options: CommandWriterOptions = {}) {
    super(new Sink());
    this.out = new CommandOutput(out, options);
    this.values = new ValueCommands(this.out);
    this.streams = new StreamCommands(this.out, options.target);
    this.payloads = new PayloadEncoder(options.target);
  }

  /** How many have been written, SELECTs included. */
  get commands(): number {
    return this.out.commands;
  }

  select(db: number): void {
    this.out.select(db);
  }

  /** Makes way for a key whose value follows. */
  delete({ db, name }: Key): void {
    this.out.select(db);
    this.out.write('DEL', [name]);
  }

  override library(source: Slice): void {
    this.out.write('FUNCTION', ['LOAD', source]);
  }

  override keyStart(key: Key): boolean {
    const { out, values } = this;
    out.select(key.db);
    out.key = key.name;
    this.commandsBeforeKey = out.commands;
    values.expireAt = key.expireAt;
    // Only a module knows the commands that would rebuild what it stored.
    this.isRestoring = hasStoredModuleValue(key) || key.metadata !== undefined;
    this.next = this.isRestoring ? this.payloads : key.type === 'stream' ? this.streams : values;
    this.next.keyStart(key);
    return true;
  }

  override moduleCommand(command: Command): void {
    if (this.isRestoring) this.restore();
    this.out.copy(command);
  }

  override keyEnd(key: Key): void {
    const { out, values } = this;
    if (!this.isRestoring) this.next.keyEnd(key);
    // A module would refuse half a value.
    else if (key.integrity !== 'incomplete') this.restore();
    if (values.expireAt === undefined || out.commands === this.commandsBeforeKey) return;
    out.openOnKey('PEXPIREAT', 1);
    writeInteger(out.bytes, values.expireAt);
  }

  override command(command: Command): void {
    this.out.select(command.db);
    this.out.copy(command);
  }

  override drain(): Promise<void> {
    return this.out.bytes.drain();
  }

  private restore(): void {
    this.isRestoring = false;
    this.out.write('RESTORE', [this.out.key, 0, this.payloads.finish()]);
  }
}

/** Writes any dataset as commands, and tells `onLoss` of what they or the target cannot carry. The caller flushes. */
export class AofWriter extends Fit {
  constructor(out: ByteWriter, options: CommandWriterOptions & { onLoss: LossListener }) {
    super(new CommandWriter(out, options), { ...options, form: 'commands' });
  }
}
