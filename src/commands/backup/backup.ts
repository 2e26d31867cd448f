/** `backup`: check the source, judge the policy, copy, and only then prune. */
import fs from 'node:fs/promises';
import path from 'node:path';
import { grouped, plural, shellWord } from '../../bytes/text.js';
import { compressorFor } from '../../io/compression/compress.js';
import { explained } from '../../io/system-error.js';
import { Counts } from '../../load/counts.js';
import type { Input, InputKind, Source } from '../../load/input/input.js';
import { withInput } from '../../load/input/open.js';
import { TargetCheck } from '../../load/target-check.js';
import { RdbkitError } from '../../model/error.js';
import { type Finding, isError } from '../../model/finding.js';
import type { Options } from '../../options.js';
import { reviewSideCopies } from '../../write/side-copies.js';
import { syncDirectory, Workspace } from '../../write/workspace.js';
import { Gates } from '../policy/gates.js';
import { judgeShrinkage, type KeyCount } from '../policy/keys.js';
import { about, breach, hasGates, validateShrinkage } from '../policy/policy.js';
import { judgeTarget } from '../policy/target.js';
import { suffixOf, verifyCopy, writeCopy } from './copy.js';
import { type CopyName, digestOf, formatName, sourceTag, stampOf } from './names.js';
import { type BackupPlan, hasMovedOn, planBackup } from './plan.js';
import { keepAll, type PruningPlan, planPruning } from './prune.js';
import { DEFAULT_RETENTION, type Retention } from './retention.js';
import { Series } from './series.js';
import { replayMemory, type Weight } from './weight.js';

export interface BackupCopy {
  path: string;
  /** On disk. */
  size: number;
  /** Keys in its snapshot, and commands in its log. */
  keys: number;
  commands: number;
}

export interface BackupReport {
  /** The source. */
  path: string;
  kind: InputKind;
  /** Whether it meets the policy. If not, the copy is named `rejected-…`, and nothing is pruned. */
  passed: boolean;
  /** Null in a dry run. */
  copy: BackupCopy | null;
  /** The bytes of an unfinished command or transaction that were left off the end. */
  omittedBytes: number;
  /** The policies that failed, and the warnings. */
  findings: Finding[];
  warnings: Finding[];
  /** With `target`: what could not be judged about whether it loads there. Absent if there is nothing. */
  unjudged?: string[];
  /** The names of the files that were deleted, or would be. */
  pruned: string[];
  /** How many earlier copies stay. */
  kept: number;
  /** The names of those that stay only because the data collapsed after them. */
  held: string[];
  /** The names of copies that have changed since they were made. They are neither counted nor deleted. */
  altered: string[];
}

type Place = Pick<CopyName, 'stamp' | 'source' | 'isRejected'> & { dir: string };
/** The options, with their defaults. */
type Settled = Options<'backup'> & Retention & { now: number };

const COMPRESSED = { gzip: '.gz', lz4: '.lz4', zstd: '.zst' };
const YEAR_10000 = Date.UTC(10_000, 0);
/** A half-written value that itself holds commands looks like damage in mid-file, so a live log gets another look. */
const MOST_LOOKS = 3;

async function validate(
  source: Source,
  dir: string,
  { compress, keepHourly, keepDaily, now, baseline, maxShrink }: Settled,
): Promise<void> {
  const refuse = (message: string, remedy?: string): never => {
    throw new RdbkitError('usage', message, { remedy });
  };
  if (compress !== undefined && !Object.hasOwn(COMPRESSED, compress))
    refuse('A copy is compressed with gzip, lz4 or zstd.');
  if (![keepHourly, keepDaily].every((count) => Number.isInteger(count) && count >= 0)) {
    refuse('The numbers of copies to keep must be whole, and 0 or more.');
  }
  if (!(now >= 0 && now < YEAR_10000)) refuse('The time of a copy must lie between 1970 and 9999.');
  if (baseline !== undefined && maxShrink === undefined) refuse('--baseline needs --max-shrink.');
  validateShrinkage(maxShrink);
  if (dir === '-') refuse('Copies go into a directory, not to standard output.');
  const [from, to] = await Promise.all(
    [source, dir].map((file) => (typeof file === 'string' ? fs.stat(file).catch(() => {}) : undefined)),
  );
  if (to && !to.isDirectory()) refuse(`${dir} is not a directory.`);
  if (to && from?.ino === to.ino && from.dev === to.dev) {
    refuse(`${dir} is the source, where a copy could be taken for the live data.`, 'Choose another directory.');
  }
}

/** Every run makes a name of its own, so runs share the directory. */
async function openWorkspace(dir: string, { resources }: Input, signal?: AbortSignal): Promise<Workspace> {
  await explained('create', dir, fs.mkdir(dir, { recursive: true }));
  return Workspace.open(dir, 'backup', resources, { label: dir, shared: true, signal });
}

async function makeCopy(
  input: Input,
  found: BackupPlan,
  workspace: Workspace,
  place: Place,
  options: Options<'backup'>,
): Promise<BackupCopy> {
  const suffix = suffixOf(found) + (options.compress ? COMPRESSED[options.compress] : '');
  const name = formatName(place, suffix);
  const staged = path.join(await workspace.slot(), name);
  const file = await workspace.createFile(staged, { mode: input.mode }, path.join(place.dir, name));
  const compressor = await compressorFor(suffix, file);
  await writeCopy(input, found, compressor, options);
  await compressor.end();
  await file.seal();

  const { keys, commands } = await verifyCopy(staged, found, options);
  const digest = await explained('read', staged, digestOf(staged, options.signal));
  // Whatever this replaces should have had the same bytes.
  const target = path.join(place.dir, formatName(place, suffix, digest));
  await workspace.replace(staged, target);
  await syncDirectory(place.dir);
  return { path: target, size: file.size, keys, commands };
}

