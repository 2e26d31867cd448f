/** A scan that goes on past faults and collects them into a verdict. */

import { type Finding, isError, isUnsupported } from '../model/finding.js';
import type { Sink } from '../model/sink.js';
import { type Input, type InputKind, isSharded } from './input/input.js';
import type { PartOptions, PartReport } from './part.js';
import { EndScan, scan } from './scan.js';

export type Verdict = 'sound' | 'damaged' | 'unsupported';

export interface Inspection {
  kind: InputKind;
  findings: Finding[];
  /** Empty if there were so many errors that reading was given up. */
  parts: PartReport[];
}

/** How many errors are listed, and how many warnings of each code. */
const MOST_ERRORS = 100;
const MOST_WARNINGS = 10;

export function verdictOf(findings: readonly Finding[]): Verdict {
  const errors = findings.filter(isError);
  return errors.length === 0 ? 'sound' : errors.every(isUnsupported) ? 'unsupported' : 'damaged';
}

/** A caller that gives `findings` has those made so far even if the sink ends the scan. */
export async function inspect(
  input: Input,
  sink: Sink,
  options: PartOptions,
  findings: Finding[] = [],
): Promise<Inspection> {
  const counts = new Map<string, number>();
  const onFinding = (finding: Finding): void => {
    const [group, limit] = isError(finding) ? ['error', MOST_ERRORS] : [finding.code, MOST_WARNINGS];
    const count = (counts.get(group) ?? 0) + 1;
    counts.set(group, count);
    if (count <= limit) findings.push(finding);
    if (count !== limit + 1) return;
    const message = isError(finding)
      ? `Reading stopped here, after ${limit} errors.`
      : `Further ${group} warnings are not listed.`;
    findings.push({ ...finding, code: 'too-many-findings', severity: 'warning', message });
    if (isError(finding)) throw new EndScan();
  };
  const { kind, parts, endedEarly } = await scan(input, sink, { ...options, onFinding });
  const last = findings.at(-1);
  if (findings.some(isError) && !isSharded(input)) {
    // Sound files never load the code that explains damage.
    const { withAccidentsNamed } = await import('./diagnosis/reversible/findings.js');
    findings.splice(0, Infinity, ...(await withAccidentsNamed(findings, input, options)));
  }
  // If one accident caused the errors that ended the scan, the later parts are still worth reading.
  if (endedEarly && last?.code === 'too-many-findings' && !findings.includes(last)) {
    const later = input.parts.slice(parts.length + 1);
    findings.push(...(await inspect({ ...input, parts: later, findings: [] }, sink, options)).findings);
  }
  return { kind, findings, parts: endedEarly ? [] : parts };
}
