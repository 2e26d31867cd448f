/** Reading one file from end to end: its snapshot, if it begins with one, and then its commands. */
import { AofReader } from '../aof/reader.js';
import type { Part } from '../input/input.js';
import { findSnapshot, namedKind, startsLikeLog } from '../input/sniff.js';
import type { Seekable } from '../io/content.js';
import { Feed } from '../io/feed.js';
import type { Resources } from '../io/resources.js';
import { type Fault, isError, isUnsupported } from '../model/finding.js';
import type { JobOptions } from '../model/job.js';
import type { LoadSettings, SnapshotHeader } from '../model/server.js';
import type { Sink } from '../model/sink.js';
import { plural } from '../model/text.js';
import { formatHeader, HEADER_SIZE, isFromTheFuture } from '../rdb/format.js';
import { RdbReader } from '../rdb/reader.js';
import { diagnoseStart } from './diagnosis/accidents.js';
import { diagnoseLog, diagnoseOpenTransaction } from './diagnosis/log.js';
import { CommandSearch } from './diagnosis/next-command.js';
import { ANY_HEADER, RecordSearch } from './diagnosis/next-record.js';
import { diagnoseMismatch, diagnoseSnapshot, type SnapshotBreak, wrongSize } from './diagnosis/snapshot.js';

export interface PartOptions extends JobOptions {
  settings?: LoadSettings;
  /** For progress reports. */
  activity?: string;
}

export interface SnapshotReport extends SnapshotHeader {
  /** Just past the checksum; undefined if the end was never reached. */
  end: number | undefined;
  hasChecksum: boolean;
  /** See rdb/packed/listpack.ts. */
  backlenForms: ReadonlySet<'padded' | 'minimal'>;
}

export interface PartReport {
  part: Part;
  /** After decompression. */
  size: number;
  snapshot: SnapshotReport | undefined;
  /** Whether commands were looked for, and how many were read. */
  isLog: boolean;
  commands: number;
  /** Where the log would have to be cut to be rid of its first error. Undefined if it has none, or no cut would do. */
  cutAt: number | undefined;
}

const STRAY_END = 'A record is damaged: it reads as the end mark, but more records follow.';

export class PartScan {
  private readonly feed: Feed;
  private readonly result: PartReport;
  private hasError = false;
  private records: RecordSearch | undefined;
  /** Held back until it is known whether the end mark that it follows is the real one. */
  private mismatch: Fault | undefined;

  constructor(
    private readonly part: Part,
    private readonly sink: Sink,
    private readonly onFault: (fault: Fault) => void,
    private readonly options: PartOptions,
    resources: Resources,
  ) {
    this.feed = new Feed(part.content, resources, options.signal);
    this.result = { part, size: 0, snapshot: undefined, isLog: false, commands: 0, cutAt: undefined };
  }

  async run(): Promise<PartReport> {
    const { part, feed, result } = this;
    const snapshot = findSnapshot(part.head);
    const isNamedSnapshot = namedKind(part.name) === 'rdb';
    if (snapshot) {
      await this.readSnapshot(snapshot.header, snapshot.offset);
    } else if (startsLikeLog(part.head) || (part.isLog && !isNamedSnapshot)) await this.readLog();
    else await this.readHeadless(isNamedSnapshot);

    result.size = await feed.finish();
    this.reportLayerFault();
    await this.sink.drain();
    return result;
  }

  private report = (fault: Fault): void => {
    if (!isError(fault)) this.onFault(fault);
    else {
      // A damaged layer is the cause of whatever is wrong inside it, so it comes first.
      this.reportLayerFault();
      this.hasError = true;
      this.onFault(fault);
    }
  };

  private reportLayerFault(): void {
    const { layerFault, reached } = this.feed;
    if (!layerFault) return;
    this.feed.layerFault = undefined;
    this.report({ code: layerFault.code, severity: 'error', offset: Math.max(reached, this.result.size), message: layerFault.message });
  }

  private async seekable(): Promise<Seekable> {
    const file = await this.feed.seekable();
    this.result.size = file.end;
    return file;
  }

  private async more(): Promise<boolean> {
    const { activity = 'reading', onProgress } = this.options;
    await this.sink.drain();
    onProgress?.({
      activity,
      file: this.part.name,
      bytes: this.feed.reached,
      totalBytes: this.part.content.seekable?.end,
    });
    return this.feed.more();
  }

  private async readHeadless(isNamedSnapshot: boolean): Promise<void> {
    const file = await this.seekable();
    // What little came out of a damaged layer says nothing about the file.
    if (this.feed.layerFault && file.end < HEADER_SIZE) return;
    const fault = await diagnoseStart(file, isNamedSnapshot, this.options.signal);
    this.report(fault);
    if (fault.code !== 'rdb-bad-header') return;
    const found = await (await this.recordSearch(ANY_HEADER, 0)).find(0, { kind: 'damage', offset: 0 });
    if (!found) return;
    const reader = this.readerFor(ANY_HEADER);
    await this.feed.seek(found.record.start);
    reader.resume();
    if (await this.readRecords(reader, ANY_HEADER, 0)) await this.readAfterSnapshot(false);
  }