/** Checks the source, and judges in the same pass the policies that need no earlier copy. */
async function examine(
  input: Input,
  options: Settled,
): Promise<{ found: BackupPlan } & Pick<BackupReport, 'findings' | 'unjudged'>> {
  const counts = new Counts(options.now);
  // A baseline is any backup, and need not lie under the names that the server uses.
  const { serverFiles: _, ...policy } = options;
  const gates = new Gates(input, { ...policy, maxMemory: replayMemory() });
  const sink = gates.watch(counts);
  const targetCheck = options.target && new TargetCheck(sink, options.target);
  const found = await planBackup(input, targetCheck ?? sink, options);
  const checked = { input, inspection: found.inspection, isSound: true };
  const judged = targetCheck && (await judgeTarget(targetCheck, checked, { ...policy, maxMemory: replayMemory() }));
  const { findings: obstacles = [], unjudged = [] } = judged ?? {};
  const breaches = hasGates(policy) ? await gates.judge(found.inspection, counts) : [];
  const { findings: warnings } = await reviewSideCopies(input, found.warnings);
  return {
    found,
    findings: [...warnings, ...obstacles, ...breaches],
    unjudged: unjudged.length > 0 ? unjudged : undefined,
  };
}

async function judgeAgainstPrevious(
  input: Input,
  series: Series,
  maxShrink: number,
  options: Settled,
): Promise<Finding[]> {
  const countOf = (path: string, { policyKeys = 0 }: Weight): KeyCount => ({ path, keys: policyKeys });
  const own = countOf(input.path, await series.weightOfSource());
  const previous = await series.previous();
  if (!previous) options.onNote?.(`${series.dir} has no earlier copy of this source to compare with.`);
  const baseline = previous && countOf(series.pathOf(previous.copy), previous.weight);
  return judgeShrinkage(own, baseline, maxShrink).map((found) => about(input, found));
}

function collapseWarnings(input: Input, { collapse }: PruningPlan): Finding[] {
  if (!collapse) return [];
  const { unit, before, after, file } = collapse;
  const doubt = unit === 'byte' ? ' Its keys were not counted, so a rewrite could also be the cause.' : '';
  const message = `The data has collapsed from ${plural(before, unit)} to ${grouped(after)}.${doubt} ${path.basename(file)} is from before, and is held for the whole --keep-daily period.`;
  const remedy =
    unit === 'key' ? `rdbkit diff ${shellWord(file)} ${shellWord(input.path)}` : `rdbkit info ${shellWord(file)}`;
  return [about(input, { ...breach('policy-shrunk', message, remedy), severity: 'warning' })];
}

/** Undefined if the source seemed damaged but has moved on, and `mayLookAgain`. */
async function backUp(
  input: Input,
  dir: string,
  options: Settled,
  mayLookAgain: boolean,
): Promise<BackupReport | undefined> {
  const { now, baseline, maxShrink, strict, dryRun } = options;
  const examined = await examine(input, options).catch(async (error: unknown) => {
    const last = input.parts.at(-1);
    const isDamage = error instanceof RdbkitError && error.code === 'damaged';
    if (!(isDamage && mayLookAgain && last && (await hasMovedOn(last)))) throw error;
  });
  if (!examined) return undefined;

  const { found, findings, unjudged } = examined;
  const identity = { stamp: stampOf(now), source: sourceTag(input.path) };
  const isForPolicy = maxShrink !== undefined && baseline === undefined;
  const series = new Series(dir, identity, input, { ...options, isForPolicy });
  if (isForPolicy) findings.push(...(await judgeAgainstPrevious(input, series, maxShrink, options)));
  const passes = (): boolean => (strict ? findings.length === 0 : !findings.some(isError));
  const makePlan = async (): Promise<PruningPlan> => {
    const plan = await planPruning(series, options);
    findings.push(...collapseWarnings(input, plan));
    return plan;
  };
  // The copy comes first unless a collapse would fail it, so that no trouble with the old copies can prevent it.
  const early = strict && passes() ? await makePlan() : undefined;
  const passed = passes();
  const workspace = dryRun ? null : await openWorkspace(dir, input, options.signal);
  const copy =
    workspace && (await makeCopy(input, found, workspace, { ...identity, dir, isRejected: !passed }, options));
  if (copy) series.exclude(path.basename(copy.path));
  const { doomed, kept, held } = passed ? (early ?? (await makePlan())) : await keepAll(series);
  for (const name of doomed) await workspace?.remove(path.join(dir, name));
  return {
    path: input.path,
    kind: found.inspection.kind,
    passed,
    copy,
    omittedBytes: found.omittedBytes,
    findings,
    warnings: findings.filter((finding) => !isError(finding)),
    unjudged,
    pruned: doomed,
    kept,
    held,
    altered: series.altered,
  };
}

/**
 * Puts a verified copy of what a server would load into `dir`, named by the time, and only then prunes older copies
 * of the same source. The server may be running. Rejects with `damaged`, and prunes nothing, if the source is not sound.
 * A policy that fails is a finding, not a rejection.
 */
export async function backup(source: Source, dir: string, given: Options<'backup'> = {}): Promise<BackupReport> {
  const {
    keepHourly = DEFAULT_RETENTION.keepHourly,
    keepDaily = DEFAULT_RETENTION.keepDaily,
    now = Date.now(),
  } = given;
  const options = { ...given, keepHourly, keepDaily, now };
  await validate(source, dir, options);
  for (let look = 1; ; look++) {
    const opening = { ...options, onNote: look === 1 ? options.onNote : undefined, repeatable: true };
    const report = await withInput(source, opening, (input) => backUp(input, dir, options, look < MOST_LOOKS));
    if (report) return report;
  }
}
