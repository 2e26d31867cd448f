/**
 * Writing a dataset for a server that has keys of its own, and clients that go on writing. Each key is built under a
 * temporary name and renamed, so it appears whole or not at all, and a healthy server refuses no command:
 *
 *   DEL draft   MULTI   the commands of the value   RENAME[NX] draft key   DEL draft   EXEC
 *
 * A large key takes many short transactions, so as not to stall the server or pass its query buffer. Meanwhile the draft
 * has an expiry, in case the pipe is cut. A full server may refuse any of those transactions, or evict the draft, and
 * the rest would still build part of a key. So each adds a mark to a list, the tally. Two renames stand in for the
 * conditions that only a script could state, since not every server runs scripts:
 *
 *   RENAMENX tally draft                         takes the marks away, only if the draft has gone
 *   LTRIM tally n-1 -1, RENAMENX draft tally     takes the draft away, only if there are fewer than n marks
 *
 * A client does not count an error inside EXEC's reply, so nothing that may fail there must go unheard. A stream's groups
 * are made in the form that every server takes. Only a module knows whether its commands will work, so they are also
 * run outside any transaction, on a second key, the rehearsal.
 *
 * A failed SELECT leaves a client where it was. So a draft is built in database 0 and goes to its own by MOVE, which
 * fails too, and no key lands in the wrong database.
 */
import { SLOT_COUNT, slotOf } from '../../bytes/hash-slot.js';
import { Slice } from '../../bytes/slice.js';
import type { ByteWriter } from '../../io/byte-writer.js';
import type { Command } from '../../model/command.js';
import type { Key } from '../../model/key.js';
import { OutlineRelay } from '../../model/relay.js';
import { Sink } from '../../model/sink.js';
import { hasStoredModuleValue } from '../rdb/write/module.js';
import { PayloadEncoder } from '../rdb/write/payload.js';
import type { Feature } from '../releases.js';
import type { Argument } from './resp.js';
import { CommandOutput, type CommandWriterOptions } from './writer-output.js';
import { StreamCommands } from './writer-stream.js';
import { ValueCommands } from './writer-values.js';

export interface RestoreOptions extends CommandWriterOptions {
  /** What becomes of a key or a library that the server has. */
  existing: 'keep' | 'replace';
  /** Keeps the drafts of one run apart from those of another. */
  runId: string;
}

/** With one more command of this size, a transaction is within the least query buffer that a server can have, 1 MB. */
const TRANSACTION_BYTES = 256 << 10;
/** How long a draft outlives the last transaction that added to it. */
const DRAFT_MILLISECONDS = 600_000;

/** For each slot, a hash tag that leads to it. */
function slotTags(): string[] {
  const tags = new Array<string>(SLOT_COUNT);
  const name = new Slice();
  const digits = Buffer.alloc(8);
  for (let number = 0, found = 0; found < SLOT_COUNT; number++) {
    const tag = number.toString(36);
    const slot = slotOf(name.set(digits, 0, digits.write(tag, 'latin1')));
    if (tags[slot] === undefined) found++;
    tags[slot] ??= tag;
  }
  return tags;
}

/** The output of a value's commands, which tells its owner before each, when a transaction may end. */
class DraftOutput extends CommandOutput {
  override readonly largestBatch = TRANSACTION_BYTES;
  beforeCommand = (): void => {};

  override mayUse(form: Feature): boolean {
    return form !== 'create-with-counter' && super.mayUse(form);
  }

  override open(name: string, count: number): void {
    this.beforeCommand();
    super.open(name, count);
  }
}

/** A string that never expires needs no draft. */
class PlainString extends Sink {
  constructor(
    private readonly out: CommandOutput,
    private readonly keeps: boolean,
  ) {
    super();
  }

  /** The value never comes last: redis-cli follows a pipe that is cut with an ECHO, whose bytes would complete it. */
  override string(value: Slice): void {
    const { out } = this;
    if (this.keeps) out.write('SET', [out.key, value, 'NX']);
    else {
      out.write('MULTI', []);
      out.write('SET', [out.key, value]);
      out.write('EXEC', []);
    }
  }
}

/** Takes a dataset that has been through Fit. */
export class RestoreWriter extends OutlineRelay {
  private readonly out: CommandOutput;
  private readonly draftOut: DraftOutput;
  private readonly plain: PlainString;
  private readonly values: ValueCommands;
  private readonly streams: StreamCommands;
  private readonly payloads: PayloadEncoder;
  private readonly tags = slotTags();
  private readonly keeps: boolean;
  private readonly databases = new Set([0]);
  private draft = '';
  private tally = '';
  private rehearsal = '';
  /** Whether this key has a rehearsal, and the commands for it that wait for the open transaction to end. */
  private isRehearsed = false;
  private readonly unrehearsed: [name: string, args: Argument[]][] = [];
  private marks = 0;
  private checks = 0;
  /** Where the open transaction began in the output, if one is open. */
  private start: number | undefined;

  constructor(
    out: ByteWriter,
    private readonly options: RestoreOptions,
  ) {
    super(new Sink());
    this.keeps = options.existing === 'keep';
    this.out = new CommandOutput(out, options);
    this.draftOut = new DraftOutput(out, options);
    this.draftOut.beforeCommand = () => this.makeRoom();
    this.plain = new PlainString(this.out, this.keeps);
    this.values = new ValueCommands(this.draftOut);
    this.streams = new StreamCommands(this.draftOut, options.target);
    this.payloads = new PayloadEncoder(options.target);
  }

  override library(source: Slice): void {
    if (this.keeps) this.unlessRefused(0, () => this.out.write('FUNCTION', ['LOAD', source]));
    else this.out.write('FUNCTION', ['LOAD', 'REPLACE', source]);
  }

