/** The progress bar of a job that takes a while. */
import { createRequire } from 'node:module';
import type { SingleBar } from 'cli-progress';
import { printable } from '../bytes/text.js';
import { formatDuration, formatSize } from '../bytes/units.js';
import type { Progress } from '../io/job.js';

/** A job that ends sooner shows no bar, and never loads the library. */
const QUIET_MILLISECONDS = 500;
const BAR_WIDTH = 20;

/** One line on standard error, with the rate and the time left. */
export class ProgressBar {
  private readonly createdAt = performance.now();
  private bar: SingleBar | undefined;
  private latest: Progress | undefined;
  private stageStart = 0;

  update(progress: Progress): void {
    const { latest } = this;
    const now = performance.now();
    if (progress.activity !== latest?.activity || progress.file !== latest.file || progress.bytes < latest.bytes) {
      this.stageStart = now;
    }
    this.latest = progress;
    if (now - this.createdAt < QUIET_MILLISECONDS) return;
    if (!this.bar && progress.bytes === progress.totalBytes) return;
    this.bar ??= this.start();
    this.bar.update(0);
  }

  clear(): void {
    this.bar?.stop();
    this.bar = undefined;
  }

  private start(): SingleBar {
    const library: typeof import('cli-progress') = createRequire(import.meta.url)('cli-progress');
    const bar = new library.SingleBar({ format: () => this.line(), clearOnComplete: true, linewrap: true, fps: 5 });
    bar.start(1, 0);
    return bar;
  }

  private line(): string {
    if (!this.latest) return '';
    const { activity, file, bytes, totalBytes } = this.latest;
    const perMillisecond = bytes / Math.max(performance.now() - this.stageStart, 1);
    const rate = `${formatSize(1000 * perMillisecond)}/s`;
    let figures = `${formatSize(bytes)}  ${rate}`;
    if (totalBytes && bytes) {
      const done = Math.min(bytes / totalBytes, 1);
      const left = formatDuration(Math.max((totalBytes - bytes) / perMillisecond, 1000));
      figures = `${'█'.repeat(done * BAR_WIDTH).padEnd(BAR_WIDTH, '░')} ${Math.floor(100 * done)}%  ${rate}  ${left} left`;
    }
    return `${activity} ${figures}  ${printable(file)}`.slice(0, (process.stderr.columns || 80) - 1);
  }
}
