import type { Input } from '../input/input.js';
import { type Finding, isError } from '../model/finding.js';
import type { Progress } from '../model/job.js';
import type { Sink } from '../model/sink.js';
import { scan } from '../scan/scan.js';
import { isTornTail } from '../scan/torn-tail.js';
import type { DatasetOptions } from './options.js';
import { ARRIVED, Timeline } from './timeline.js';
import { planTravel, type Travel } from './travel.js';

export const MOST_WARNINGS = 20;

/**
 * The wanted history of a log, which can be read any number of times.
 *
 * A transaction's commands are passed on as they come and not held back until its EXEC, so one of any size costs no
 * memory. If the history then ends inside one, that reading is void, and later ones stop before the MULTI.
 */
export class History {
  /** The error at which the history ends early. What precedes it is sound. */
  damage: Finding | undefined;
  /** Whether that error lies in a snapshot, so that not even the start of the history is whole. */
  isSnapshotDamaged = false;
  skippedCommands = 0;
  readonly warnings: Finding[] = [];
  private travel: Travel;
  private readonly reached = new Map<string, number>();
  private isFirstReading = true;

  constructor(
    readonly input: Input,
    private readonly options: DatasetOptions,
    /** Wraps the sink of the first reading, to observe the input as it is. */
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

  /** Returns false if the reading is void. */
  async read(sink: Sink, activity: string): Promise<boolean> {
    const timeline = new Timeline(sink, this.input, this.travel);
    const onFinding = (finding: Finding): void => this.judge(finding, timeline);
    const onProgress = (progress: Progress): void => {
      this.reached.set(progress.file, Math.max(progress.bytes, this.reached.get(progress.file) ?? 0));
      this.options.onProgress?.(progress);
    };
    try {
      await scan(this.input, this.isFirstReading ? this.observe(timeline) : timeline, {
        ...this.options,
        activity,
        onFinding,
        onProgress,
      });
    } catch (thrown) {
      if (thrown !== ARRIVED) throw thrown;
    }
    if (this.isFirstReading && !this.damage) timeline.confirm();
    this.isFirstReading = false;
    this.skippedCommands = timeline.skipped;
    if (!timeline.openTransaction) return true;
    this.travel = { ...this.travel, until: timeline.openTransaction };
    return false;
  }

  private judge(finding: Finding, timeline: Timeline): void {
    if (!isError(finding)) {
      if (this.isFirstReading && this.warnings.length < MOST_WARNINGS) this.warnings.push(finding);
      return;
    }
    const { code, offset } = finding;
    const isInLog = !timeline.inSnapshot && timeline.part >= 0;
    if (isInLog && timeline.isPastTheEnd(offset)) throw ARRIVED;
    if ((code === 'aof-unknown-command' || code === 'aof-wrong-arity') && timeline.skipsAt(offset)) {
      timeline.skipped++;
      return;
    }

    if (!isTornTail(finding, this.input) || !this.options.allowTornTail) {
      this.damage ??= finding;
      this.isSnapshotDamaged = timeline.inSnapshot;
    } else if (this.isFirstReading) {
      this.warnings.push({ ...finding, severity: 'warning' });
      this.options.onNote?.(`Ignoring the torn tail of ${finding.file}, from offset ${offset}.`);
    }
    throw ARRIVED;
  }
}
