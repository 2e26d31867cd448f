/** The process's streams: results go to standard output; notes, errors and progress to standard error. */
import { fstatSync, writeFileSync } from 'node:fs';
import { printable } from '../bytes/text.js';
import type { Destination } from '../io/byte-writer.js';
import type { Progress } from '../io/job.js';
import { isClosedPipe, systemError } from '../io/system-error.js';
import { RdbkitError } from '../model/error.js';
import { ProgressBar } from './progress.js';
import { errorStyle, labelled, paragraph, renderNext } from './render/layout.js';

/** For `catch`: the reader of the output has seen enough, which is no failure. */
export function ignoreClosedPipe(error: unknown): undefined {
  if (!isClosedPipe(error)) throw error;
}

/** JSON, with the controls that JSON.stringify leaves alone escaped too. */
export function jsonLine(value: unknown): string {
  return JSON.stringify(value).replace(/[\x7f-\x9f]/g, (control) => `\\u00${control.charCodeAt(0).toString(16)}`);
}

/** Through a pipe, nothing is wrapped. */
function widthOf({ isTTY, columns }: NodeJS.WriteStream): number {
  return isTTY ? Math.max(40, Math.min(columns || 80, 120)) : Infinity;
}

export class Terminal implements Destination {
  /** Whether standard output is a screen, where raw bytes must not go. */
  readonly isScreen = process.stdout.isTTY === true;
  /** The width to wrap reports to. */
  readonly columns = widthOf(process.stdout);
  /** Whether to leave out progress. */
  isQuiet = false;
  private readonly bar = process.stderr.isTTY ? new ProgressBar() : undefined;
  private readonly isFile = fstatSync(process.stdout.fd).isFile();
  private hasResults = false;

  constructor() {
    // Failures reach `write` through its callback; without a listener they would also crash the process.
    process.stdout.on('error', () => {});
    process.stderr.on('error', () => {});
  }

  async write(chunk: Buffer | string): Promise<void> {
    if (this.isScreen) this.endProgress();
    // Results that stream to the screen would be torn up by a bar.
    this.hasResults ||= this.isScreen && typeof chunk !== 'string';
    try {
      // On a file, process.stdout takes a short write for a whole one, and so would miss a disk that fills.
      if (this.isFile) writeFileSync(process.stdout.fd, chunk);
      else
        await new Promise((resolve, reject) =>
          process.stdout.write(chunk, (error) => (error ? reject(error) : resolve(0))),
        );
    } catch (error) {
      throw systemError(error, 'write', 'standard output');
    }
  }

  /** Standard output, for bytes that are not escaped and so must not reach a screen. */
  forBytes(remedy = 'Pipe it into redis-cli --pipe, or redirect it to a file.'): Destination {
    if (!this.isScreen) return this;
    throw new RdbkitError('usage', 'This format holds raw bytes, which are not written to a terminal.', { remedy });
  }

  /** Prints lines in which users' text is already escaped. If nobody reads them, the verdict still decides the exit. */
  async print(lines: string | readonly string[]): Promise<void> {
    await this.write(`${[lines].flat().join('\n')}\n`).catch(ignoreClosedPipe);
  }

  json(value: unknown): Promise<void> {
    return this.print(jsonLine(value));
  }

  /** Prints a command's report: as JSON, or as `render` lays it out for this width. */
  report<Report>(report: Report, isJson: boolean | undefined, render: (report: Report, columns: number) => string[]) {
    return isJson ? this.json(report) : this.print(render(report, this.columns));
  }

  /** Lines for a CI runner, which reads both streams. They stay out of standard output if that must be pure JSON. */
  async annotate(lines: readonly string[], isJson: boolean): Promise<void> {
    if (lines.length === 0) return;
    if (isJson) process.stderr.write(`${lines.join('\n')}\n`);
    else await this.print(lines);
  }

  note(text: string): void {
    this.tell(labelled('note:', errorStyle.dim, printable(text), widthOf(process.stderr)));
  }

  error(message: string, remedy?: string): void {
    const columns = widthOf(process.stderr);
    const [first, ...rest] = message.split('\n').map(printable);
    this.tell([
      ...labelled('rdbkit:', errorStyle.red.bold, first, columns),
      ...rest.flatMap((line) =>
        paragraph(line.trimStart(), columns, ' '.repeat(line.length - line.trimStart().length)),
      ),
      ...(remedy ? renderNext(remedy, columns, errorStyle.bold) : []),
    ]);
  }

  private tell(lines: readonly string[]): void {
    this.endProgress();
    process.stderr.write(`${lines.join('\n')}\n`);
  }

  progress(progress: Progress): void {
    if (!this.hasResults && !this.isQuiet) this.bar?.update(progress);
  }

  endProgress(): void {
    this.bar?.clear();
  }
}