  private async readSnapshot(header: SnapshotHeader, start: number): Promise<void> {
    const { feed, sink, report } = this;
    const { cursor } = feed;
    if (start > 0) {
      const message = 'The file is a replication stream saved as it came. A server loads only the snapshot inside it.';
      report({ code: 'file-replication-capture', severity: 'warning', offset: 0, message });
    }
    if (isFromTheFuture(header)) {
      const message = `${formatHeader(header)} is newer than any format known here; it is read as far as its records are known.`;
      report({ code: 'rdb-future-version', severity: 'warning', offset: start, message });
    }
    await feed.peek(start + HEADER_SIZE);
    cursor.take(start + HEADER_SIZE);
    cursor.commit();
    sink.snapshotStart(header);

    const reader = this.readerFor(header);
    const next = await this.readRecords(reader, header, start);
    const { storedChecksum, backlenForms } = reader;
    const end = next === 'end' ? cursor.offset : undefined;
    this.result.snapshot = { ...header, end, hasChecksum: storedChecksum !== 0n, backlenForms };
    if (next) await this.readAfterSnapshot(start > 0);
  }

  private readerFor(header: SnapshotHeader): RdbReader {
    const report = (fault: Fault): void => {
      if (fault.code === 'rdb-checksum-mismatch') this.mismatch = fault;
      else this.report(fault);
    };
    return new RdbReader(this.feed.cursor, { header, sink: this.sink, report, settings: this.options.settings });
  }

  private async recordSearch(header: SnapshotHeader, start: number): Promise<RecordSearch> {
    if (this.records) return this.records;
    const file = await this.seekable();
    this.records = new RecordSearch(file, header, this.options.signal);
    if (file.start <= start) await this.records.learnFrom(start + HEADER_SIZE);
    return this.records;
  }

  /** Reads to the snapshot's end, or failing that to the log behind it. Undefined if neither is found. */
  private async readRecords(reader: RdbReader, header: SnapshotHeader, start: number): Promise<'end' | 'log' | undefined> {
    const { feed, report } = this;
    const { cursor } = feed;
    const { signal, settings } = this.options;
    for (;;) {
      let outcome = reader.read();
      while (outcome === 'more' && (await this.more())) outcome = reader.read();
      const { mismatch } = this;
      this.mismatch = undefined;
      const { recordStart, checksum } = reader;
      const { offset, wanted } = cursor;
      if (outcome === 'end' && !reader.hasGap && !mismatch) return 'end';

      const damage = typeof outcome === 'string' ? undefined : outcome;
      const stop: SnapshotBreak = { damage, subject: reader.abandon(), recordStart, stepStart: offset, checksum, wanted };
      const file = await this.seekable();
      const fault = outcome === 'end' ? undefined : await diagnoseSnapshot(file, stop, signal);
      if (fault && fault.code !== 'rdb-truncated') report(fault);
      if (fault && isUnsupported(fault)) return undefined;

      const search = await this.recordSearch(header, start);
      const failure = { kind: outcome === 'more' ? 'cut' : 'damage', offset: recordStart } as const;
      const isEnd = outcome === 'end' && search.isTrueEnd(offset);
      const found = isEnd ? undefined : await search.find(Math.max(recordStart + 1, file.start), failure);
      if (fault?.code === 'rdb-truncated') report(found ? wrongSize(stop) : fault);
      if (found) {
        if (!fault) report({ code: 'rdb-bad-record', severity: 'error', offset: recordStart, message: STRAY_END });
        await feed.seek(found.record.start);
        reader.resume();
      } else if (outcome === 'end') {
        if (mismatch) report(await diagnoseMismatch(mismatch, reader, offset - start, signal));
        return 'end';
      } else {
        const log = this.part.isLog && (await new CommandSearch(file, settings, signal).afterSnapshot(offset + 1, outcome === 'more'));
        if (!log) return undefined;
        await feed.seek(log);
        return 'log';
      }
    }
  }

  private async readAfterSnapshot(isCapture: boolean): Promise<void> {
    const { feed } = this;
    const offset = feed.cursor.offset;
    const next = await feed.peek(8);
    if (isCapture) return;
    if (this.part.isLog) return this.readLog();
    if (next.length === 0) return;
    const warn = (message: string): void =>
      this.report({ code: 'rdb-trailing-bytes', severity: 'warning', offset, message });
    if (/^(?:\*\d+\r\n|#TS:)/.test(next.toString('latin1'))) {
      warn(
        'Commands follow the checksum. A server runs them if it loads this file as its log, but not as its snapshot.',
      );
      return this.readLog();
    }
    warn(`The checksum is followed by ${plural((await feed.finish()) - offset, 'byte')}, which a server ignores.`);
  }

  private async readLog(): Promise<void> {
    const { feed, sink, result, options } = this;
    const { cursor } = feed;
    const report = (fault: Fault): void => {
      if (isError(fault) && !this.hasError) result.cutAt = reader.boundary;
      this.report(fault);
    };
    const reader = new AofReader(cursor, { sink, report, settings: options.settings });
    let search: CommandSearch | undefined;
    result.isLog = true;
    for (;;) {
      const stop = reader.read();
      result.commands = reader.commands;
      if (stop.malformed === undefined && (await this.more())) continue;
      const { offset } = cursor;
      const { transactionStart, restartAt } = reader;
      if (offset === feed.reached) {
        if (transactionStart !== undefined) report(diagnoseOpenTransaction(transactionStart, restartAt));
        return;
      }

      const file = await this.seekable();
      search ??= new CommandSearch(file, options.settings, options.signal);
      const atVeryStart = offset === 0 && this.part.isFirst;
      const { fault, resumeAt } = await diagnoseLog(
        file,
        { ...stop, offset, transactionStart, restartAt, atVeryStart },
        search,
        options.signal,
      );
      report(fault);
      if (resumeAt === undefined) return;
      reader.transactionStart = undefined;
      await feed.seek(resumeAt);
    }
  }
}
