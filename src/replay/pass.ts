/** One reading of an AOF into an engine. If memory runs out, the pass drops its engine and only measures the rest. */

import type { Slice } from '../bytes/slice.js';
import { Engine, type EngineOptions } from '../engine/engine.js';
import { keyspaceEffect } from '../engine/keyspace-effects.js';
import type { Command } from '../model/command.js';
import type { Key } from '../model/key.js';
import { Relay } from '../model/relay.js';
import type { SnapshotHeader } from '../model/server.js';
import { Sink } from '../model/sink.js';
import { DbRemap } from './db-remap.js';
import { addDispute } from './disputes.js';
import type { MemoryBudget } from './memory-budget.js';
import { type CommandNote, type Dispute, MOST_FAILURES } from './options.js';
import type { LogOrigin } from './origin.js';
import type { Partition } from './partition.js';
import type { TouchedKeys } from './touched-keys.js';

interface PassOptions extends EngineOptions {
  budget: MemoryBudget;
  /** Where these are given, only their keys enter the engine. */
  touched: TouchedKeys | undefined;
  partition: Partition | undefined;
  /** How many commands to replay: all, unless an earlier pass met one that cannot be run. */
  commandLimit: number;
  origin: LogOrigin;
}

export class ReplayPass extends Relay {
  /** Undefined once memory has run out. */
  engine: Engine | undefined;
  readonly remap = new DbRemap();
  readonly failures: CommandNote[] = [];
  failedCommands = 0;
  readonly disputes: Dispute[] = [];
  /** The command at which replay stopped. */
  unrunnable: CommandNote | undefined;
  /** How many commands came before that one. */
  commands = 0;
  /** Bytes of input that were meant for the engine: in all, and before memory ran out. */
  bytes = 0;
  bytesHeld = 0;
  private file = '';
  private isLoading = false;

  constructor(private readonly options: PassOptions) {
    const engine = new Engine(options);
    super(engine);
    this.engine = engine;
    engine.follow(options.origin.known);
  }

  override partStart(name: string): void {
    this.file = name;
  }

  override snapshotStart(header: SnapshotHeader): void {
    this.options.origin.snapshotStart(header);
  }

  override aux(name: Slice, value: Slice): void {
    this.options.origin.aux(name, value);
  }

  override snapshotEnd(): void {
    this.engine?.follow(this.options.origin.known);
  }

  override keyStart(key: Key): boolean {
    const { touched, partition } = this.options;
    this.isLoading = (touched?.touches(key.name) ?? true) && (partition?.holds(key.name, 0) ?? true);
    return this.isLoading && this.next.keyStart(key);
  }

  override keyEnd(key: Key): void {
    if (!this.isLoading || key.integrity === 'incomplete') return;
    this.bytes += key.size;
    this.options.partition?.holds(key.name, key.size);
    this.next.keyEnd(key);
  }

  override command(whole: Command): void {
    const { touched, partition, databases, commandLimit } = this.options;
    if (this.unrunnable || this.commands++ >= commandLimit || whole.spec.kind === 'framing') return;
    const command = partition ? partition.narrow(whole) : whole;
    if (!command) return;
    this.bytes += whole.size;
    const outcome = this.engine?.apply(command);
    if (outcome === 'cannot-run') {
      this.unrunnable = this.note(whole);
      this.commands--;
    } else if (outcome === 'failed') {
      const isOurs = partition?.answersFor(whole) ?? true;
      if (isOurs && ++this.failedCommands <= MOST_FAILURES) this.failures.push(this.note(whole));
    } else if (this.engine?.dispute) {
      addDispute(this.disputes, { kind: this.engine.dispute, file: this.file, offset: whole.offset, count: 1 });
    } else if (touched?.reachesUnnamedKeys) {
      const effect = keyspaceEffect(command, databases);
      if (effect) this.remap.apply(effect);
    }
  }

  override async drain(): Promise<void> {
    if (!this.engine || !this.options.budget.isExceeded()) return;
    this.bytesHeld = this.bytes;
    this.release();
  }

  /** Lets the engine's memory go. */
  release(): void {
    this.engine = undefined;
    this.next = new Sink();
  }

  private note({ spec, offset }: Command): CommandNote {
    return { command: spec.name, file: this.file, offset, reason: this.engine?.failure ?? '' };
  }
}
