/**
 * The part of an AOF that is to be replayed, which can be read any number of times.
 *
 * A transaction's commands are passed on as they come and not held back until its EXEC, so one of any size costs no
 * memory. If the replay then ends inside one, that reading is void, and later ones stop before the MULTI.
 */
import { grouped } from '../bytes/text.js';
import { CHECKSUM_SIZE, OPCODE } from '../formats/rdb/format.js';
import { measure } from '../io/chunk-reader.js';
import { type Progress, withResources } from '../io/job.js';
import { isTornTail, repairCommand } from '../load/advice.js';
import type { Input, Part } from '../load/input/input.js';
import { EndScan, findingFor, refuseFaultyManifest, type ScanOptions, type ScanReport, scan } from '../load/scan.js';
import { RdbkitError } from '../model/error.js';
import { type Finding, isError } from '../model/finding.js';
import type { Sink } from '../model/sink.js';
import type { DatasetOptions } from './options.js';
import { type PointInTime, resolvePointInTime } from './point-in-time.js';
import { ReplayFilter } from './replay-filter.js';

export const MOST_WARNINGS = 20;

export function tornTailNote({ file, offset }: Finding): string {
  return `Ignoring the torn tail of ${file}, from offset ${grouped(offset)}.`;
}

/** One scan of many: its buffers and temporary files are released when it ends, and not only with the job. */
export function scanOnce(input: Input, sink: Sink, options: ScanOptions): Promise<ScanReport> {
  return withResources((resources) => scan({ ...input, resources }, sink, options));
}

/** Whether a part ends as a snapshot does and as no command can, which shows without reading it that it holds none. */
function endsWithSnapshot({ content: { seekable } }: Part): boolean {
  const tail = seekable?.read(Math.max(seekable.end - CHECKSUM_SIZE - 1, 0), CHECKSUM_SIZE + 1);
  return tail?.[0] === OPCODE.EOF && tail[CHECKSUM_SIZE] !== 0x0a;
}

export class ReplaySource {
  /** The error at which the log ends early, or that of the compression or archive around it. */
  damage: Finding | undefined;
  /** Whether that error lies in the leading snapshot, so that no command can be replayed. */
  isSnapshotDamaged = false;
  skippedCommands = 0;
  readonly warnings: Finding[];
  private wanted: PointInTime;
  /** The damage or the torn tail, at which every reading ends. */
  private ending: Finding | undefined;
  private readonly reached = new Map<string, number>();
  private readonly partsSeen = new Set<Part>();

  constructor(
    readonly input: Input,
    private readonly options: DatasetOptions,
    /** Wraps the sink of each part's first reading, to observe the input as it is. */
    private readonly observe: (sink: Sink) => Sink,
  ) {
    this.wanted = resolvePointInTime(input, options);
    refuseFaultyManifest(input);
    const warnings = input.findings.slice(0, MOST_WARNINGS);
    this.warnings = warnings.map((warning) => findingFor(warning, warning.file, input, undefined, true));
  }

  /** Bytes in all parts; for a compressed one, as far as it has been read. */
  get size(): number {
    const sizes = this.input.parts.map(({ name, content }) => content.seekable?.end ?? this.reached.get(name) ?? 0);
    return sizes.reduce((sum, size) => sum + size, 0);
  }

  /** As `read`, for a sink that wants no keys. It passes over a base that holds nothing else. */
  readCommands(sink: Sink, activity: string): Promise<boolean> {
    const { untilTime, untilOffset } = this.options;
    const { parts } = this.input;
    // Only the base can tell whether a point in the past lies before its end.
    const skipsBase = parts.length > 1 && untilTime === undefined && !untilOffset && endsWithSnapshot(parts[0]);
    return this.read(sink, activity, skipsBase ? 1 : 0);
  }

  /** Reads from the part of this index on. Returns false if the reading is void. */
  async read(sink: Sink, activity: string, firstPart = 0): Promise<boolean> {
    const isFirstReading = this.partsSeen.size === 0;
    const filter = new ReplayFilter(sink, this.input, this.wanted, firstPart);
    for (const part of this.input.parts.slice(firstPart)) {
      const { endedEarly } = await this.readPart(part, filter, activity);
      if (!endedEarly) continue;
      if (isFirstReading && !this.ending) await this.verifyLayers(filter.part);
      break;
    }
    if (isFirstReading && !this.damage) filter.confirm();
    this.skippedCommands = filter.skipped;
    if (!filter.openTransaction) return true;
    this.wanted = { ...this.wanted, until: filter.openTransaction };
    return false;
  }

  private readPart(part: Part, filter: ReplayFilter, activity: string): Promise<ScanReport> {
    const { input, options } = this;
    const isNew = !this.partsSeen.has(part);
    this.partsSeen.add(part);
    const onProgress = (progress: Progress): void => {
      this.reached.set(progress.file, Math.max(progress.bytes, this.reached.get(progress.file) ?? 0));
      options.onProgress?.(progress);
    };
    const onFinding = (finding: Finding): void => this.judge(finding, filter, isNew);
    const reading = { ...options, activity, isRereading: options.cache?.isSound || !isNew, onFinding, onProgress };
    return scanOnce({ ...input, parts: [part], findings: [] }, isNew ? this.observe(filter) : filter, reading);
  }

  /**
   * A layer's checksum lies at its end, so a reading that stopped early in the part of this index has not met it. That
   * of a tar's compression is met at the end of the last part.
   */
  private async verifyLayers(index: number): Promise<void> {
    const { input, options } = this;
    const unverified = input.parts.filter(({ isLast, layers }, i) => i === index || (isLast && layers.includes('tar')));
    for (const { name: file, content } of unverified) {
      const { size: offset, fault } = await measure(content, options.signal);
      if (!fault) continue;
      const finding = { code: fault.code, file, offset, message: fault.message, remedy: repairCommand(input) };
      // A cut spares the bytes before it, whereas a wrong checksum does not say which bytes changed.
      if (fault.code === 'archive-truncated') this.warnings.push({ ...finding, severity: 'warning' });
      else this.damage ??= { ...finding, severity: 'error' };
    }
  }

  /** Keeps a warning, and ends the scan at an error that is not to be skipped. */
  private judge(finding: Finding, filter: ReplayFilter, isNew: boolean): void {
    const { code, file, offset } = finding;
    if (!isError(finding)) {
      if (isNew && this.warnings.length < MOST_WARNINGS) this.warnings.push(finding);
      return;
    }
    if (filter.inLog && filter.isPastTheEnd(offset)) throw new EndScan();
    if ((code === 'aof-unknown-command' || code === 'aof-wrong-arity') && filter.skipsUnreadable(offset)) return;

    if (!isNew) {
      if (file === this.ending?.file && offset === this.ending.offset) throw new EndScan();
      throw new RdbkitError('io', `${file} changed while it was being read.`, {
        remedy: 'Stop whatever is changing it, or work on a copy.',
      });
    }
    this.ending = finding;
    if (this.options.allowTornTail && isTornTail(finding, this.input)) {
      this.warnings.push({ ...finding, severity: 'warning' });
      this.options.onNote?.(tornTailNote(finding));
    } else {
      this.damage = finding;
      this.isSnapshotDamaged = filter.part === 0 && !filter.inLog;
    }
    throw new EndScan();
  }
}
