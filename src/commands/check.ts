/** `check`: is the input sound, would a server load all of it, and does it meet the policy? */
import { isTornTail } from '../load/advice.js';
import type { Startup } from '../load/config/startup.js';
import { Counts } from '../load/counts.js';
import { hasNeighbours, type Input, type InputKind, nameOf, type Source } from '../load/input/input.js';
import { asAtStartup, withInput, withShards } from '../load/input/open.js';
import { inspect, type Verdict, verdictOf } from '../load/inspect.js';
import type { TargetVerdict } from '../load/target-check.js';
import { type Finding, isError } from '../model/finding.js';
import type { Options } from '../options.js';
import { reviewSideCopies, type SideCopy } from '../write/side-copies.js';
import { hasGates, looksAtKeys, validatePolicy } from './policy/policy.js';

export interface CheckReport {
  /** As it was given; `-` for bytes and streams. */
  path: string;
  kind: InputKind;
  /** About the data alone. */
  verdict: Verdict;
  /** Whether it is sound and also meets everything that the options ask for. */
  passed: boolean;
  /** Those about the data come first, in file order. */
  findings: Finding[];
  /** Bytes in all parts, after decompression. */
  size: number;
  /** Keys in the snapshot; what a log adds or deletes is not counted. */
  keys: number;
  /** Commands in the log. */
  commands: number;
  /** The modules that a server needs to load it. */
  modules: string[];
  /** With `config`: what that server would do. */
  server?: Startup;
  /** With `target`: what could not be judged about whether it loads there. Absent if there is nothing. */
  unjudged?: string[];
  /** What changes in place have put aside, oldest first. Absent if there is none. */
  sideCopies?: SideCopy[];
}

/** What stands in the target's way counts only if the configuration has the server read it. */
function underTarget(server: Startup, target: TargetVerdict | undefined): Startup {
  const isUnchanged = !target || target.starts === true || !server.loads || server.starts === false;
  return isUnchanged ? server : { ...server, starts: target.starts };
}

async function checkInput(input: Input, options: Options<'check'>): Promise<CheckReport> {
  const { now = Date.now(), config, target, signal } = options;
  const reading = { ...options, now, settings: config?.settings, serverFiles: config?.files };
  const counts = new Counts(now);
  // Code is loaded only if an option needs it: most checks are of small files, and start-up is most of their time.
  const gates = hasGates(options) ? new (await import('./policy/gates.js')).Gates(input, reading) : undefined;
  const sink = gates?.watch(counts) ?? counts;
  const targetCheck =
    target && new (await import('../load/target-check.js')).TargetCheck(sink, target, config?.settings);
  const inspection = await inspect(input, targetCheck ?? sink, { ...reading, activity: 'checking' });
  const neighbours = hasNeighbours(input)
    ? await (await import('../load/neighbours.js')).reviewNeighbours(input, inspection, counts, reading)
    : [];
  const stopsTarget = targetCheck?.verdict(input, inspection).starts === false;
  const evidence = { target, stopsTarget, input, inspection, counts, signal };
  const startup = config && (await (await import('../load/config/startup.js')).judgeStartup({ ...evidence, config }));

  const isAccepted = (finding: Finding): boolean =>
    isTornTail(finding, input) && (options.allowTornTail || startup?.mended.includes(finding)) === true;
  const own = inspection.findings.map(
    (finding): Finding => (isAccepted(finding) ? { ...finding, severity: 'warning' } : finding),
  );
  const verdict = verdictOf(own);
  const breaches = gates && verdict === 'sound' ? await gates.judge(inspection, counts) : [];
  const checked = { input, inspection, isSound: verdict === 'sound' };
  const judged = targetCheck && (await (await import('./policy/target.js')).judgeTarget(targetCheck, checked, reading));
  const obstacles = judged?.findings ?? [];
  const { sideCopies, findings: aboutData } = await reviewSideCopies(input, own);
  const advised =
    verdict === 'damaged'
      ? await (await import('../repair/sources.js')).pointToSource(input, aboutData, reading)
      : aboutData;
  const findings = [...advised, ...neighbours, ...obstacles, ...(startup?.findings ?? []), ...breaches];
  return {
    path: nameOf(input),
    kind: inspection.kind,
    verdict,
    passed: options.strict ? findings.length === 0 : !findings.some(isError),
    findings,
    size: inspection.parts.reduce((sum, { size }) => sum + size, 0),
    keys: counts.keys,
    commands: counts.commands,
    modules: [...counts.modules].sort(),
    server: startup && underTarget(startup.server, judged),
    unjudged: judged?.unjudged.length ? judged.unjudged : undefined,
    sideCopies,
  };
}

function openingFor(options: Options<'check'>) {
  validatePolicy(options);
  return { ...options, repeatable: looksAtKeys(options), ...asAtStartup(options.config?.files) };
}

/** Says whether the input is sound and a server would load all of it. Damage is a finding, not a rejection. */
export async function check(source: Source, options: Options<'check'> = {}): Promise<CheckReport> {
  return withInput(source, openingFor(options), (input) => checkInput(input, options));
}

/** The same, but an archive may hold several shards, each of which gets a report. */
export async function checkEach(source: Source, options: Options<'check'>): Promise<CheckReport[]> {
  return withShards(source, openingFor(options), (inputs) =>
    Array.fromAsync(inputs, (input) => checkInput(input, options)),
  );
}
