import { getSystemErrorMap } from 'node:util';
import { RdbkitError } from '../model/error.js';

const REMEDIES: Record<string, string> = {
  EACCES: 'Run as a user who has access to it, such as the one the server runs as.',
  ENOSPC: 'Free some space, or write to another disk.',
  EDQUOT: 'Free some space, or write to another disk.',
  EROFS: 'Write the result elsewhere with -o.',
};

/** The code of a failed system call, such as `ENOENT`. */
export function errnoOf(error: unknown): string | undefined {
  return error instanceof Error && 'syscall' in error && 'code' in error ? String(error.code) : undefined;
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
