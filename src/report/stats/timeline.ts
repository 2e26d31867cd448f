import type { LogStats } from './report.js';

const MOST_STEPS = 96;
/** In seconds. Each divides the next, so that steps merge exactly; after a day they double. */
const INTERVALS = [1, 5, 15, 30, 60, 300, 900, 1800, 3600, 10_800, 21_600, 86_400];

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
