/** Reading one file from end to end: its snapshot, if it begins with one, and then its commands. */

import { FingerprintSet } from '../bytes/fingerprint-set.js';
import { plural } from '../bytes/text.js';
import { opensRecord } from '../formats/aof/framer.js';
import { AofReader } from '../formats/aof/reader.js';
import { isForkedFormat, mayBeKeyDb } from '../formats/forks/identify.js';
import { DRAGONFLY_OPCODE, formatHeader, HEADER_SIZE } from '../formats/rdb/format.js';
import { RdbReader, type ReaderOptions } from '../formats/rdb/reader.js';
import { isFromTheFuture } from '../formats/releases.js';
import { Feed } from '../io/feed.js';
import type { JobOptions, Resources } from '../io/job.js';
import { errorAt, type Fault, isError } from '../model/finding.js';
import type { LoadSettings, SnapshotHeader } from '../model/server.js';
import type { Sink } from '../model/sink.js';
import { Counts } from './counts.js';
import type { Resync } from './diagnosis/resync.js';
import type { KeyDbExpiries } from './forks/keydb-expiries.js';
import { type AheadOptions, IndexAhead } from './index-ahead.js';
import type { Part } from './input/input.js';
import { findSnapshot, namedKind, startsLikeLog } from './input/sniff.js';

export interface PartOptions extends JobOptions, AheadOptions {
  settings?: LoadSettings;
  /** For progress reports. */
  activity?: string;
  /** The file has been read before and has no repeated key, so the table that finds those can be spared. */
  isRereading?: boolean;
  /** The keys of the shards before this one. */
  seen?: FingerprintSet;
  /** Read as Redis does, which knows no fork's records. */
  ignoresForks?: boolean;
  /** Read every record without the index, which changes no result. It is for the tests that show so. */
  isUnindexed?: boolean;
}

interface SnapshotReport extends SnapshotHeader {
  /** Just past the checksum; undefined if the end was never reached. */
  end: number | undefined;
  /** As the file states it; 0 means that none was computed. */
  checksum: bigint;
  /** Which of the two forms of a back-length its listpacks use: see formats/rdb/packed/listpack.ts. */
  backlenForms: ReadonlySet<'padded' | 'minimal'>;
  /** For a fork, whose header does not say which records it holds: where each record byte is first met. */
  forkRecords: ReadonlyMap<number, number>;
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

interface Reader<Outcome> {
  read(): Outcome;
  /** Whether that outcome only asks for more bytes. */
  isShort(outcome: Outcome): boolean;
}

const { ZSTD_BLOCK, LZ4_BLOCK, PIECE } = DRAGONFLY_OPCODE;
const PAGE_SIZE = 4096;
const WRAPPERS = new Set<number | undefined>([ZSTD_BLOCK, LZ4_BLOCK, PIECE]);

export class PartScan {
  /** The snapshot's reader, for a sink that needs to know how records are stored. */
  records: Pick<RdbReader, 'typeByte' | 'unknownType'> | undefined;

  private readonly ahead: IndexAhead;
  private readonly feed: Feed;
  private readonly result: PartReport;
  private hasError = false;
  private knownResync: Resync | undefined;
  /** While commands are being read. */
  private log: AofReader | undefined;
  /** A wrong checksum, held back until it is known that the end mark before it is the real one. */
  private mismatch: Fault | undefined;
  private readonly forkRecords = new Map<number, number>();
  private expiries: KeyDbExpiries | undefined;

  constructor(
    private readonly part: Part,
    private readonly sink: Sink,
    private readonly onFault: (fault: Fault) => void,
    private readonly options: PartOptions,
    resources: Resources,
  ) {
    this.ahead = new IndexAhead(part.content, options);
    this.feed = new Feed(part.content, resources, options.signal, this.ahead.chunks());
    this.result = { part, size: 0, snapshot: undefined, isLog: false, commands: 0, cutAt: undefined };
  }

  /** How many bytes have been consumed. */
  get offset(): number {
    return this.feed.cursor.offset;
  }

