/** Reading one file while writing the lines that redis-check-rdb and redis-check-aof write. */

import type { Int64 } from '../../bytes/int64.js';
import type { Slice } from '../../bytes/slice.js';
import { annotationTime } from '../../formats/aof/framer.js';
import { TYPE } from '../../formats/rdb/format.js';
import type { JobOptions } from '../../io/job.js';
import { advise } from '../../load/advice.js';
import type { Input, Part } from '../../load/input/input.js';
import { type PartReport, PartScan } from '../../load/part.js';
import { EndScan, untilEnded } from '../../load/scan.js';
import type { Command } from '../../model/command.js';
import { type Fault, isError } from '../../model/finding.js';
import type { Key } from '../../model/key.js';
import { Relay } from '../../model/relay.js';
import type { SnapshotHeader } from '../../model/server.js';
import { type ModuleAux, Sink } from '../../model/sink.js';
import type { Printout } from './conventions.js';
import { SnapshotLines } from './snapshot-lines.js';

interface TranscriptOptions extends JobOptions {
  /** What a server would load the file as. */
  as: 'snapshot' | 'log';
  /** In Unix milliseconds. */
  until?: number;
  /** Hears of the snapshot's databases and keys too. */
  stats?: Sink;
}

const NOT_A_SNAPSHOT: Fault = {
  code: 'rdb-bad-header',
  severity: 'error',
  offset: 0,
  message: 'The file is a log, not a snapshot.',
  remedy: 'Check it with rdbkit check-aof.',
};

export class Transcript extends Relay {
  /** The first error, with what to do about it. */
  error: (Fault & { remedy: string }) | undefined;
  /** Up to the error: the CRLFs of whole records, and where the last of those ends. */
  lineEnds = 0;
  soundEnd = 0;
  /** Whole commands after the error. */
  laterCommands = 0;
  /** Where the log would have to be cut to end at `until`. */
  lateAt: number | undefined;

  private readonly scan: PartScan;
  private readonly snapshot: SnapshotLines;
  private hasChecksum = false;
  private hasExpiringField = false;
  private isInSnapshot: boolean;
  private transactionStart: number | undefined;

  constructor(
    private readonly input: Input,
    private readonly part: Part,
    private readonly out: Printout,
    private readonly options: TranscriptOptions,
  ) {
    super(options.stats ?? new Sink());
    const isLog = options.as === 'log';
    const reading = { ...options, ignoresForks: true };
    this.scan = new PartScan({ ...part, isLog }, this, (fault) => this.hear(fault), reading, input.resources);
    this.snapshot = new SnapshotLines(out, Date.now());
    this.isInSnapshot = !isLog;
  }

  /** Undefined if reading stopped early: at an error in the snapshot, or at commands that are of no concern. */
  async run(): Promise<PartReport | undefined> {
    const report = await untilEnded(this.scan.run());
    if (report && this.isInSnapshot) this.breakSnapshot(NOT_A_SNAPSHOT);
    // Not before now, since a compressed file can still prove damaged after the snapshot's last byte.
    if (this.options.as === 'snapshot' && !this.error) this.snapshot.sound(this.soundEnd, this.hasChecksum);
    return report;
  }

  override drain(): Promise<void> {
    return this.out.flush();
  }

  override snapshotStart(header: SnapshotHeader): void {
    this.snapshot.start(header);
    this.isInSnapshot = true;
  }

  override aux(name: Slice, value: Slice): void {
    this.snapshot.aux(this.scan.offset, name, value);
  }

  override moduleAux({ name }: ModuleAux): void {
    this.snapshot.at(this.scan.offset, `MODULE AUX for: ${name}`);
  }

  override library(): void {
    this.snapshot.countLibrary();
  }

  override selectDb(db: number): void {
    this.snapshot.at(this.scan.offset, `Selecting DB ID ${db}`);
    super.selectDb(db);
  }

  /** A hash keeps the type that has room for expiries after its last one is removed, so the fields must be seen. */
  override keyStart(key: Key): boolean {
    this.hasExpiringField = false;
    return super.keyStart(key) || (key.type === 'hash' && this.typeByte >= TYPE.HASH_TTL_PRE_GA);
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    this.hasExpiringField ||= expireAt !== undefined;
    super.field(name, value, expireAt);
  }

  override keyEnd(key: Key): void {
    this.snapshot.countKey(key, this.typeByte, this.hasExpiringField);
    super.keyEnd(key);
  }

  override snapshotEnd(checksum: 'valid' | 'wrong' | 'absent', end: number): void {
    if (checksum === 'wrong') return;
    this.hasChecksum = checksum === 'valid';
    this.isInSnapshot = false;
    this.soundEnd = end;
    if (this.options.as === 'snapshot') return;
    this.snapshot.sound(end, this.hasChecksum);
    this.out.say('RDB preamble is OK, proceeding with AOF tail...');
  }

  override command({ spec, count, offset, size, inTransaction }: Command): void {
    if (this.options.as === 'snapshot') this.skipCommands();
    if (this.error) {
      this.laterCommands++;
      return;
    }
    this.lineEnds += 1 + 2 * count;
    this.soundEnd = offset + size;
    this.transactionStart = inTransaction && spec.name !== 'EXEC' ? (this.transactionStart ?? offset) : undefined;
  }

  override annotation(text: Slice, offset: number): void {
    if (this.error || this.options.as === 'snapshot') return;
    this.soundEnd = offset + text.end - text.start + 3;
    if ((annotationTime(text) ?? 0) > (this.options.until ?? Infinity)) this.lateAt ??= this.transactionStart ?? offset;
  }

  private get typeByte(): number {
    return this.scan.records?.typeByte ?? 0;
  }

  private hear(fault: Fault): void {
    if (this.error) return;
    if (!isError(fault)) this.out.note(fault.message);
    else if (this.options.as === 'snapshot' && fault.code.startsWith('aof-')) this.skipCommands();
    else if (this.isInSnapshot || this.options.as === 'snapshot') {
      this.breakSnapshot(fault);
      throw new EndScan();
    } else this.error = this.advised(fault);
  }

  /** A server that loads a file as its snapshot ignores the commands after one, and refuses those without. */
  private skipCommands(): never {
    if (this.isInSnapshot) this.breakSnapshot(NOT_A_SNAPSHOT);
    throw new EndScan();
  }

  private advised(fault: Fault): Fault & { remedy: string } {
    return { ...fault, remedy: fault.remedy ?? advise(fault, this.input, this.part, true) };
  }

  private breakSnapshot(fault: Fault): void {
    this.error = this.advised(fault);
    this.snapshot.broken(this.error, this.scan.records?.unknownType);
  }
}
