/** Reading one file while writing the lines that redis-check-rdb and redis-check-aof write. */

import type { Slice } from '../../bytes/slice.js';
import { printable, toText } from '../../bytes/text.js';
import { annotationTime } from '../../formats/aof/framer.js';
import type { JobOptions } from '../../io/job.js';
import { advise } from '../../load/advice.js';
import type { Input, Part } from '../../load/input/input.js';
import { type PartReport, PartScan } from '../../load/part.js';
import { EndScan } from '../../load/scan.js';
import type { Command } from '../../model/command.js';
import { type Fault, type FindingCode, isError } from '../../model/finding.js';
import type { Key } from '../../model/key.js';
import { type ModuleAux, Sink } from '../../model/sink.js';
import type { Terminal } from '../terminal.js';

const WRONG_SIGNATURE = 'Wrong signature trying to load DB from file';
const EARLY_END = 'Unexpected EOF reading RDB file';

/** The official wording, which scripts look for. */
const OFFICIAL: Partial<Record<FindingCode, string>> = {
  'file-all-zero': WRONG_SIGNATURE,
  'file-byte-order-mark': WRONG_SIGNATURE,
  'file-empty': EARLY_END,
  'file-unrecognized': WRONG_SIGNATURE,
  'rdb-bad-header': WRONG_SIGNATURE,
  'rdb-checksum-mismatch': 'RDB CRC error',
  'rdb-truncated': EARLY_END,
};

const NOT_A_SNAPSHOT: Fault = {
  code: 'rdb-bad-header',
  severity: 'error',
  offset: 0,
  message: 'The file is a log, not a snapshot.',
  remedy: 'Check it with rdbkit check-aof.',
};

export class Transcript extends Sink {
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
  private readonly now = Date.now();
  private readonly lines: string[] = [];
  private readonly counts = { keys: 0, expires: 0, expired: 0 };
  private isInSnapshot: boolean;
  private transactionStart: number | undefined;

  /** `as` is what a server would load the file as. `until` is in Unix milliseconds. */
  constructor(
    private readonly input: Input,
    private readonly part: Part,
    private readonly terminal: Terminal,
    private readonly options: JobOptions & { as: 'snapshot' | 'log'; label: string; until?: number },
  ) {
    super();
    const isLog = options.as === 'log';
    const reading = { ...options, activity: 'checking' };
    this.scan = new PartScan({ ...part, isLog }, this, (fault) => this.hear(fault), reading, input.resources);
    this.isInSnapshot = !isLog;
  }

  /** Undefined if reading stopped early: at an error in the snapshot, or at commands that are of no concern. */
  async run(): Promise<PartReport | undefined> {
    const report = await this.scan
      .run()
      .catch((thrown: unknown) => (thrown instanceof EndScan ? undefined : Promise.reject(thrown)));
    if (report && this.isInSnapshot) this.breakSnapshot(NOT_A_SNAPSHOT);
    await this.drain();
    return report;
  }

  override async drain(): Promise<void> {
    if (this.lines.length > 0) await this.terminal.print(this.lines.splice(0).map(printable));
  }

  override snapshotStart(): void {
    if (this.options.as === 'log') this.lines.push(`[offset 0] Checking RDB file ${this.options.label}`);
    this.isInSnapshot = true;
  }

  override aux(name: Slice, value: Slice): void {
    this.say(`AUX FIELD ${toText(name)} = '${toText(value)}'`);
  }

  override moduleAux({ name }: ModuleAux): void {
    this.say(`MODULE AUX for: ${name}`);
  }

  override selectDb(db: number): void {
    this.say(`Selecting DB ID ${db}`);
  }

  override keyEnd({ expireAt, integrity }: Key): void {
    if (integrity !== 'whole') return;
    this.counts.keys++;
    if (expireAt === undefined) return;
    this.counts.expires++;
    if (expireAt < this.now) this.counts.expired++;
  }

  override snapshotEnd(checksum: 'valid' | 'wrong' | 'absent', end: number): void {
    if (checksum === 'wrong') return;
    this.say(checksum === 'valid' ? 'Checksum OK' : 'RDB file was saved with checksum disabled: no check performed.');
    this.say('\\o/ RDB looks OK! \\o/');
    this.sayCounts();
    if (this.options.as === 'log') this.lines.push('RDB preamble is OK, proceeding with AOF tail...');
    this.isInSnapshot = false;
    this.soundEnd = end;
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
    if (this.error) return;
    this.soundEnd = offset + text.end - text.start + 3;
    if ((annotationTime(text) ?? 0) > (this.options.until ?? Infinity)) this.lateAt ??= this.transactionStart ?? offset;
  }

  private hear(fault: Fault): void {
    if (this.error) return;
    if (!isError(fault)) this.terminal.note(fault.message);
    else if (this.options.as === 'snapshot' && fault.code.startsWith('aof-')) this.skipCommands();
    else if (this.isInSnapshot || this.options.as === 'snapshot') {
      this.breakSnapshot(fault);
      throw new EndScan();
    } else this.note(fault);
  }

  /** A server that loads a file as its snapshot ignores the commands after one, and refuses those without. */
  private skipCommands(): never {
    if (this.isInSnapshot) this.breakSnapshot(NOT_A_SNAPSHOT);
    throw new EndScan();
  }

  private note(fault: Fault): void {
    this.error = { ...fault, remedy: fault.remedy ?? advise(fault, this.input, this.part, true) };
  }

  private breakSnapshot(fault: Fault): void {
    const official = OFFICIAL[fault.code];
    this.note(fault);

    this.lines.push('--- RDB ERROR DETECTED ---', `[offset ${fault.offset}] ${official ?? fault.message}`);
    if (official) this.lines.push(`[additional info] ${fault.message}`);
    this.sayCounts();
  }

  private say(text: string): void {
    this.lines.push(`[offset ${this.scan.offset}] ${text}`);
  }

  private sayCounts(): void {
    const { keys, expires, expired } = this.counts;
    this.lines.push(`[info] ${keys} keys read`, `[info] ${expires} expires`, `[info] ${expired} already expired`);
  }
}
