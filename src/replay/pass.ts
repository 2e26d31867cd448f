import { Engine } from '../engine/engine.js';
import { keyspaceEffect } from '../engine/keyspace-effects.js';
import type { Command } from '../model/command.js';
import type { Key } from '../model/key.js';
import { Relay } from '../model/relay.js';
import { Sink } from '../model/sink.js';
import { Fate } from './db-remap.js';
import type { Budget } from './memory-budget.js';
import { type CommandNote, MOST_FAILURES } from './options.js';
import type { Subset } from './subset.js';
import type { Survey } from './touched-keys.js';

export interface PassOptions {
  now: number;
  databases: number | undefined;
  budget: Budget;
  /** If given, only the snapshot's keys that it says are touched enter the engine. */
  survey: Survey | undefined;
  /** If given, only its keys do. */
  subset: Subset | undefined;
  /** The ordinal of the command at which an earlier pass had to stop. */
  stopAt: number;
}

/** `ordinal` is how many commands came before it. */
export type OrderedNote = CommandNote & { ordinal: number };

/** One reading of a history into an engine. If memory runs out, it drops the engine and only counts the rest. */
export class Pass extends Relay {
  /** Undefined once memory has run out. */
  engine: Engine | undefined;
  readonly fate = new Fate();
  readonly failures: OrderedNote[] = [];
  failedCommands = 0;
  /** The command at which folding stopped. */
  unrunnable: OrderedNote | undefined;
  /** Bytes of input that were meant for the engine: in all, and before memory ran out. */
  bytes = 0;
  bytesHeld = 0;
  private file = '';
  private ordinal = 0;
  private isLoading = false;

  constructor(private readonly options: PassOptions) {
    const engine = new Engine({ ...options, rankOf: options.subset?.rankOf });
    super(engine);
    this.engine = engine;
  }

  override partStart(name: string): void {
    this.file = name;
  }

  override keyStart(key: Key): boolean {
    const { survey, subset } = this.options;
    this.isLoading = (survey?.touches(key.name) ?? true) && (subset?.loads(key.name) ?? true);
    return this.isLoading && this.next.keyStart(key);
  }

  override keyEnd(key: Key): void {
    if (!this.isLoading || key.integrity === 'incomplete') return;
    this.bytes += key.size;
    this.options.subset?.holds(key.name, key.size);
    this.next.keyEnd(key);
  }

  override command(whole: Command): void {
    const { survey, subset, databases, stopAt } = this.options;
    if (this.ordinal++ >= stopAt || this.unrunnable || whole.spec.kind === 'framing') return;
    const command = subset ? subset.narrow(whole) : whole;
    if (!command) return;
    this.bytes += whole.size;
    const outcome = this.engine?.apply(command);
    if (outcome === 'cannot-run') {
      subset?.fallShort();
      this.unrunnable = this.note(whole);
    } else if (outcome === 'failed') {
      if ((subset?.counts(whole) ?? true) && ++this.failedCommands <= MOST_FAILURES)
        this.failures.push(this.note(whole));
    } else if (survey?.reachesUnnamedKeys) {
      const effect = keyspaceEffect(command, databases);
      if (effect) this.fate.apply(effect);
    }
  }

  override async drain(): Promise<void> {
    if (!this.engine || !this.options.budget.isExceeded()) return;
    this.options.subset?.fallShort();
    this.bytesHeld = this.bytes;
    this.release();
  }

  release(): void {
    this.engine = undefined;
    this.next = new Sink();
  }

  private note({ spec, offset }: Command): OrderedNote {
    return {
      command: spec.name,
      file: this.file,
      offset,
      reason: this.engine?.failure ?? '',
      ordinal: this.ordinal - 1,
    };
  }
}
