/** Walking a damaged log (AOF) from end to end, deciding what to drop: each damaged stretch, with its transaction. */

import { grouped, quote } from '../../bytes/text.js';
import { COMMANDS, commandNamed, makeCommand } from '../../formats/aof/command-table.js';
import { changedLineEnds, legibleStart, parseLine } from '../../formats/aof/framer.js';
import { AofReader, type Stop } from '../../formats/aof/reader.js';
import type { Seekable } from '../../io/content.js';
import { Feed } from '../../io/feed.js';
import type { Extent } from '../../io/spliced.js';
import { CommandSearch } from '../../load/diagnosis/aof/next-command.js';
import { endOfData } from '../../load/diagnosis/byte-runs.js';
import type { Command } from '../../model/command.js';
import { type Fault, isError } from '../../model/finding.js';
import { Sink } from '../../model/sink.js';
import { MOST_LISTED, readingOptions, reportProgress, type SalvageJob } from '../account.js';

export interface Drop extends Extent {
  reason: string;
  /** The database to select in its place, if it held a SELECT. */
  select: number | undefined;
}

/** Commands after a gap that may have swallowed a SELECT, up to the next SELECT. */
export interface UncertainDb extends Extent {
  drop: Drop;
  /** The database before the gap, and the one that the next SELECT names. */
  db: number;
  nextDb: number | undefined;
  /** The first few keys, one character per byte. */
  keys: Set<string>;
}

export interface LogStart {
  offset: number;
  db: number;
  /** Whether what came just before is lost. */
  isAfterGap: boolean;
  mayRestoreLineEnds: boolean;
}

const SELECT = commandNamed('SELECT');
const MULTI = commandNamed('MULTI');
const IN_TRANSACTION = '; its transaction is dropped whole';
const KEYS_SAMPLED = 64;
/** The end of a SELECT whose start is lost. */
const SELECT_REMAINS = /ECT\r\n\$\d\r\n(\d{1,5})\r\n$/i;

export class AofDamageScan extends Sink {
  readonly drops: Drop[] = [];
  readonly databases = new Set<number>();
  private readonly stretches: UncertainDb[] = [];
  private readonly feed: Feed;
  private readonly reader: AofReader;
  private readonly search: CommandSearch;
  private dataEnd: number | undefined;
  /** The last command, if it could be dropped on its own. */
  private previous: Extent = { start: -1, end: -1 };
  private lastEnd = -1;
  private lastSelect = -1;
  private lastMulti = -1;
  private openStretch: UncertainDb | undefined;
  /** The last drop, until a MULTI or an EXEC shows whether it opened a transaction. */
  private mayHideMulti: Drop | undefined;
  /** Why the open transaction cannot be kept. */
  private transactionFault: string | undefined;
  /** The keys written since the MULTI or the gap, which are lost if the transaction is. */
  private atRisk: { offset: number; db: number; name: Buffer }[] = [];

  constructor(
    private readonly file: Seekable,
    private readonly job: SalvageJob,
  ) {
    super();
    const { resources, signal } = job;
    const { settings } = readingOptions(job);
    this.feed = new Feed(file, resources, signal);
    this.reader = new AofReader(this.feed.cursor, { sink: this, report: (fault) => this.refused(fault), settings });
    this.search = new CommandSearch(file, settings, signal);
  }

  /** Without those that a drop has since grown to cover. */
  get uncertain(): UncertainDb[] {
    return this.stretches.filter(({ drop, end }) => drop.end < end);
  }