  async run(): Promise<PartReport> {
    const { part, feed, result } = this;
    const snapshot = findSnapshot(part.head);
    const isNamedSnapshot = namedKind(part.name) === 'rdb' || part.isShard === true;
    if (snapshot) await this.readSnapshot(this.withWriter(snapshot.header), snapshot.offset);
    else if (startsLikeLog(part.head) || (part.isLog && !isNamedSnapshot)) await this.readLog();
    else await this.readUnrecognized(isNamedSnapshot);

    result.size = await feed.finish();
    this.reportLayerFault();
    await this.sink.drain();
    return result;
  }

  private withWriter(header: SnapshotHeader): SnapshotHeader {
    if (this.options.ignoresForks) return { dialect: header.dialect, version: header.version };
    return this.part.isShard && isForkedFormat(header) ? { ...header, fork: 'dragonfly' } : header;
  }

  private report = (fault: Fault): void => {
    if (isError(fault)) {
      if (!this.hasError) this.result.cutAt = this.log?.boundary;
      this.hasError = true;
      this.expiries?.release();
      // A damaged layer is the cause of whatever is wrong inside it, so it comes first.
      this.reportLayerFault();
    }
    this.onFault(fault);
  };

  private reportLayerFault(): void {
    const { layerFault, reached } = this.feed;
    if (!layerFault) return;
    this.feed.layerFault = undefined;
    this.report(errorAt(Math.max(reached, this.result.size), layerFault.code, layerFault.message));
  }

  /** Sound files never load the code that explains damage. */
  private async resync(): Promise<Resync> {
    if (this.knownResync) return this.knownResync;
    const [file, { Resync }] = await Promise.all([this.feed.seekable(), import('./diagnosis/resync.js')]);
    this.result.size = file.end;
    this.knownResync = new Resync(file, { ...this.options, isLog: this.part.isLog, report: this.report });
    return this.knownResync;
  }

  /** Reads until something other than the window's end stops the reader, or the file ends. */
  private async readOn<Outcome>(reader: Reader<Outcome>): Promise<Outcome> {
    for (;;) {
      const outcome = reader.read();
      if (!reader.isShort(outcome)) return outcome;
      await this.pause();
      if (!(await this.feed.more())) return outcome;
    }
  }

  private async pause(): Promise<void> {
    const { activity = 'reading', onProgress } = this.options;
    const { name, content } = this.part;
    await this.sink.drain();
    onProgress?.({ activity, file: name, bytes: this.feed.reached, totalBytes: content.seekable?.end });
  }

  /** For a file that begins as neither format does. It may be a snapshot that has lost its header. */
  private async readUnrecognized(isNamedSnapshot: boolean): Promise<void> {
    const resync = await this.resync();
    // What came out of a damaged layer says nothing about the file.
    const found = !this.feed.layerFault && (await resync.atStart(isNamedSnapshot));
    if (!found) return;
    const reading = this.readerOptions(found.header, this.sink);
    const reader = new RdbReader(this.feed.cursor, reading);
    await this.feed.seek(found.offset);
    reader.resume();
    if (await this.readRecords(reader, reading, 0)) await this.readAfterSnapshot(false);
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

    const reading = this.readerOptions(header, await this.sinkFor(header, start));
    const reader = new RdbReader(cursor, reading);
    this.records = reader;
    const next = await this.readRecords(reader, reading, start);
    this.expiries?.release();
    const { storedChecksum, backlenForms } = reader;
    const end = next === 'end' ? cursor.offset : undefined;
    this.result.snapshot = { ...header, end, checksum: storedChecksum, backlenForms, forkRecords: this.forkRecords };
    if (next) await this.readAfterSnapshot(start > 0);
  }

  /** What a fork keeps in aux fields is put in its proper place. Other files never load that code. */
  private async sinkFor(header: SnapshotHeader, start: number): Promise<Sink> {
    const { sink, part, feed, options } = this;
    if (header.fork === 'dragonfly') {
      return new (await import('./forks/dragonfly-indexes.js')).DragonflyIndexes(sink, part.isFirst);
    }
    if (sink instanceof Counts || options.ignoresForks || !mayBeKeyDb(header, part.head, start)) return sink;
    const { KeyDbExpiries } = await import('./forks/keydb-expiries.js');
    this.expiries = new KeyDbExpiries(sink, feed.cursor, header.fork === 'keydb', options.onNote);
    return this.expiries;
  }

