import type { ReplayOptions } from '../dataset/options.js';
import type { Input, InputKind, Source } from '../input/input.js';
import { withInput } from '../input/open.js';
import { type Finding, isError } from '../model/finding.js';
import type { JobOptions } from '../model/job.js';
import type { LoadSettings, Server } from '../model/server.js';
import { Tap } from '../model/tap.js';
import { judgeAge } from '../policy/age.js';
import { judgeChecksum } from '../policy/checksum.js';
import { looksAtKeys, type Policy, validatePolicy } from '../policy/policy.js';
import { Census } from '../scan/census.js';
import { inspect, type Verdict, verdictOf } from '../scan/inspect.js';
import { isTornTail } from '../scan/torn-tail.js';

export interface CheckOptions extends JobOptions, Policy, Pick<ReplayOptions, 'allowTornTail' | 'maxMemory'> {
  /** The server that must be able to load it. */
  target?: Server;
  /** Fail on warnings too. */
  strict?: boolean;
  /** Do not count expired keys towards a policy. */
  skipExpired?: boolean;
  /** The time against which age and expiries are judged, in Unix milliseconds. */
  now?: number;
  settings?: LoadSettings;
}

export interface CheckReport {
  path: string;
  kind: InputKind;
  /** About the data alone. */
  verdict: Verdict;
  /** Whether it is sound and also meets everything that the options ask for. */
  passed: boolean;
  findings: Finding[];
  /** Bytes in all parts, after decompression. */
  size: number;
  /** Keys in the snapshot; what a log adds or deletes is not counted. */
  keys: number;
  commands: number;
  /** The modules that a server needs to load it. */
  modules: string[];
}

async function checkInput(input: Input, options: CheckOptions): Promise<CheckReport> {
  const { now = Date.now(), maxAge, skipExpired } = options;
  const census = new Census(now);
  const keyPolicies = looksAtKeys(options) ? await import('../policy/keys.js') : undefined;
  const watch = keyPolicies && new keyPolicies.KeyWatch(options);
  const { kind, parts, ...found } = await inspect(input, watch ? new Tap(watch, census) : census, {
    ...options,
    activity: 'checking',
  });
  const findings = found.findings.map(
    (finding): Finding =>
      options.allowTornTail && isTornTail(finding, input) ? { ...finding, severity: 'warning' } : finding,
  );
  const verdict = verdictOf(findings);

  if (verdict === 'sound') {
    const counting = { ...options, now, onNote: undefined, activity: 'counting keys' };
    const breaches = [
      ...(maxAge === undefined ? [] : judgeAge(census, maxAge, now)),
      ...(options.requireChecksum ? judgeChecksum(parts) : []),
      ...((await keyPolicies?.judgeKeys(
        input,
        options,
        counting,
        kind === 'rdb' && !skipExpired ? watch : undefined,
      )) ?? []),
    ];
    const file = input.manifest?.name ?? input.parts[0].name;
    findings.push(...breaches.map(({ code, severity, ...rest }) => ({ code, severity, file, ...rest })));
  }
  return {
    path: input.path,
    kind,
    verdict,
    passed: options.strict ? findings.length === 0 : !findings.some(isError),
    findings,
    size: parts.reduce((sum, { size }) => sum + size, 0),
    keys: census.keys,
    commands: census.commands,
    modules: [...census.modules].sort(),
  };
}

/** Says whether the input is sound and a server would load all of it. Damage is a finding, not a rejection. */
export async function check(source: Source, options: CheckOptions = {}): Promise<CheckReport> {
  validatePolicy(options);
  return withInput(source, { ...options, repeatable: looksAtKeys(options) }, (input) => checkInput(input, options));
}