  /** It stops early where the line ends change, and then returns how to go on once they are restored. */
  async run({ offset, db, isAfterGap, mayRestoreLineEnds }: LogStart): Promise<LogStart | undefined> {
    const { feed, reader, file } = this;
    await feed.seek(offset);
    reader.db = db;
    this.databases.add(db);
    if (isAfterGap) this.noteUnknownLoss(this.drop(offset, offset, 'the start of the log is lost'));
    for (;;) {
      const stop = reader.read();
      reportProgress(this.job, 'salvaging', feed.reached, file.end);
      if (stop.malformed === undefined && (await feed.more())) continue;
      const at = feed.cursor.offset;
      const { transactionStart, restartAt } = reader;
      if (mayRestoreLineEnds && changedLineEnds(file.read(at, 32).toString('latin1'))) {
        // Annotations are read whatever their line ends, so those since the last command are restored too.
        const start = transactionStart ?? Math.max(offset, this.lastEnd, this.drops.at(-1)?.end ?? 0);
        this.closeStretch(start, undefined);
        return { offset: start, db: reader.db, isAfterGap: false, mayRestoreLineEnds: false };
      }
      if (transactionStart !== undefined && restartAt !== undefined) {
        this.atRisk = this.atRisk.filter((key) => key.offset < restartAt);
        this.dropTransaction(transactionStart, restartAt, 'the server stopped inside a transaction').select = undefined;
        await feed.seek(restartAt);
      } else if (at < file.end) await feed.seek(await this.resync(at, stop));
      else {
        if (transactionStart !== undefined)
          this.dropTransaction(transactionStart, at, 'a transaction never reaches EXEC');
        this.closeStretch(at, undefined);
        return undefined;
      }
    }
  }

  override command(command: Command): void {
    const { spec, offset, size, db } = command;
    const { account } = this.job;
    this.lastEnd = offset + size;
    if (spec.kind === 'framing') {
      this.frame(command);
      return;
    }
    this.previous.start = offset;
    this.previous.end = offset + size;
    if (account.hasLoss) account.touch(command);
    if ((command.inTransaction || this.mayHideMulti) && this.atRisk.length < MOST_LISTED) {
      spec.keys?.(command, (index) => this.atRisk.push({ offset, db, name: command.argument(index).copy() }));
    }
    const keys = this.openStretch?.keys;
    if (keys && keys.size < KEYS_SAMPLED)
      spec.keys?.(command, (index) => keys.add(command.latin1(index).slice(0, 1024)));
  }

  private frame({ spec, offset, size, db, inTransaction }: Command): void {
    const { mayHideMulti, transactionFault } = this;
    if (spec === SELECT) {
      this.closeStretch(offset, db);
      this.databases.add(db);
      this.lastSelect = offset;
      return;
    }
    this.mayHideMulti = undefined;
    if (spec === MULTI) {
      if (this.reader.transactionStart !== offset) return;
      this.atRisk = [];
      this.lastMulti = offset;
    } else if (transactionFault) this.dropTransaction(this.lastMulti, offset + size, transactionFault);
    else if (mayHideMulti && !inTransaction) {
      // An EXEC without a MULTI: the gap swallowed that, and all since is the rest of a transaction.
      this.loseAtRisk();
      this.drops.length = this.drops.lastIndexOf(mayHideMulti) + 1;
      mayHideMulti.end = offset + size;
      if (!mayHideMulti.reason.endsWith(IN_TRANSACTION)) mayHideMulti.reason += IN_TRANSACTION;
      if (this.lastSelect >= mayHideMulti.start) mayHideMulti.select = db;
    }
  }

  /** A well-framed command that no server would load. */
  private refused(fault: Fault): void {
    if (!isError(fault)) return;
    const { reader } = this;
    const { offset, size, count, buffer, bounds } = reader.command;
    const reason = fault.message.replace(/^No /, 'no ').replace(/\.$/, '');
    const firstArgument = buffer.subarray(bounds[2], bounds[3]);
    if (count > 1) this.job.account.lose(reader.db, firstArgument, 'a command that names it is dropped');
    // With fewer arguments it may have been MULTI, EXEC or SELECT.
    if (count > 2 && reader.transactionStart !== undefined) this.transactionFault = reason + IN_TRANSACTION;
    else if (count > 2) this.drop(offset, offset + size, reason);
    else this.dropUnknown(offset, offset + size, reason);
  }

