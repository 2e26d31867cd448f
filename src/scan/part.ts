/** Reading one file from end to end: its snapshot, if it begins with one, and then its commands. */
import { AofReader } from '../aof/reader.js';
import type { Part } from '../input/input.js';
import { findSnapshot, namedKind, startsLikeLog } from '../input/sniff.js';
import { Feed } from '../io/feed.js';
import type { Resources } from '../io/resources.js';
import { type Fault, isError } from '../model/finding.js';
import type { JobOptions } from '../model/job.js';
import type { LoadSettings, SnapshotHeader } from '../model/server.js';
import type { Sink } from '../model/sink.js';
import { plural } from '../model/text.js';
import { formatHeader, HEADER_SIZE, isFromTheFuture } from '../rdb/format.js';
import { RdbReader } from '../rdb/reader.js';
import { diagnoseStart } from './diagnosis/accidents.js';
import { diagnoseLog } from './diagnosis/log.js';
import { CommandSearch } from './diagnosis/next-command.js';
import { diagnoseSnapshot } from './diagnosis/snapshot.js';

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

export class PartScan {
  private readonly feed: Feed;
  private readonly result: PartReport;
  private hasError = false;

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
      if (await this.readSnapshot(snapshot.header, snapshot.offset)) await this.readAfterSnapshot(snapshot.offset > 0);
    } else if (startsLikeLog(part.head) || (part.isLog && !isNamedSnapshot)) await this.readLog();
    else this.report(await diagnoseStart(await feed.seekable(), isNamedSnapshot, this.options.signal));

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
    this.report({ code: layerFault.code, severity: 'error', offset: reached, message: layerFault.message });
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

  /** Returns whether it reached the snapshot's end. */
  private async readSnapshot(header: SnapshotHeader, start: number): Promise<boolean> {
    const { feed, sink, report, options } = this;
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

    const reader = new RdbReader(cursor, { header, sink, report, settings: options.settings });
    let outcome = reader.read();
    while (outcome === 'more' && (await this.more())) outcome = reader.read();
    const { recordStart, checksum, storedChecksum, backlenForms } = reader;
    const end = outcome === 'end' ? cursor.offset : undefined;
    this.result.snapshot = { ...header, end, hasChecksum: storedChecksum !== 0n, backlenForms };
    if (outcome === 'end') return true;

    const damage = outcome === 'more' ? undefined : outcome;
    const stop = {
      damage,
      subject: reader.abandon(),
      recordStart,
      stepStart: cursor.offset,
      checksum,
      wanted: cursor.wanted,
    };
    report(await diagnoseSnapshot(await feed.seekable(), stop, options.signal));
    return false;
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
      const { transactionStart } = reader;
      if (offset === feed.reached) {
        if (transactionStart === undefined) return;
        const message = 'The file ends inside a transaction: its MULTI never reaches EXEC.';
        return report({ code: 'aof-open-transaction', severity: 'error', offset: transactionStart, message });
      }

      const file = await feed.seekable();
      search ??= new CommandSearch(file, options.settings, options.signal);
      const atVeryStart = offset === 0 && this.part.isFirst;
      const { fault, resumeAt } = await diagnoseLog(
        file,
        { ...stop, offset, transactionStart, atVeryStart },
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
