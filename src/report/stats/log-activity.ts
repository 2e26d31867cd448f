/** What an AOF writes: its commands by name, its most written keys, and its writes over time. */
import { Slice } from '../../bytes/slice.js';
import { toText } from '../../bytes/text.js';
import { annotationTime } from '../../formats/aof/framer.js';
import type { Command } from '../../model/command.js';
import { Sink } from '../../model/sink.js';
import type { KeyFilter } from '../../replay/key-filter.js';
import { HeavyHitters, NO_PARENT } from './heavy-hitters.js';
import type { LogStats } from './report.js';

/** Few enough to stay in the processor's cache. A count is then short by at most about 1 in 4,000 of all writes. */
const COUNTED_KEYS = 1 << 13;
const MOST_STEPS = 96;
/** In seconds. Each divides the next, so that steps merge exactly; after a day they double. */
const INTERVALS = [1, 5, 15, 30, 60, 300, 900, 1800, 3600, 10_800, 21_600, 86_400];

/** Under a filter, only the commands that name a selected key count. */
export class LogActivity extends Sink {
  /** By the command's id. */
  private readonly byName: LogStats['byName'] = [];
  private readonly keys = new HeavyHitters(COUNTED_KEYS);
  private readonly timeline = new Timeline();
  private commands = 0;
  private writes = 0;
  /** The latest timestamp, and how many writes there had been by then. */
  private time: number | undefined;
  private writesBefore = 0;

  /** The command whose keys are being visited. */
  private current: Command | undefined;
  private isSelected = false;
  private readonly name = new Slice();

  constructor(
    private readonly filter: KeyFilter,
    private readonly top: number,
  ) {
    super();
  }

  override command(command: Command): void {
    const { spec } = command;
    this.current = command;
    this.isSelected = this.filter.isOpen;
    if (this.filter.acceptsDb(command.db)) spec.keys?.(command, this.visitKey);
    if (!this.isSelected) return;
    this.commands++;
    if (isWrite(command)) this.writes++;
    const counted = this.byName[spec.id];
    if (counted) {
      counted.count++;
      counted.fileSize += command.size;
    } else this.byName[spec.id] = { name: spec.name, count: 1, fileSize: command.size };
  }

  override annotation(text: Slice): void {
    const time = annotationTime(text);
    if (time === undefined) return;
    this.closeSecond();
    this.time = time;
  }

  /** The next log has a clock of its own. */
  endShard(): void {
    this.closeSecond();
    this.time = undefined;
  }

  report(): Omit<LogStats, 'replayed'> {
    const { keys, commands, writes } = this;
    this.closeSecond();
    return {
      commands,
      writes,
      byName: Object.values(this.byName).sort((a, b) => b.count - a.count),
      mostWritten: keys
        .heaviest()
        .slice(0, this.top)
        .map((slot) => ({ db: keys.namespace(slot), key: toText(keys.name(slot)), writes: keys.sum(slot) })),
      writesError: keys.error,
      timeline: this.timeline.report(),
    };
  }

  private readonly visitKey = (index: number): void => {
    const { current: command, filter, keys, name } = this;
    if (!command) return;
    command.argument(index, name);
    if (!filter.isOpen && !filter.acceptsName(name)) return;
    this.isSelected = true;
    if (!isWrite(command)) return;
    keys.reserve(1);
    keys.add(keys.slotOf(name, NO_PARENT, command.db), 0, 1);
  };

  private closeSecond(): void {
    if (this.time !== undefined) this.timeline.add(this.time, this.writes - this.writesBefore);
    this.writesBefore = this.writes;
  }
}

function isWrite({ spec }: Command): boolean {
  return spec.kind !== 'framing' && spec.kind !== 'inert';
}

/** Counts over time, in steps that widen as the span grows. Times may come in any order. */
export class Timeline {
  private interval = 1000 * INTERVALS[0];
  /** By the number of the step since the epoch. */
  private counts = new Map<number, number>();
  private earliest = Infinity;
  private latest = -Infinity;

  add(time: number, count: number): void {
    this.earliest = Math.min(this.earliest, time);
    this.latest = Math.max(this.latest, time);
    while (this.steps > MOST_STEPS) this.widen();
    this.increase(time, count);
  }

  report(): LogStats['timeline'] {
    if (this.counts.size === 0) return undefined;
    const first = this.stepOf(this.earliest);
    const writes = Array.from({ length: this.steps }, (_, step) => this.counts.get(first + step) ?? 0);
    return { start: first * this.interval, interval: this.interval, writes };
  }

  private get steps(): number {
    return this.stepOf(this.latest) - this.stepOf(this.earliest) + 1;
  }

  private stepOf(time: number): number {
    return Math.floor(time / this.interval);
  }

  private increase(time: number, count: number): void {
    const step = this.stepOf(time);
    this.counts.set(step, (this.counts.get(step) ?? 0) + count);
  }

  private widen(): void {
    const { counts, interval } = this;
    const next = INTERVALS.find((seconds) => 1000 * seconds > interval);
    this.interval = next === undefined ? 2 * interval : 1000 * next;
    this.counts = new Map();
    for (const [step, count] of counts) this.increase(step * interval, count);
  }
}