  /** Drops from the record that could not be read to the next that can be trusted, and returns where that is. */
  private async resync(at: number, stop: Stop): Promise<number> {
    const { file, search, previous } = this;
    const { account, signal } = this.job;
    this.dataEnd ??= await endOfData(file, file.start, signal);
    let start = at;
    let end: number | undefined;
    let reason = describeBreak(file, at, stop, this.dataEnd);
    // The command before is not what it seems if it has swallowed others, or if more of its arguments follow it.
    if (stop.at === at && previous.end === at) {
      end = await search.within(previous.start, at);
      if (end !== undefined || parseLine(file.read(at, 16).toString('latin1'), '$')) {
        start = previous.start;
        reason = end === undefined ? 'a command miscounts its arguments' : 'a command is torn, and writing went on';
      }
    }
    if (end === undefined) {
      const { offset, doubt } = await search.after(at, { ...stop, at: stop.at + (start < at ? 1 : 0) }, this.dataEnd);
      if (doubt) account.assume(doubt.offset, `Offset ${grouped(doubt.offset)} holds ${doubt.what}. It was left out.`);
      end = offset ?? file.end;
    }
    this.loseLegibleKey(start);
    this.dropUnknown(start, end, reason);
    return end;
  }

  private loseLegibleKey(offset: number): void {
    const { name, argument } = legibleStart(this.file.read(offset, 1100)) ?? {};
    if (!name || !argument || !COMMANDS.some((spec) => spec.name === name)) return;
    const command = makeCommand([name, argument, '']);
    command.spec.keys?.(command, (index) => {
      if (index === 1) this.job.account.lose(this.reader.db, argument, `its ${name} is broken`);
    });
  }

  /** Drops a stretch that may have held anything. */
  private dropUnknown(start: number, end: number, reason: string): void {
    const { reader, file } = this;
    const { transactionStart } = reader;
    const drop =
      transactionStart === undefined
        ? this.drop(start, end, reason)
        : this.dropTransaction(transactionStart, end, reason + IN_TRANSACTION);
    if (end === file.end) {
      this.job.account.loseUnknown();
      return;
    }
    const from = Math.max(start, end - 24);
    const db = SELECT_REMAINS.exec(file.read(from, end - from).toString('latin1'))?.[1];
    this.noteUnknownLoss(drop);
    if (db === undefined) return;
    drop.select = reader.db = Number(db);
    this.openStretch = undefined;
  }

  /** After this drop, neither the database nor whether a transaction is open is known. */
  private noteUnknownLoss(drop: Drop): void {
    this.closeStretch(drop.start, undefined);
    this.job.account.loseUnknown();
    this.mayHideMulti = drop;
    this.atRisk = [];
    this.openStretch = { drop, start: drop.end, end: drop.end, db: this.reader.db, nextDb: undefined, keys: new Set() };
  }

  /** Ends the stretch whose database is uncertain. */
  private closeStretch(offset: number, nextDb: number | undefined): void {
    const { openStretch } = this;
    if (openStretch && offset > openStretch.start) this.stretches.push({ ...openStretch, end: offset, nextDb });
    this.openStretch = undefined;
  }

  private loseAtRisk(): void {
    for (const { db, name } of this.atRisk.splice(0)) this.job.account.lose(db, name, 'its transaction is broken');
  }

  private dropTransaction(start: number, end: number, reason: string): Drop {
    this.loseAtRisk();
    this.reader.transactionStart = undefined;
    this.transactionFault = undefined;
    return this.drop(start, end, reason);
  }

  private drop(start: number, end: number, reason: string): Drop {
    const drop = { start, end, reason, select: this.lastSelect >= start ? this.reader.db : undefined };
    this.drops.push(drop);
    return drop;
  }
}

function describeBreak(file: Seekable, at: number, stop: Stop, dataEnd: number): string {
  if (at >= dataEnd) return 'the file ends in zeros';
  if (stop.malformed !== undefined && stop.at < dataEnd && !file.read(stop.at, 8).some(Boolean))
    return 'it is overwritten with zeros';
  if (stop.at === at) return `${quote(file.read(at, 16), 12)} is no command`;
  if (stop.malformed === undefined || stop.at >= dataEnd) return 'a command is cut short, or a size in it is too large';
  return `a command is broken: ${stop.malformed}`;
}
