/** What the official checkers have in common: a version flag, and exit 1 for every failure. */

import { printable } from '../../bytes/text.js';
import { RdbkitError } from '../../model/error.js';
import { EXIT, type ExitCode, version } from '../command.js';
import type { Terminal } from '../terminal.js';

function inOfficialWords(message: string): string {
  const [, file, reason] = /^Cannot read (.*): ([^:]+)\.$/s.exec(message) ?? [];
  return reason ? `Cannot open file ${file}: ${reason[0].toUpperCase()}${reason.slice(1)}` : message;
}

/** `check` says whether all is well. */
export async function asOfficialChecker(
  args: readonly string[],
  terminal: Terminal,
  check: () => Promise<boolean>,
): Promise<ExitCode> {
  if (args.length === 1 && ['-v', '--version'].includes(args[0])) {
    await terminal.print(`rdbkit ${version()}`);
    return EXIT.OK;
  }
  try {
    return (await check()) ? EXIT.OK : EXIT.FAULT;
  } catch (error) {
    if (!(error instanceof RdbkitError)) throw error;
    await terminal.print(printable(inOfficialWords(error.message)));
    sayNext(terminal, error.remedy);
    return EXIT.FAULT;
  }
}

/** Advice goes to standard error, so that the last line of standard output is the one that scripts expect. */
export function sayNext(terminal: Terminal, remedy: string | undefined): void {
  if (remedy) terminal.note(`What to do next: ${remedy}`);
}
