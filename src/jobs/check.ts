import type { InputKind, Source } from '../input/input.js';
import { withInput } from '../input/open.js';
import type { Finding } from '../model/finding.js';
import type { JobOptions } from '../model/job.js';
import { Census } from '../scan/census.js';
import { inspect, type Verdict, verdictOf } from '../scan/inspect.js';

export interface CheckOptions extends JobOptions {}

export interface CheckReport {
  path: string;
  kind: InputKind;
  verdict: Verdict;
  findings: Finding[];
  /** Bytes in all parts, after decompression. */
  size: number;
  /** Keys in the snapshot; what a log adds or deletes is not counted. */
  keys: number;
  commands: number;
  /** The modules that a server needs to load it. */
  modules: string[];
}

/** Says whether the input is sound and a server would load all of it. Damage is a finding, not a rejection. */
export function check(source: Source, options: CheckOptions = {}): Promise<CheckReport> {
  return withInput(source, options, async (input) => {
    const census = new Census(Date.now());
    const { kind, findings, parts } = await inspect(input, census, { ...options, activity: 'checking' });
    return {
      path: input.path,
      kind,
      verdict: verdictOf(findings),
      findings,
      size: parts.reduce((sum, { size }) => sum + size, 0),
      keys: census.keys,
      commands: census.commands,
      modules: [...census.modules].sort(),
    };
  });
}