  /** For a command that makes a search index. One that the server has stays as it is. */
  override command(command: Command): void {
    this.unlessRefused(command.db, () => this.out.copy(command));
  }

  override keyStart(key: Key): boolean {
    const { out, databases } = this;
    // Outside a transaction, so that the client hears of a database that the server lacks.
    if (databases.size < databases.add(key.db).size) out.select(key.db);
    out.select(0);
    out.key = key.name;
    const isPayload = hasStoredModuleValue(key) || key.metadata !== undefined;
    if (key.type === 'string' && key.db === 0 && key.expireAt === undefined && !isPayload) {
      this.next = this.plain;
      return true;
    }
    this.draft = `rdbkit:draft:{${this.tags[slotOf(key.name)]}}:${this.options.runId}`;
    this.tally = `${this.draft}:tally`;
    this.rehearsal = `${this.draft}:rehearsal`;
    this.isRehearsed = false;
    this.draftOut.key = Slice.of(Buffer.from(this.draft));
    this.marks = 0;
    out.write('DEL', [this.draft]);
    this.next = isPayload ? this.payloads : key.type === 'stream' ? this.streams : this.values;
    if (!isPayload) this.begin();
    this.next.keyStart(key);
    return true;
  }

  override moduleCommand(command: Command): void {
    if (!this.isRehearsed) this.unrehearsed.push(['DEL', [this.rehearsal]]);
    this.isRehearsed = true;
    if (this.next === this.payloads) this.restore();
    const [name, ...args] = command.toBuffers();
    const on = (key: string): [string, Argument[]] => {
      const renamed: Argument[] = [...args];
      command.spec.keys?.(command, (index) => {
        renamed[index - 1] = key;
      });
      return [name.toString('latin1'), renamed];
    };
    this.draftOut.write(...on(this.draft));
    this.unrehearsed.push(on(this.rehearsal), ['PEXPIRE', [this.rehearsal, DRAFT_MILLISECONDS]]);
  }

  override keyEnd(key: Key): void {
    const { out, draft } = this;
    if (this.next === this.plain) return;
    const isWhole = key.integrity !== 'incomplete';
    if (this.next !== this.payloads) this.next.keyEnd(key);
    else if (isWhole) this.restore();
    if (this.isRehearsed) this.unrehearsed.push(['DEL', [this.rehearsal]]);
    if (!isWhole) {
      if (this.start !== undefined) this.end();
      out.write('DEL', [draft, this.tally]);
      return;
    }
    // A module's commands may leave no key at all, so its draft is checked as a large one is.
    if (this.marks > 0 || key.type === 'module') this.checkDraft();
    this.publish(key);
  }

  override drain(): Promise<void> {
    return this.out.bytes.drain();
  }

  private begin(): void {
    this.start = this.out.bytes.size;
    this.out.write('MULTI', []);
  }

  private end(): void {
    this.out.write('EXEC', []);
    this.start = undefined;
    for (const [name, args] of this.unrehearsed.splice(0)) this.out.write(name, args);
  }

  /** An error inside a transaction is part of EXEC's reply, and so does not fail the pipe. */
  private unlessRefused(db: number, write: () => void): void {
    this.out.select(db);
    this.begin();
    write();
    this.end();
  }

  /** Ends a transaction that has added to the draft. */
  private pause(): void {
    const { out, tally } = this;
    if (this.marks++ === 0) out.write('DEL', [tally]);
    out.write('RPUSH', [tally, '']);
    for (const name of [this.draft, tally]) out.write('PEXPIRE', [name, DRAFT_MILLISECONDS]);
    this.end();
  }

  private resume(): void {
    this.begin();
    this.out.write('RENAMENX', [this.tally, this.draft]);
  }

  private makeRoom(): void {
    if (this.start === undefined || this.out.bytes.size - this.start < TRANSACTION_BYTES) return;
    this.pause();
    this.resume();
  }

  /** Outside a transaction, so that the client hears why a server refuses the value. */
  private restore(): void {
    this.next = new Sink();
    const payload = this.payloads.finish();
    this.out.write('RESTORE', [this.draft, DRAFT_MILLISECONDS, payload]);
    if (this.isRehearsed) this.unrehearsed.push(['RESTORE', [this.rehearsal, DRAFT_MILLISECONDS, payload]]);
    this.begin();
    this.pause();
    this.resume();
  }

  /** Leaves the draft only if it is whole, and otherwise gives the client the error "no such key". */
  private checkDraft(): void {
    const { out, draft, tally } = this;
    // Under a name of its own, so that nothing is published if the check itself is refused.
    const checked = `${draft}:${this.checks++}`;
    this.pause();
    this.begin();
    out.write('LTRIM', [tally, this.marks - 1, -1]);
    out.write('RENAMENX', [draft, tally]);
    out.write('DEL', [tally]);
    out.write('RENAME', [draft, checked]);
    this.end();
    out.write('RENAME', [checked, checked]);
    this.begin();
    this.draft = checked;
  }

  private publish({ db, name, expireAt }: Key): void {
    const { out, draft } = this;
    const write = (command: string, ...args: Argument[]): void => out.write(command, [draft, ...args]);
    // A time that has passed deletes the draft, and the server's own key stays.
    if (expireAt !== undefined) write('PEXPIREAT', expireAt);
    else if (this.marks > 0) write('PERSIST');
    if (db !== 0) {
      write('MOVE', db);
      write('DEL');
      out.select(db);
    }
    write(this.keeps ? 'RENAMENX' : 'RENAME', name);
    if (this.keeps) write('DEL');
    out.select(0);
    this.end();
  }
}
