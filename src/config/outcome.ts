import type { Finding } from '../model/finding.js';

/** What one circumstance does to a server's start. */
export interface Outcome {
  /** Undefined if that cannot be told. */
  starts: boolean | undefined;
  finding?: Finding;
  /** A fault in the data that the server cuts off by itself, losing nothing sound. */
  mends?: Finding;
}

export type Place = Pick<Finding, 'file' | 'offset'>;

export const STARTS: Outcome = { starts: true };
export const UNDECIDED: Outcome = { starts: undefined };

export function stops({ file, offset }: Place, message: string, remedy: string): Outcome {
  return { starts: false, finding: { code: 'config-cannot-start', severity: 'error', file, offset, message, remedy } };
}

export function mayStop({ file, offset }: Place, message: string, remedy: string): Outcome {
  return {
    starts: undefined,
    finding: { code: 'config-cannot-start', severity: 'warning', file, offset, message, remedy },
  };
}

export function ignores(
  severity: Finding['severity'],
  { file, offset }: Place,
  message: string,
  remedy: string,
): Outcome {
  return { starts: true, finding: { code: 'config-ignores-data', severity, file, offset, message, remedy } };
}
