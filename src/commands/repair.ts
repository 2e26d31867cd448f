/**
 * `repair`: make the data load where it lies, by the least harmful means, and keep what was replaced.
 *
 * A torn tail is cut off. Any other damage goes through salvage, which first undoes what it can exactly, and whose
 * result replaces the input only if it loses no complete write or the caller allows that.
 */
import path from 'node:path';
import { plural, shellWord } from '../bytes/text.js';
import { isDamagedTail, isRepairCommand } from '../load/advice.js';
import { Counts } from '../load/counts.js';
import { type Input, type InputKind, isOnDisk, type Part, type Source } from '../load/input/input.js';
import { withInput } from '../load/input/open.js';
import { type Inspection, inspect } from '../load/inspect.js';
import { errorFor } from '../load/scan.js';
import { RdbkitError } from '../model/error.js';
import { type Fault, type Finding, type FindingCode, isError } from '../model/finding.js';
import type { Options } from '../options.js';
import type { SalvageJob } from '../repair/account.js';
import { type Filled, fill } from '../repair/fill/fill.js';
import { type Salvaged, salvageParts } from '../repair/input.js';
import { findSource } from '../repair/sources.js';
import { type Cut, cutInPlace } from '../write/cut.js';
import { refuseIfInUse } from '../write/guards.js';
import { type ChangedInPlace, checkPlacement, Replacement } from '../write/in-place.js';
import { commandToPutBack } from '../write/put-back.js';
import { reviewSideCopies } from '../write/side-copies.js';
import { inputTarget, logAround } from '../write/target.js';
import { foldDisabledCommands, isDisabledCommand } from './disabled.js';
import { accountOf, type SalvageAccount, startJob, writeAndVerify } from './salvage.js';

export interface RepairReport extends ChangedInPlace {
  path: string;
  kind: InputKind;
  /** `sound`: there was nothing to repair. `planned`: nothing has been changed, because of `dryRun` or `refusal`. */
  outcome: 'sound' | 'planned' | 'repaired';
  /** What was wrong, as `check` gives it. */
  findings: Finding[];
  /**
   * - `cut`: the tail that a crash left is cut off.
   * - `undo`: an accident is undone, and no write is lost.
   * - `manifest`: the parts are sound, and get a new manifest.
   * - `compact`: the log is sound, but uses a command that `rename-command` has taken away, and so is rewritten.
   * - `salvage`: what the damage covers is left out, or kept in doubt. Only this needs `allowLoss`.
   */
  means?: 'cut' | 'undo' | 'manifest' | 'compact' | 'salvage';
  /** The bytes that are left out. Null if some were missing already, so that their number cannot be known. */
  removedBytes: number | null;
  /** For every means but `cut` and `compact`. */
  account?: SalvageAccount;
  /** Why the options do not allow this repair. */
  refusal?: string;
  /** With a plan that loses data: a sound file beside the input, which `with` could take that data from. */
  source?: string;
  /** The side copy that holds the original, or the tail that was cut off. */
  savedTo?: string;
  /** A shell command that takes the repair back, while the server is stopped. */
  undo?: string;
}

type Plan = Pick<RepairReport, 'means' | 'removedBytes'>;
type Result = Omit<RepairReport, 'path' | 'kind' | 'findings'>;

/** Enough of a tail to show whether it holds a command. */
const TAIL_SAMPLE = 1024;

function refusalOf({ means, removedBytes }: Plan, { allowLoss, maxLoss }: Options<'repair'>): string | undefined {
  if (means === 'salvage' && !allowLoss) return 'This repair would lose data, and --allow-loss is not given.';
  if (maxLoss === undefined || (removedBytes ?? Infinity) <= maxLoss) return undefined;
  return removedBytes === null
    ? 'Part of the data is missing, and nothing shows that it is less than --max-loss allows.'
    : `This repair would remove ${plural(removedBytes, 'byte')}, more than --max-loss allows.`;
}

/**
 * Whether the fault opens a tail that holds no complete write. Junk that has a line of RESP and ends as a command does
 * is not what a crash leaves: it is a write that was finished, and damaged later.
 */
