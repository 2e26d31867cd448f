/** What the official checkers have in common: a version flag, one stream for all they say, and exit 1 for any failure. */

import { printable } from '../../bytes/text.js';
import type { JobOptions } from '../../io/job.js';
import { RdbkitError } from '../../model/error.js';
import { EXIT, type ExitCode, version } from '../command.js';
import { ignoreClosedPipe, type Terminal } from '../terminal.js';

/**
 * Lines on their way to standard output. Scripts take anything on standard error for a failure, and take the last line
 * for the verdict, so our own remarks go here too, marked `[note]`, ahead of the verdict that they concern.
 */
export class Printout {
  private readonly lines: string[] = [];

  constructor(private readonly terminal: Terminal) {}

  say(...lines: string[]): void {
    this.lines.push(...lines);
  }

  note(text: string): void {
    this.say(`[note] ${text}`);
  }

  advise(remedy: string | undefined): void {
    if (remedy) this.note(`What to do next: ${remedy}`);
  }

  async flush(): Promise<void> {
    if (this.lines.length > 0) await this.terminal.print(this.lines.splice(0).map(printable));
  }

  /** Writes text that holds nothing of the user's, as it is. */
  async write(text: Buffer | string): Promise<void> {
    await this.flush();
    await this.terminal.write(text).catch(ignoreClosedPipe);
  }
}

function inOfficialWords(message: string): string {
  const [, file, reason] = /^Cannot read (.*): ([^:]+)\.$/s.exec(message) ?? [];
  return reason ? `Cannot open file ${file}: ${reason[0].toUpperCase()}${reason.slice(1)}` : message;
}

/** `check` says whether all is well. The job that it is given has no progress bar, which would need standard error. */
export async function asOfficialChecker(
  { paths: words, terminal, job }: { paths: readonly string[]; terminal: Terminal; job: JobOptions },
  check: (out: Printout, job: JobOptions) => Promise<boolean>,
): Promise<ExitCode> {
  if (words.length === 1 && ['-v', '--version'].includes(words[0])) {
    await terminal.print(`rdbkit ${version()}`);
    return EXIT.OK;
  }
  const out = new Printout(terminal);
  try {
    return (await check(out, { signal: job.signal, onNote: (note) => out.note(note) })) ? EXIT.OK : EXIT.FAULT;
  } catch (error) {
    if (!(error instanceof RdbkitError)) throw error;
    out.advise(error.remedy);
    out.say(inOfficialWords(error.message));
    return EXIT.FAULT;
  } finally {
    await out.flush();
  }
}
