/** The one kind of error that a job throws on purpose. */
import type { Finding } from './finding.js';

/**
 * Why a job did not finish.
 * - `damaged`: the input is at fault.
 * - `refused`: going on would lose data.
 * - `usage`: the options are wrong.
 * - `io`: the system refused a read or a write.
 * - `limit`: the input passes a stated limit.
 * - `unsupported`: the input is intact, but this release cannot interpret it.
 */
export type ErrorCode = 'damaged' | 'refused' | 'usage' | 'io' | 'limit' | 'unsupported';

interface ErrorDetails {
  remedy?: string;
  findings?: readonly Finding[];
  cause?: unknown;
}

/** An expected failure, with a cause that a person can act on. */
export class RdbkitError extends Error {
  override readonly name = 'RdbkitError';
  readonly code: ErrorCode;
  /** What to run or do next. */
  readonly remedy: string | undefined;
  /** The faults behind a `damaged` or `unsupported` error. */
  readonly findings: readonly Finding[];

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = code;
    this.remedy = details.remedy;
    this.findings = details.findings ?? [];
  }
}