function isUnfinishedTail(fault: Fault | undefined, { content }: Part): boolean {
  const file = content.seekable;
  if (!fault || !isDamagedTail(fault)) return false;
  if (fault.code !== 'aof-junk-tail' || !file || file.read(file.end - 2, 2).toString() !== '\r\n') return true;
  return !/(?:^|\n)[*$]\d+\r\n/.test(file.read(fault.offset, TAIL_SAMPLE).toString('latin1'));
}

/** The cut, if the only error is such a tail on the last part. */
function tailOf({ findings, parts }: Inspection): (Cut & { removedBytes: number }) | undefined {
  const errors = findings.filter(isError);
  const last = parts.at(-1);
  if (errors.length > 1 || last?.cutAt === undefined || !isUnfinishedTail(errors[0], last.part)) return undefined;
  return { part: last.part, keptBytes: last.cutAt, removedBytes: last.size - last.cutAt };
}

async function cutTail(input: Input, cut: Cut & { removedBytes: number }, options: Options<'repair'>): Promise<Result> {
  const plan: Plan = { means: 'cut', removedBytes: cut.removedBytes };
  const refusal = refusalOf(plan, options);
  if (refusal || options.dryRun) return { outcome: 'planned', ...plan, refusal };
  const { savedTo: sideFiles, ...changed } = await cutInPlace(input, [cut], options);
  const savedTo = sideFiles.at(0);
  const undo = savedTo && `cat ${shellWord(savedTo)} >> ${shellWord(cut.part.path ?? '')} && rm ${shellWord(savedTo)}`;
  return { outcome: 'repaired', ...plan, savedTo, undo, ...changed };
}

/** Of two records of one key or member a repair keeps one, and it drops a member whose score is no number. */
const DROPS_A_VALUE = new Set<FindingCode>(['rdb-repeated-key', 'rdb-repeated-member', 'rdb-nan-score']);

function losesData(input: Input, parts: readonly Salvaged[], { account }: SalvageJob): boolean {
  const { lists, totals, missingKeys } = account;
  const last = parts.at(-1);
  const hasTornTail = last !== undefined && isUnfinishedTail(last.fault, last.original);
  const isOnlyTail = hasTornTail && totals.gaps === 1 && lists.gaps[0].file === last.original.name;
  return (
    (!isOnlyTail && totals.gaps + totals.lostKeys > 0) ||
    totals.doubtfulKeys + missingKeys > 0 ||
    lists.assumptions.some(({ file }) => file !== input.manifest?.name)
  );
}

function planOf(input: Input, { parts, filledKeys }: Filled, job: SalvageJob, { findings }: Inspection): Plan {
  const { gaps } = job.account.lists;
  const gapBytes = gaps.reduce((sum, { start, end }) => sum + end - start, 0);
  const dropsValue = findings.some(({ code }) => DROPS_A_VALUE.has(code));
  if (!losesData(input, parts, job) && !dropsValue && filledKeys.length === 0) {
    return {
      means: parts.some(({ fault }) => fault && !isDamagedTail(fault)) ? 'undo' : 'manifest',
      removedBytes: gapBytes,
    };
  }
  const isUnknown =
    job.account.lacksBytes ||
    gaps.length < job.account.totals.gaps ||
    gaps.some(({ start, end }) => start === end) ||
    findings.some(({ code }) => code === 'rdb-truncated');
  return { means: 'salvage', removedBytes: isUnknown ? null : gapBytes };
}

/** The input with the parts that salvage took although the manifest does not list them: they are replaced too. */
function withUnlisted(input: Input, parts: readonly Salvaged[]): Input {
  const isPresent = ({ name }: Part): boolean => input.manifest?.present.some(({ file }) => file === name) === true;
  const unlisted = parts
    .map(({ original }) => original)
    .filter((part) => !input.parts.includes(part) && isPresent(part));
  return { ...input, parts: [...input.parts, ...unlisted] };
}

