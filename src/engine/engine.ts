/** An in-memory dataset. Snapshot opcodes load it, commands change it, and `emit` turns it back into opcodes. */
import type { Command } from '../model/command.js';
import { Key } from '../model/key.js';
import type { Sink } from '../model/sink.js';
import { Call, type Origin } from './call.js';
import { handlerFor } from './commands/index.js';
import { Keyspace } from './keyspace.js';
import { Loader } from './loader.js';
import { Lookahead } from './lookahead.js';
import { dependsOnDoubtfulKey, MAY_BE_GONE } from './modules/commands.js';
import { type DisputeKind, DONE, type Outcome } from './result.js';
import { NONE } from './store/arena.js';
import { PacedOutput } from './values/collection.js';
import { Opaque } from './values/opaque.js';

export type { Outcome };

export interface EngineOptions {
  /** Unix milliseconds. It serves relative expiries, `*` stream ids and consumer times; nothing ever expires. */
  now: number;
  /** The server's `databases`. If unknown, any database number is taken to fit. */
  databases?: number;
  /** Emit a JSON document that one JSON.SET has made as a snapshot would store it, and not as that command. */
  storesDocuments?: boolean;
  /** The modules whose data will be left out. */
  isDropped?: Call['isDropped'];
}

export class Engine extends Loader {
  private readonly call: Call;
  private readonly lookahead = new Lookahead(this.keyspace.storage);
  private readonly storesDocuments: boolean;
  private result = DONE;

  constructor({ now, databases, storesDocuments = false, isDropped }: EngineOptions) {
    super(new Keyspace());
    this.call = new Call(this.keyspace, now, databases);
    this.call.isDropped = isDropped;
    this.storesDocuments = storesDocuments;
  }

  /** Why the last command was `failed` or `cannot-run`, as a clause: "the key holds another type of value". */
  get failure(): string {
    return this.result.reason;
  }

  /** Set if the last command was done, and some server would have done otherwise. */
  get dispute(): DisputeKind | undefined {
    return this.result.dispute;
  }

  get hasFlushed(): boolean {
    return this.keyspace.hasFlushed;
  }

  /** Holds for the commands from now on. */
  follow(origin: Origin): void {
    this.call.origin = origin;
  }

  /** Runs one command on `command.db`, as a server does while it loads a log. Its arity must have been checked. */
  apply(command: Command): Outcome {
    const call = this.call.start(command);
    this.lookahead.advance(command, call.database);
    const isInDoubt = this.keyspace.hasDoubtfulKeys && command.spec.kind === 'write' && dependsOnDoubtfulKey(call);
    this.result = isInDoubt ? MAY_BE_GONE : handlerFor(command.spec)(call);
    return this.result.outcome;
  }

  /** For the commands that another engine's `emit` ends with. A log's go through `apply`, which tells the outcome. */
  override command(command: Command): void {
    this.apply(command);
  }

  /**
   * Libraries, then each database's keys in the order in which they were made, then the keyless module commands. Yields
   * every few hundred KB, so that the caller can await `sink.drain()`. Nothing may change meanwhile.
   */
  *emit(sink: Sink): Generator<void> {
    const { keyspace } = this;
    const output = new PacedOutput(sink);
    const { value } = output;
    const { entries, inline } = keyspace.storage;
    for (const source of keyspace.libraries.values()) {
      sink.library(value.set(source, 0, source.length));
      if (output.isDue(source.length)) yield;
    }

    const key = new Key();
    for (const db of keyspace.occupied()) {
      const database = keyspace.database(db);
      sink.selectDb(db);
      sink.resizeDb(database.size, database.expiring);
      for (let entry = database.first, cold = entry; entry !== NONE; entry = entries.next(entry)) {
        if (entry === cold) cold = this.lookahead.prefetchKeys(entry);
        let bytes = keyspace.describe(db, entry, key).name.length;
        if (key.module && this.storesDocuments) key.module = (database.collection(entry) as Opaque).storeDocument();
        if (sink.keyStart(key)) {
          const inlineType = database.inlineType(entry);
          const collection = inlineType ? undefined : database.collection(entry);
          if (inlineType) {
            bytes += inline.read(entries.value(entry), value).length;
            inline.emit(value, inlineType, sink.valueSink());
          } else if (collection === undefined) {
            bytes += database.string(entry, value).length;
            sink.valueSink().string(value);
          } else {
            if (collection instanceof Opaque) collection.follow(key);
            yield* collection.emit(output);
          }
        }
        sink.keyEnd(key);
        if (output.isDue(bytes)) yield;
      }
    }

    for (const command of keyspace.keylessCommands) {
      sink.command(command);
      if (output.isDue(command.buffer.length)) yield;
    }
  }

  /** Forgets everything, in constant time. */
  clear(): void {
    this.keyspace.clear();
  }
}
