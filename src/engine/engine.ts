import type { Command } from '../model/command.js';
import type { Sink } from '../model/sink.js';
import { Call } from './call.js';
import { handlerFor } from './commands/index.js';
import { Dataset } from './dataset.js';
import { emitDataset } from './emit.js';
import { Loader } from './loader.js';
import { Lookahead } from './lookahead.js';
import { dependsOnDoubtfulKey, MAY_BE_GONE } from './module-keys.js';
import { DONE, type Outcome } from './result.js';
import type { Ranker } from './store/entries.js';

export type { Outcome };

export interface EngineOptions {
  /** Unix milliseconds. It serves relative expiries, `*` stream ids and consumer times; nothing ever expires. */
  now: number;
  /** The server's `databases`. If unknown, any database number is taken to fit. */
  databases?: number;
  /** For one of several engines whose keys are to be merged into the order in which they were made. */
  rankOf?: Ranker;
}

/** An in-memory dataset. Snapshot opcodes load it, commands change it, and `emit` turns it back into opcodes. */
export class Engine extends Loader {
  private readonly call: Call;
  private readonly lookahead = new Lookahead(this.dataset.storage);
  private result = DONE;

  constructor({ now, databases, rankOf }: EngineOptions) {
    super(new Dataset(rankOf));
    this.call = new Call(this.dataset, now, databases);
  }

  /** Why the last command was `failed` or `cannot-run`, as a clause: "the key holds another type of value". */
  get failure(): string {
    return this.result.reason;
  }

  /** Runs one command on `command.db`, as a server does while it loads a log. Its arity must have been checked. */
  apply(command: Command): Outcome {
    const call = this.call.start(command);
    this.lookahead.advance(command, call.database);
    const isInDoubt = this.dataset.hasDoubtfulKeys && command.spec.kind === 'write' && dependsOnDoubtfulKey(call);
    this.result = isInDoubt ? MAY_BE_GONE : handlerFor(command.spec)(call);
    return this.result.outcome;
  }

  /** For the commands that another engine's `emit` ends with. A log's go through `apply`, which tells the outcome. */
  override command(command: Command): void {
    this.apply(command);
  }

  /** Yields every few hundred KB, so that the caller can await `sink.drain()`. Nothing may change meanwhile. */
  emit(sink: Sink): Generator<void> {
    return emitDataset(this.dataset, this.lookahead, sink);
  }

  /** Forgets everything, in constant time. */
  clear(): void {
    this.dataset.clear();
  }
}
