/** Walking a damaged log (AOF) from end to end, deciding what to drop: each damaged stretch, with its transaction. */

import type { Slice } from '../../bytes/slice.js';
import { grouped } from '../../bytes/text.js';
import { commandNamed } from '../../formats/aof/command-table.js';
import { annotationTime, changedLineEnds, parseLine } from '../../formats/aof/framer.js';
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
import { Aftermath } from './aftermath.js';
import { brokenWrites, continuesCommand, describeBreak, isZeroed, selectedIn } from './debris.js';
import type { Drop, LostWrite } from './drops.js';
import type { Doubt } from './old-blocks.js';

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

export class AofDamageScan extends Sink {
  readonly drops: Drop[] = [];
  readonly aftermath = new Aftermath();
  /** Commands that are kept, though they may run on into a gap. */
  readonly runOns: Doubt[] = [];
  private readonly feed: Feed;
  private readonly reader: AofReader;
  private readonly search: CommandSearch;
  private dataEnd: number | undefined;
  /** The last command, if it could be dropped on its own. */
  private previous: Extent = { start: -1, end: -1 };
  private lastEnd = -1;
  private lastSelect = -1;
  private lastMulti = -1;
  /** The last annotations, if no server writes the like: noise that begins with `#` reads as one. */
  private oddLines: Extent = { start: -1, end: -1 };
  /** The last drop, until a MULTI or an EXEC shows whether it opened a transaction. */
  private mayHideMulti: Drop | undefined;
  /** Why the open transaction cannot be kept. */
  private transactionFault: string | undefined;
  /** The keys written since the MULTI or the gap, which are lost if the transaction is. */
  private atRisk: (LostWrite & { offset: number })[] = [];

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

  /** It stops early where the line ends change, and then returns how to go on once they are restored. */
  async run({ offset, db, isAfterGap, mayRestoreLineEnds }: LogStart): Promise<LogStart | undefined> {
    const { feed, reader, file } = this;
    await feed.seek(offset);
    reader.db = db;
    if (isAfterGap) this.dropGap({ start: offset, end: offset }, 'the start of the log is lost');
    for (;;) {
      const stop = reader.read();
      reportProgress(this.job, 'salvaging', feed.reached, file.end);
      if (stop.malformed === undefined && (await feed.more())) continue;
      const at = feed.cursor.offset;
      const { transactionStart, restartAt } = reader;
      if (mayRestoreLineEnds && changedLineEnds(file.read(at, 32).toString('latin1'))) {
        // Annotations are read whatever their line ends, so those since the last command are restored too.
        const start = transactionStart ?? Math.max(offset, this.lastEnd, this.drops.at(-1)?.end ?? 0);
        this.aftermath.close(start);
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
        this.aftermath.close(at);
        return undefined;
      }
    }
  }

  override annotation(text: Slice, offset: number): void {
    if (annotationTime(text) !== undefined) return;
    const end = offset + text.length + (text.buffer[text.end] === 0x0d ? 3 : 2);
    this.oddLines = { start: this.oddLines.end === offset ? this.oddLines.start : offset, end };
  }

  override command(command: Command): void {
    const { spec, offset, size, db } = command;
    this.lastEnd = offset + size;
    if (spec.kind === 'framing') {
      this.frame(command);
      return;
    }
    this.previous.start = offset;
    this.previous.end = offset + size;
    if (this.drops.length > 0) this.aftermath.add(command);
    if ((command.inTransaction || this.mayHideMulti) && this.atRisk.length < MOST_LISTED) {
      const [place, reason] = [this.aftermath.placeOf(db), 'its transaction is broken'];
      spec.keys?.(command, (index) =>
        this.atRisk.push({ offset, place, name: command.argument(index).copy(), reason }),
      );
    }
  }

  private frame({ spec, offset, size, db, inTransaction }: Command): void {
    const { mayHideMulti, transactionFault } = this;
    if (spec === SELECT) {
      this.aftermath.close(offset, db);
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
      const later = this.drops.splice(this.drops.lastIndexOf(mayHideMulti) + 1);
      mayHideMulti.lostWrites = [
        mayHideMulti.lostWrites,
        this.atRisk.splice(0),
        ...later.map((drop) => drop.lostWrites),
      ].flat();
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
    const end = offset + size;
    const name = count > 1 ? Buffer.from(buffer.subarray(bounds[2], bounds[3])) : undefined;
    const place = this.aftermath.placeOf(reader.db);
    const writes = name ? [{ offset, place, name, reason: 'a command that names it is dropped' }] : [];
    // With fewer arguments it may have been MULTI, EXEC or SELECT.
    if (count <= 2) {
      const wasSelect = selectedIn(this.file, { start: offset, end }) !== undefined;
      this.dropGap({ start: offset, end }, reason).lostWrites.push(...(wasSelect ? [] : writes));
    } else if (reader.transactionStart === undefined) this.drop(offset, end, reason).lostWrites = writes;
    else {
      this.transactionFault = reason + IN_TRANSACTION;
      this.atRisk.push(...writes);
    }
  }

  /** Drops from the record that could not be read to the next that can be trusted, and returns where that is. */
  private async resync(at: number, stop: Stop): Promise<number> {
    const { file, search, previous } = this;
    const { account, signal } = this.job;
    this.dataEnd ??= await endOfData(file, file.start, signal);
    let start = this.oddLines.end === at ? this.oddLines.start : at;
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
      const { offset, doubt } = await search.after(
        at,
        { ...stop, at: stop.at + (start === previous.start ? 1 : 0) },
        this.dataEnd,
      );
      if (doubt) account.assume(doubt.offset, `Offset ${grouped(doubt.offset)} holds ${doubt.what}. It was left out.`);
      end = offset ?? file.end;
    }
    const gap = { start, end };
    if (previous.end === start && end < file.end && continuesCommand(file, gap)) {
      this.runOns.push({ ...previous, reason: `its last command may end in debris, at offset ${grouped(start)}` });
    }
    const before = this.aftermath.placeOf(this.reader.db);
    const { lostWrites } = this.dropGap(gap, reason);
    const after = this.aftermath.placeOf(this.reader.db);
    for (const { command, key, isFirst } of brokenWrites(file, gap)) {
      lostWrites.push({ place: isFirst ? before : after, name: key, reason: `its ${command} is broken` });
    }
    return end;
  }

  /** Drops bytes that may have held anything. After them, neither the database nor an open transaction is known. */
  private dropGap({ start, end }: Extent, reason: string): Drop {
    const { reader, file, aftermath } = this;
    const { transactionStart } = reader;
    const drop =
      transactionStart === undefined
        ? this.drop(start, end, reason)
        : this.dropTransaction(transactionStart, end, reason + IN_TRANSACTION);
    drop.gap = { start, end, isZeroed: isZeroed(file, { start, end }) };
    this.mayHideMulti = drop;
    this.atRisk = [];
    const db = selectedIn(file, drop.gap);
    if (db !== undefined) drop.select = reader.db = db;
    if (db !== undefined || end === file.end) aftermath.close(drop.start);
    else aftermath.open(drop, reader.db, this.lastEnd < 0);
    return drop;
  }

  private dropTransaction(start: number, end: number, reason: string): Drop {
    this.reader.transactionStart = undefined;
    this.transactionFault = undefined;
    return Object.assign(this.drop(start, end, reason), { lostWrites: this.atRisk.splice(0) });
  }

  private drop(start: number, end: number, reason: string): Drop {
    const select = this.lastSelect >= start ? this.reader.db : undefined;
    const drop: Drop = { start, end, reason, select, lostWrites: [] };
    this.drops.push(drop);
    return drop;
  }
}
