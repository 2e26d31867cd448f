/** What the policy flags of `check` and `backup` have in common: their validation, and the finding for a breach. */
import type { Input } from '../../load/input/input.js';
import { RdbkitError } from '../../model/error.js';
import type { Fault, Finding, FindingCode } from '../../model/finding.js';
import type { Policy } from '../../options.js';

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
