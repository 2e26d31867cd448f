/**
 * Turns a log into opcodes, following its databases and transactions as a server's loader does. Most commands come
 * framed from the index (command-index.ts). Any other record is framed here (framer.ts), and all are judged here.
 */

import { parseInteger } from '../../bytes/numbers.js';
import { Slice } from '../../bytes/slice.js';
import { plural, quote } from '../../bytes/text.js';
import type { Cursor } from '../../io/cursor.js';
import { Command, type CommandSpec, ROW_HEADER } from '../../model/command.js';
import type { Fault, FindingCode } from '../../model/finding.js';
import type { LoadSettings } from '../../model/server.js';
import type { Sink } from '../../model/sink.js';
import { DatabaseRange } from '../load-rules.js';
import { CommandIndex } from './command-index.js';
import { CommandTable, commandNamed, findByOriginalName, fitsArity } from './command-table.js';
import { knownModule } from './commands.js';
import { Framer, HASH, SHORT } from './framer.js';

const SELECT = commandNamed('SELECT');
const MULTI = commandNamed('MULTI');
/** A log with fewer commands than this is read sooner than the index is loaded. */
const FEWEST_INDEXED = 1000;

/** Why reading stopped at the record under the cursor. Offsets count from the start of the file. */
export interface Stop {
  /** Undefined if the window ended, in a record or between two. */
  malformed: string | undefined;
  /** The first impossible byte, or else how far the record claims to reach. */
  at: number;
  /** Where the bytes of the unfinished argument start, if it stopped in one. */
  argumentStart: number | undefined;
}

interface LogReaderOptions {
  sink: Sink;
  /** Hears of faults in commands that are well framed. Such a command is not emitted if the fault is an error. */
  report: (fault: Fault) => void;
  settings?: LoadSettings;
  isUnindexed?: boolean;
}

export class AofReader {
  db = 0;
  /** The offset of the MULTI that is open. */
  transactionStart: number | undefined = undefined;
  /**
   * A SELECT in that transaction which changes nothing. A server writes such a one only as it starts, so the commands
   * from there on were never meant to be part of it.
   */
  restartAt: number | undefined = undefined;
  commands = 0;
  /** The command being reported or emitted. */
  command = new Command(SELECT);

  private readonly sink: Sink;
  private readonly report: (fault: Fault) => void;
  private readonly settings: LoadSettings;
  private readonly table: CommandTable;
  private readonly databases: DatabaseRange;
  private readonly framer = new Framer();
  private readonly isIndexed: boolean;
  /** One Command serves all that the framer finds, and another all rows of the index. */
  private readonly framed = this.command;
  private readonly indexed = new Command(SELECT);
  /** By the number that the index gives a name, for those names that alone decide it. */
  private specs: (CommandSpec | undefined)[] = [];
  private readonly text = new Slice();
  /** Where the MULTI that is open ends. */
  private bodyStart = 0;
  private readonly warned = new Set<string>();

  constructor(
    private readonly cursor: Cursor,
    { sink, report, settings = {}, isUnindexed }: LogReaderOptions,
  ) {
    this.isIndexed = !isUnindexed;
    this.sink = sink;
    this.report = report;
    this.settings = settings;
    this.table = new CommandTable(settings);
    this.databases = new DatabaseRange(settings);
  }

  /** The last place up to the cursor where the file could end and still load. */
  get boundary(): number {
    return this.transactionStart ?? this.cursor.offset;
  }

  get isAtRest(): boolean {
    return this.transactionStart === undefined;
  }

  isShort({ malformed }: Stop): boolean {
    return malformed === undefined;
  }

  /** Reads every whole record in the window, and leaves the cursor at the first that is not. */
  read(): Stop {
    const { cursor, framer, framed } = this;
    const { buffer, end } = cursor;
    CommandIndex.shared?.forget();
    for (;;) {
      const at = cursor.position;
      const isAnnotation = at < end && buffer[at] === HASH;
      if (!isAnnotation && this.readIndexed()) continue;
      const next = isAnnotation ? framer.annotation(buffer, at, end, this.text) : framer.frame(buffer, at, end, framed);
      if (next < 0) return this.stop(next);
      if (isAnnotation) this.sink.annotation(this.text, cursor.base + at);
      else this.acceptFramed(next - at);
      cursor.mark = cursor.position = next;
    }
  }