async function replaceBySalvage(input: Input, inspection: Inspection, options: Options<'repair'>): Promise<Result> {
  // The whole account is worth having before the loss is allowed, so salvage itself refuses nothing.
  const job = await startJob(input, { ...options, allowLoss: true });
  const filled = await fill(input, await salvageParts(input, job), job);
  const { parts, filledKeys } = filled;
  const tail = tailOf(inspection);
  // The other copies had nothing to add.
  if (tail && job.account.totals.repairs + filledKeys.length === 0) return cutTail(input, tail, options);

  const plan = planOf(input, filled, job, inspection);
  const refusal = refusalOf(plan, options);
  if (refusal || options.dryRun) {
    const account = accountOf(filled, await writeAndVerify(input, parts, undefined, job), job);
    const source = plan.means === 'salvage' && job.others.length === 0 && (await findSource(input, options));
    return { outcome: 'planned', ...plan, account, refusal, source: source || undefined };
  }
  const output = await Replacement.of(withUnlisted(input, parts), 'before-repair', options);
  const draft = await output.draft();
  const account = accountOf(filled, await writeAndVerify(input, parts, draft, job), job);
  const { warnings, savedTo, ...changed } = await output.commit(draft);
  const undo = savedTo && (await commandToPutBack(savedTo, output.target, draft));
  return { outcome: 'repaired', ...plan, account, savedTo, undo, ...changed };
}

/** Throws for an error that is no damage, or whose remedy is not a repair: leaving data out would be the wrong answer. */
function refuseIfNotRepairable(input: Input, errors: readonly Finding[]): void {
  if (!errors.some(({ remedy }) => isRepairCommand(remedy))) throw errorFor(errors[0]);
  if (isOnDisk(input)) return;
  throw new RdbkitError(
    'usage',
    `${input.path} is a pipe, an archive or compressed, so it cannot be repaired in place.`,
    {
      remedy: errors[0].remedy,
      findings: errors,
    },
  );
}

/** A server's log names one part, but a part means nothing without the others. */
async function wholeLog(source: Source, { onNote }: Options<'repair'>): Promise<Source> {
  const manifest = typeof source === 'string' && (await logAround(source))?.manifest;
  if (!manifest || manifest === path.basename(source)) return source;
  onNote?.(`${source} is one part of a multi-part log, which is repaired as a whole.`);
  return path.join(path.dirname(source), manifest);
}

async function repairDamage(source: Source, options: Options<'repair'>): Promise<RepairReport> {
  checkPlacement({ ...options, inPlace: true });
  // Before a server's first start there is nothing to repair.
  return withInput(await wholeLog(source, options), { ...options, mayBeEmpty: true }, async (input) => {
    const counts = new Counts(Date.now());
    const inspection = await inspect(input, counts, { ...options, activity: 'checking' });
    const { findings } = await reviewSideCopies(input, inspection.findings);
    const about = { path: input.path, kind: inspection.kind, findings };
    const errors = findings.filter(isError);
    if (errors.length === 0) return { ...about, outcome: 'sound', removedBytes: 0 };

    refuseIfNotRepairable(input, errors);
    if (!options.dryRun) await refuseIfInUse(await inputTarget(input), options.serverFiles);
    const tail = options.with?.length ? undefined : tailOf(inspection);
    const result = tail ? await cutTail(input, tail, options) : await replaceBySalvage(input, inspection, options);
    return { ...about, ...result };
  });
}

export async function repair(source: Source, options: Options<'repair'> = {}): Promise<RepairReport> {
  const report = await repairDamage(source, options);
  if (report.outcome === 'planned' || !report.findings.some(isDisabledCommand)) return report;
  if (options.dryRun) return { ...report, outcome: 'planned', means: 'compact' };
  // A repair that came first has pruned, and its side copy, which holds the original, must not count as an old one.
  const keepOld = report.outcome === 'sound' ? options.keepOld : undefined;
  const changed = await foldDisabledCommands(report.path, options, keepOld);
  // After two changes, no one command takes the repair back.
  return report.outcome === 'sound'
    ? { ...report, outcome: 'repaired', means: 'compact', ...changed }
    : { ...report, undo: undefined };
}
