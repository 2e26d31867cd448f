/** The edge of the process: signals, streams and the exit code. */
import { constants } from 'node:os';
import type { JobOptions } from '../io/job.js';
import { allocationError, errnoOf, isClosedPipe, systemError } from '../io/system-error.js';
import { RdbkitError } from '../model/error.js';
import { EXIT } from './command.js';
import { parse } from './parse.js';
import { dieWithParent, needsRelaunch, relaunch, STOP_SIGNALS } from './relaunch.js';
import { Terminal } from './terminal.js';

/** How long a job has to clean up after a signal. One that is waiting on a pipe would never notice it. */
const GRACE_MILLISECONDS = 2000;

/** Turns the usual signals into an abort, so that a job can remove its partial output. */
function abortOnSignals(terminal: Terminal): AbortSignal {
  const controller = new AbortController();
  for (const name of STOP_SIGNALS) {
    // A signal may come twice: from the terminal, and passed on by a parent.
    process.on(name, () => {
      terminal.endProgress();
      process.exitCode = 128 + constants.signals[name];
      controller.abort();
      setTimeout(() => process.removeAllListeners(name).kill(process.pid, name), GRACE_MILLISECONDS).unref();
    });
  }
  return controller.signal;
}

/** For an error that names no next step itself. */
function fallbackRemedy({ code, cause }: RdbkitError, name: string): string | undefined {
  if (code === 'usage') return `rdbkit ${name} --help`;
  return errnoOf(cause) === 'ENOENT' ? 'Check the path.' : undefined;
}

function explain(thrown: unknown, terminal: Terminal, name: string): number {
  const error = systemError(
    allocationError(thrown),
    'use',
    thrown instanceof Error && 'path' in thrown ? String(thrown.path) : 'a file',
  );
  if (error instanceof Error && 'code' in error && /^(?:ERR_)?MODULE_NOT_FOUND$/.test(String(error.code))) {
    terminal.error(`Cannot load the program: ${error.message}`, 'Install rdbkit again, or in a clone run npm ci.');
    return EXIT.NO_VERDICT;
  }
  if (!(error instanceof RdbkitError)) {
    const detail = error instanceof Error ? error.message : String(error);
    terminal.error(
      `Internal error: ${detail}`,
      'This is a bug in rdbkit. Set RDBKIT_DEBUG=1 to see where, and report it.',
    );
    if (process.env.RDBKIT_DEBUG) console.error(error);
    return EXIT.NO_VERDICT;
  }
  // A command that knows its verdict when its reader leaves has given it. This one was cut off.
  if (isClosedPipe(error)) return EXIT.NO_VERDICT;
  terminal.error(error.message, error.remedy ?? fallbackRemedy(error, name));
  return error.code === 'damaged' || error.code === 'refused' ? EXIT.FAULT : EXIT.NO_VERDICT;
}

export async function main(args: string[]): Promise<void> {
  const terminal = new Terminal();
  const name = args.find((word) => !word.startsWith('-')) ?? '';
  if (needsRelaunch()) {
    process.exitCode = await relaunch(args).catch((error) => explain(error, terminal, name));
    return;
  }
  dieWithParent();
  const signal = abortOnSignals(terminal);
  const job: JobOptions = {
    signal,
    onProgress: (progress) => terminal.progress(progress),
    onNote: (note) => terminal.note(note),
  };
  try {
    const request = await parse(args);
    terminal.isQuiet = request?.isQuiet === true;
    process.exitCode = await request?.command.run({ ...request, terminal, job: { ...job, isQuiet: terminal.isQuiet } });
  } catch (error) {
    if (!signal.aborted) process.exitCode = explain(error, terminal, name);
  } finally {
    terminal.endProgress();
  }
}