  /** Reads the commands that the index vouches for, and returns whether there were any. */
  private readIndexed(): boolean {
    if (!this.isIndexed || (this.commands < FEWEST_INDEXED && !CommandIndex.shared)) return false;
    const { cursor, indexed: command } = this;
    const index = CommandIndex.load();
    const count = index.fill(cursor);
    if (this.specs.length === 0) this.specs = new Array(index.nameLimit).fill(undefined);
    const { rows } = index;
    const { specs } = this;
    this.command = command;
    command.buffer = cursor.buffer;
    command.bounds = rows;
    for (let row = 0, following = count - 1; following >= 0; following--) {
      const name = rows[row + 1];
      command.count = rows[row];
      command.first = row + ROW_HEADER;
      row = command.first + 2 * command.count;
      const next = rows[row - 1] + 2;
      command.offset = cursor.offset;
      command.size = next - cursor.position;
      command.following = following;
      this.accept(command, specs[name] ?? this.learn(name, command));
      cursor.mark = cursor.position = next;
    }
    return count > 0;
  }

  private learn(name: number, command: Command): CommandSpec | undefined {
    const { spec, hasSubcommands } = this.table.lookUp(command);
    if (name !== 0 && !hasSubcommands) this.specs[name] = spec;
    return spec;
  }

  private acceptFramed(size: number): void {
    const { framer, framed: command } = this;
    this.command = command;
    command.offset = this.cursor.offset;
    command.size = size;
    if (framer.irregular) {
      framer.irregular = false;
      this.warn('aof-irregular', 'A count or size line is not as a server writes it, though a server reads it.');
    }
    this.accept(command, this.table.lookUp(command).spec);
  }

  private stop(outcome: number): Stop {
    const { cursor, framer } = this;
    framer.irregular = false;
    cursor.wanted = cursor.base + framer.stoppedAt;
    return {
      malformed: outcome === SHORT ? undefined : framer.reason,
      at: cursor.wanted,
      argumentStart: framer.argumentStart < 0 ? undefined : cursor.base + framer.argumentStart,
    };
  }

  private accept(command: Command, found: CommandSpec | undefined): void {
    const spec = found ?? this.findDisabled(command);
    if (spec === undefined) {
      const name = quote(command.argument(0), 40) + (command.count > 1 ? ` ${quote(command.argument(1), 40)}` : '');
      this.fail('aof-unknown-command', `No server knows the command ${name}.`);
      return;
    }
    command.spec = spec;
    if (!fitsArity(command)) {
      const due = `${spec.arity < 0 ? 'at least ' : ''}${Math.abs(spec.arity) - 1}`;
      this.fail('aof-wrong-arity', `${spec.name} has ${plural(command.count - 1, 'argument')} and takes ${due}.`);
      return;
    }
    command.inTransaction = this.transactionStart !== undefined;
    if (spec.kind === 'framing') this.follow(command);
    else if (spec.kind === 'module' && spec.keys === undefined && !knownModule(spec.name)) {
      const message = `${spec.name} is not built in. It looks like a module's command, and loads only with that module.`;
      this.warn('aof-unknown-module', message);
    }
    command.db = this.db;
    this.commands++;
    this.sink.command(command);
  }

  /** A command that the configuration has since renamed or disabled did run once, and the data depends on it. */
  private findDisabled(command: Command): CommandSpec | undefined {
    const spec = this.settings.renamedCommands?.size ? findByOriginalName(command) : undefined;
    if (spec) this.warn('aof-disabled-command', `${spec.name} is sound, but rename-command has taken its name away.`);
    return spec;
  }

  private follow(command: Command): void {
    if (command.spec === SELECT) this.select(command);
    else if (command.spec === MULTI) {
      if (command.inTransaction) this.warn('aof-irregular', 'A MULTI lies inside another; a server ignores it.');
      else {
        this.transactionStart = command.offset;
        this.bodyStart = command.offset + command.size;
        this.restartAt = undefined;
      }
      command.inTransaction = true;
    } else {
      if (!command.inTransaction) this.warn('aof-irregular', 'An EXEC has no MULTI; a server ignores it.');
      this.transactionStart = undefined;
    }
  }

  /** A SELECT that fails does not stop a load: the writes after it land in the database before it. */
  private select(command: Command): void {
    const db = parseInteger(command.buffer, command.start(1), command.end(1));
    if (typeof db !== 'number' || db < 0 || db >= 2 ** 31) {
      this.warn('aof-irregular', 'A SELECT names no database, so the writes after it go to the one before.');
      return;
    }
    if (command.inTransaction && db === this.db && command.offset > this.bodyStart) this.restartAt ??= command.offset;
    const fault = this.databases.check(db);
    if (fault) this.report({ ...fault, offset: command.offset });
    if (db < (this.settings.databases ?? Infinity)) this.db = db;
  }

  private fail(code: FindingCode, message: string): void {
    this.report({ code, severity: 'error', offset: this.command.offset, message });
  }

  /** Each warning is given once in a file. */
  private warn(code: FindingCode, message: string): void {
    if (this.warned.has(message)) return;
    this.warned.add(message);
    this.report({ code, severity: 'warning', offset: this.command.offset, message });
  }
}
