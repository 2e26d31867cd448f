import { grouped } from '../bytes/text.js';
import { CHECKSUM_SIZE, OPCODE } from '../formats/rdb/format.js';
import { measure } from '../io/chunk-reader.js';
import type { Progress } from '../io/job.js';
import { isTornTail, salvageCommand } from '../load/advice.js';
import type { Input, Part } from '../load/input/input.js';
import { RdbkitError } from '../model/error.js';
import { type Finding, isError } from '../model/finding.js';
import type { Sink } from '../model/sink.js';
import type { DatasetOptions } from './options.js';
import { planTravel, type Travel } from './point-in-time.js';
import { readOnce } from './reading.js';
import { ARRIVED, Timeline } from './replay-filter.js';

export const MOST_WARNINGS = 20;

export function tornTailNote({ file, offset }: Finding): string {
  return `Ignoring the torn tail of ${file}, from offset ${grouped(offset)}.`;
}

/** Whether a part ends as a snapshot does and as no command can, which shows without reading it that it holds none. */
function endsWithSnapshot({ content: { seekable } }: Part): boolean {
  const tail = seekable?.read(Math.max(seekable.end - CHECKSUM_SIZE - 1, 0), CHECKSUM_SIZE + 1);
  return tail?.[0] === OPCODE.EOF && tail[CHECKSUM_SIZE] !== 0x0a;
}

/**
 * The wanted history of a log, which can be read any number of times.
 *
 * A transaction's commands are passed on as they come and not held back until its EXEC, so one of any size costs no
 * memory. If the history then ends inside one, that reading is void, and later ones stop before the MULTI.
 */
export class ReplaySource {
  /** The error at which the history ends early, or that of a layer around it. */
  damage: Finding | undefined;
  /** Whether that error lies in the leading snapshot, so that not even the start of the history is whole. */
  isSnapshotDamaged = false;
  skippedCommands = 0;
  readonly warnings: Finding[] = [];
  private travel: Travel;
  /** The damage or the torn tail, at which every reading ends. */
  private ending: Finding | undefined;
  private readonly reached = new Map<string, number>();
  /** The parts that have been read before; `undefined` stands for the manifest. */
  private readonly seen = new Set<Part | undefined>();

  constructor(
    readonly input: Input,
    private readonly options: DatasetOptions,
    /** Wraps the sink of each part's first reading, to observe the input as it is. */
    private readonly observe: (sink: Sink) => Sink,
  ) {
    this.travel = planTravel(input, options);
  }

  /** Bytes in all parts; for a compressed one, as far as it has been read. */
  get size(): number {
    return this.input.parts.reduce(
      (sum, { name, content }) => sum + (content.seekable?.end ?? this.reached.get(name) ?? 0),
      0,
    );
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
    const isFirstReading = this.seen.size === 0;
    const timeline = new Timeline(sink, this.input, this.travel, firstPart);
    try {
      for (const part of [undefined, ...this.input.parts.slice(firstPart)])
        await this.readPart(part, timeline, activity);
    } catch (thrown) {
      if (thrown !== ARRIVED) throw thrown;
      if (isFirstReading && !this.ending) await this.verifyLayers(timeline.part);
    }
    if (isFirstReading && !this.damage) timeline.confirm();
    this.skippedCommands = timeline.skipped;
    if (!timeline.openTransaction) return true;
    this.travel = { ...this.travel, until: timeline.openTransaction };
    return false;
  }

  private async readPart(part: Part | undefined, timeline: Timeline, activity: string): Promise<void> {
    const { input, options } = this;
    const isNew = !this.seen.has(part);
    this.seen.add(part);
    const onProgress = (progress: Progress): void => {
      this.reached.set(progress.file, Math.max(progress.bytes, this.reached.get(progress.file) ?? 0));
      options.onProgress?.(progress);
    };
    const onFinding = (finding: Finding): void => this.judge(finding, timeline, isNew);
    const reading = { ...options, activity, isRereading: options.cache?.isSound || !isNew, onFinding, onProgress };
    const piece: Input = part ? { ...input, parts: [part], findings: [] } : { ...input, kind: 'unknown', parts: [] };
    await readOnce(piece, isNew ? this.observe(timeline) : timeline, reading);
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
      const finding = { code: fault.code, file, offset, message: fault.message, remedy: salvageCommand(input) };
      // A cut spares the bytes before it, whereas a wrong checksum does not say which bytes changed.
      if (fault.code === 'archive-truncated') this.warnings.push({ ...finding, severity: 'warning' });
      else this.damage ??= { ...finding, severity: 'error' };
    }
  }

  private judge(finding: Finding, timeline: Timeline, isNew: boolean): void {
    const { code, file, offset } = finding;
    if (!isError(finding)) {
      if (isNew && this.warnings.length < MOST_WARNINGS) this.warnings.push(finding);
      return;
    }
    if (timeline.inLog && timeline.isPastTheEnd(offset)) throw ARRIVED;
    if ((code === 'aof-unknown-command' || code === 'aof-wrong-arity') && timeline.skipsUnreadable(offset)) return;

    if (!isNew) {
      if (file === this.ending?.file && offset === this.ending.offset) throw ARRIVED;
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
      this.isSnapshotDamaged = timeline.part === 0 && !timeline.inLog;
    }
    throw ARRIVED;
  }
}
