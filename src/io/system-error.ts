/** What the system refuses, as errors that name the cause and a next step. */
import { getSystemErrorMap } from 'node:util';
import { TableFullError } from '../bytes/fingerprint-set.js';
import { RdbkitError } from '../model/error.js';
import { addressSpaceLimit, SMALL_RESERVATIONS } from './host.js';

const REMEDIES: Record<string, string> = {
  EACCES: 'Run as a user who has access to it, such as the one the server runs as.',
  ENOSPC: 'Free some space, or write to another disk.',
  EDQUOT: 'Free some space, or write to another disk.',
  EMFILE: 'Allow more open files, with ulimit -n.',
  EFBIG: 'Allow larger files, with ulimit -f, or write to another disk.',
  EROFS: 'Mount it for writing, or work on a disk that can be written.',
};
const MORE_MEMORY = 'Give the process more memory, or raise ulimit -v if it is set.';

/** The code of a failed system call, such as `ENOENT`. */
export function errnoOf(error: unknown): string | undefined {
  return error instanceof Error && 'syscall' in error && 'code' in error ? String(error.code) : undefined;
}

/** Whether a write failed because nothing reads the pipe any more. */
export function isClosedPipe(error: unknown): boolean {
  return error instanceof Error && errnoOf(error.cause) === 'EPIPE';
}

/** For `catch`: a directory that is not there, or not ours to read, lists nothing. Any other failure may hide files. */
export function noNames(error: unknown): string[] {
  const code = errnoOf(error instanceof RdbkitError ? error.cause : error);
  if (code === undefined || ['ENOENT', 'ENOTDIR', 'ELOOP', 'EACCES', 'EPERM'].includes(code)) return [];
  throw error;
}

/** A failure to start WebAssembly for want of it or of memory, explained; any other error as it is. */
export function webAssemblyError(error: unknown): unknown {
  if (!('WebAssembly' in globalThis)) {
    return new RdbkitError('limit', 'This Node has no WebAssembly.', { remedy: 'Run it without --jitless.' });
  }
  if (!(error instanceof RangeError)) return error;
  const remedy =
    addressSpaceLimit() < Infinity && !process.execArgv.includes(SMALL_RESERVATIONS)
      ? `Start Node with ${SMALL_RESERVATIONS}, or raise ulimit -v.`
      : MORE_MEMORY;
  return new RdbkitError('limit', 'There is not enough memory or address space for WebAssembly.', {
    remedy,
    cause: error,
  });
}

/** A buffer that could not be allocated, explained; any other error as it is. */
export function allocationError(error: unknown): unknown {
  if (error instanceof TableFullError) return new RdbkitError('limit', error.message);
  if (!(error instanceof Error && /allocation failed|failed to allocate/i.test(error.message))) return error;
  return new RdbkitError('limit', 'There is not enough memory.', { remedy: MORE_MEMORY, cause: error });
}

/** A failed system call as "Cannot read x: no such file or directory."; any other error as it is. */
export function systemError(error: unknown, action: string, path: string): unknown {
  const code = errnoOf(error);
  if (code === undefined) return error;
  const reason = [...getSystemErrorMap().values()].find(([name]) => name === code)?.[1] ?? code;
  return new RdbkitError('io', `Cannot ${action} ${path}: ${reason}.`, { remedy: REMEDIES[code], cause: error });
}

/** Awaits file-system work, and explains its failure. */
export async function explained<Result>(action: string, path: string, work: Promise<Result>): Promise<Result> {
  try {
    return await work;
  } catch (error) {
    throw systemError(error, action, path);
  }
}
