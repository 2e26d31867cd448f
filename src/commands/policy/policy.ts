import type { Input, Source } from '../../load/input/input.js';
import { RdbkitError } from '../../model/error.js';
import type { Fault, Finding, FindingCode } from '../../model/finding.js';

/** What makes a sound file a good backup. A policy that cannot be judged fails. */
export interface Policy {
  /** Milliseconds. Age is read from the content, since a file's own time changes whenever it is copied. */
  maxAge?: number;
  /** A log is replayed to count its keys. */
  minKeys?: number;
  /** Globs, each of which must match a key in some database. */
  requireKey?: readonly string[];
  /** The snapshot, or the compressed frame that Valkey put around it, must have a checksum. */
  requireChecksum?: boolean;
  /** An earlier backup. The input may have at most `maxShrink` percent fewer keys. */
  baseline?: Source;
  /** From 0 to 100. */
  maxShrink?: number;
  /** Do not count keys that have expired. */
  skipExpired?: boolean;
}

export type Breach = Required<Fault>;

export function breach(code: Extract<FindingCode, `policy-${string}`>, message: string, remedy: string): Breach {
  return { code, severity: 'error', offset: 0, message, remedy };
}

/** A policy judges the whole input, which goes by the name of its manifest or its only file. */
export function about(input: Input, { code, severity, ...rest }: Breach): Finding {
  return { code, severity, file: input.manifest?.name ?? input.parts.at(0)?.name ?? input.path, ...rest };
}

export function looksAtKeys({ minKeys, requireKey = [], baseline }: Policy): boolean {
  return minKeys !== undefined || requireKey.length > 0 || baseline !== undefined;
}

export function hasGates(policy: Policy): boolean {
  return looksAtKeys(policy) || policy.maxAge !== undefined || policy.requireChecksum === true;
}

export function validatePolicy({ baseline, maxShrink }: Policy): void {
  if ((baseline === undefined) !== (maxShrink === undefined)) {
    throw new RdbkitError('usage', '--baseline and --max-shrink go together.', {
      remedy: 'rdbkit check PATH --baseline OLDER --max-shrink 20',
    });
  }
  validateShrinkage(maxShrink);
}

export function validateShrinkage(maxShrink: number | undefined): void {
  if (maxShrink !== undefined && !(maxShrink >= 0 && maxShrink <= 100)) {
    throw new RdbkitError('usage', '--max-shrink is a percentage, from 0 to 100.');
  }
}