  private readerOptions(header: SnapshotHeader, sink: Sink): ReaderOptions {
    const report = (fault: Fault): void => {
      if (fault.code === 'rdb-checksum-mismatch') this.mismatch = fault;
      else this.report(fault);
    };
    const { settings, isRereading: ignoreRepeats, isUnindexed } = this.options;
    const common = { header, sink, report, settings, ignoreRepeats, isIndexed: !isUnindexed };
    if (!header.fork) return { ...common, ahead: this.ahead.tables };
    const onRecord = (byte: number, offset: number): unknown => this.forkRecords.getOrInsert(byte, offset);
    return { ...common, onRecord, seen: this.options.seen ?? new FingerprintSet() };
  }

  /** Reads to the snapshot's end, or failing that to the log behind it. Undefined if neither is found. */
  private async readRecords(
    reader: RdbReader,
    reading: ReaderOptions,
    start: number,
  ): Promise<'end' | 'log' | undefined> {
    const { feed } = this;
    const { header } = reading;
    for (;;) {
      if (reading.ahead) this.ahead.reader = reader;
      let outcome = await this.readOn(reader);
      this.ahead.reader = undefined;
      if (outcome === 'more' && reader.stopWaiting()) outcome = await this.readOn(reader);
      // The window is about to move, and the sink may hold stored records.
      await this.sink.drain();
      if (header.fork === 'dragonfly' && WRAPPERS.has(reader.unknownType)) {
        reader.settle();
        const { BlockScan } = await import('./forks/dragonfly-blocks.js');
        return (await new BlockScan(feed, reading, () => this.pause()).run(reader.db)) ? 'end' : undefined;
      }
      const { mismatch } = this;
      this.mismatch = undefined;
      if (outcome === 'end' && !reader.hasGap && !mismatch) return 'end';

      const { recordStart, checksum } = reader;
      const { offset: stepStart, wanted } = feed.cursor;
      const stop = { header, start, outcome, mismatch, recordStart, stepStart, checksum, wanted };
      const subject = reader.abandon();
      const onward = await (await this.resync()).inSnapshot({ ...stop, subject }, reader);
      if (!onward || onward.next === 'end') return onward?.next;
      await feed.seek(onward.offset);
      if (onward.next === 'log') return 'log';
      reader.resume();
    }
  }

  /** `isCapture` says that the file is a saved replication stream, of which only the snapshot counts. */
  private async readAfterSnapshot(isCapture: boolean): Promise<void> {
    const { feed } = this;
    const offset = feed.cursor.offset;
    const next = await feed.peek(8);
    if (isCapture) return;
    if (this.part.isLog) return this.readLog();
    if (next.length === 0) return;
    // Dragonfly writes whole pages, and fills the last with whatever its buffer held.
    const isPadded = this.result.snapshot?.fork === 'dragonfly';
    if (isPadded && (await feed.peek(PAGE_SIZE)).length === (PAGE_SIZE - (offset % PAGE_SIZE)) % PAGE_SIZE) return;
    const hasCommands = opensRecord(next.toString('latin1'));
    const message = hasCommands
      ? 'Commands follow the checksum. A server runs them if it loads this file as its log, but not as its snapshot.'
      : `The checksum is followed by ${plural((await feed.finish()) - offset, 'byte')}, which a server ignores.`;
    this.report({ code: 'rdb-trailing-bytes', severity: 'warning', offset, message });
    if (hasCommands) await this.readLog();
  }

  private async readLog(): Promise<void> {
    const { feed, sink, report, result, options } = this;
    const { cursor } = feed;
    const reader = new AofReader(cursor, {
      sink,
      report,
      settings: options.settings,
      isUnindexed: options.isUnindexed,
    });
    this.log = reader;
    result.isLog = true;
    for (;;) {
      const stop = await this.readOn(reader);
      result.commands = reader.commands;
      const { offset } = cursor;
      const { transactionStart, restartAt } = reader;
      if (offset === feed.reached && transactionStart === undefined) break;

      const atVeryStart = offset === 0 && this.part.isFirst;
      const resumeAt = await (await this.resync()).inLog({ ...stop, offset, transactionStart, restartAt, atVeryStart });
      if (resumeAt === undefined) break;
      reader.transactionStart = undefined;
      await feed.seek(resumeAt);
    }
    this.log = undefined;
  }
}
