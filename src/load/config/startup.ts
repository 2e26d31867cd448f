/** Whether the server with a given configuration would start on an input, and what it would leave out. */

import path from 'node:path';
import { plural } from '../../bytes/text.js';
import { releaseOf } from '../../formats/releases.js';
import { type Finding, type FindingCode, isError, isUnsupported } from '../../model/finding.js';
import { Sink } from '../../model/sink.js';
import { isDamagedTail } from '../advice.js';
import type { Counts } from '../counts.js';
import type { Input } from '../input/input.js';
import type { Inspection } from '../inspect.js';
import type { PartReport } from '../part.js';
import { EndScan, scan } from '../scan.js';
import type { ConfigProblem, ServerConfig } from './config.js';
import { followLoader, type LoaderStop } from './loader.js';

/** What a server would do if it were started now. */
export interface Startup {
  /** Null where that cannot be told, as when it depends on the server's release. */
  starts: boolean | null;
  /** The snapshot, log or manifest that it would load; null if it would find none, or does not read this kind. */
  loads: string | null;
}

interface StartupJudgement {
  server: Startup;
  /** Of the codes `config-cannot-start` and `config-ignores-data`. */
  findings: Finding[];
  /** The faults in the data that the server would cut off by itself, and lose nothing sound. */
  mended: Finding[];
}

/** An input that was opened with the configuration's `files` and read with its `settings`. */
interface CheckedInput {
  input: Input;
  inspection: Inspection;
  counts: Counts;
}

/** What one circumstance does to a server's start. */
interface Outcome {
  /** Undefined if that cannot be told. */
  starts: boolean | undefined;
  finding?: Finding;
  /** A fault in the data that the server cuts off by itself, losing nothing sound. */
  cutsOff?: Finding;
}

const STARTS: Outcome = { starts: true };
const UNDECIDED: Outcome = { starts: undefined };

/** Makes an outcome that has a finding, from the finding's place, message and remedy. */
const outcome =
  (starts: Outcome['starts'], code: FindingCode, severity: Finding['severity']) =>
  ({ file, offset }: Pick<Finding, 'file' | 'offset'>, message: string, remedy: string): Outcome => ({
    starts,
    finding: { code, severity, file, offset, message, remedy },
  });
const stops = outcome(false, 'config-cannot-start', 'error');
const mayStop = outcome(undefined, 'config-cannot-start', 'warning');
const losesData = outcome(true, 'config-ignores-data', 'error');
const warns = outcome(true, 'config-ignores-data', 'warning');

// What the server does about each fault in its files.

/** Whether a server notices these depends on its release and on `sanitize-dump-payload`. */
const UNPREDICTABLE = new Set<FindingCode>([
  'rdb-bad-container',
  'rdb-disorder',
  'rdb-nan-score',
  'rdb-repeated-member',
  'rdb-stream-quirk',
  'aof-wrong-arity',
]);

const breaksFraming = (finding: Finding): boolean =>
  isDamagedTail(finding) || finding.code === 'aof-damaged-middle' || finding.code === 'aof-line-ends';

const refuses = (finding: Finding, why = ''): Outcome =>
  stops(finding, `That server would not start: it stops at the fault here${why}.`, finding.remedy);

function judgeCut(config: ServerConfig, finding: Finding, report: PartReport, stop: LoaderStop): Outcome {
  const lost = report.size - stop.cutAt;
  const isShort = stop.reason === 'short-read';
  if (isShort && !config.loadTruncated) return refuses(finding, ', under "aof-load-truncated no"');
  if (!isShort && (stop.reason === 'unknown-command' || lost >= config.corruptTailMaxSize)) return refuses(finding);

  const cuts = `cut off ${plural(lost, 'byte')} by itself (${isShort ? 'aof-load-truncated' : 'aof-load-corrupt-tail-max-size'})`;
  if (!report.part.isLast) {
    const message = `That server would ${cuts} and then stop, as this is not the last part. At its next start it would load the history with a hole in it.`;
    return stops(finding, message, finding.remedy);
  }
  const harm = [
    report.snapshot &&
      stop.cutAt === 0 &&
      'That is the whole file, snapshot and all: the data would be gone at the start after.',
    finding.code === 'aof-damaged-middle' && 'That takes all the sound commands after the damage with it.',
    stop.leavesTransaction && 'That leaves a MULTI open, so every later write would be lost at the start after.',
  ].find(Boolean);
  const message = `That server would start, and ${cuts}.`;
  return harm
    ? losesData(finding, `${message} ${harm}`, finding.remedy)
    : { ...warns(finding, message, finding.remedy), cutsOff: finding };
}

function judgeFault(config: ServerConfig, finding: Finding, report: PartReport | undefined): Outcome {
  const { code, offset, remedy } = finding;
  if (UNPREDICTABLE.has(code) || isUnsupported(finding)) return UNDECIDED;
  if (code === 'manifest-missing' || code === 'manifest-unlisted-part') {
    return losesData(finding, 'That server would start empty, and write a manifest that disowns the parts.', remedy);
  }
  if (code === 'rdb-checksum-mismatch' && !config.checksums) {
    return warns(finding, 'Under "rdbchecksum no" that server would load the altered data unawares.', remedy);
  }
  if (code === 'database-out-of-range' && report?.isLog && offset >= (report.snapshot?.end ?? 0)) {
    return losesData(finding, "That server would start, but put this database's writes into another.", remedy);
  }
  return refuses(finding);
}

/** One outcome for each error that the server would meet, up to the first that stops it. */
async function judgeDamage(config: ServerConfig, inspection: Inspection, signal?: AbortSignal): Promise<Outcome[]> {
  const { findings, parts } = inspection;
  const outcomes: Outcome[] = [];
  /** How far the loader gets in each file whose framing breaks. */
  const reached = new Map<string, number>();
  const errors = findings.filter(isError);
  // What a server would be given depends on how the archive is unpacked.
  if (errors.some(({ code }) => code.startsWith('archive-'))) return [UNDECIDED];
  for (const finding of errors) {
    const report = parts.find(({ part }) => part.name === finding.file);
    const limit = reached.get(finding.file);
    if (limit !== undefined && (breaksFraming(finding) || finding.offset >= limit)) continue;
    if (!breaksFraming(finding)) outcomes.push(judgeFault(config, finding, report));
    else if (!report?.part.content.repeatable) return [...outcomes, UNDECIDED];
    else {
      const stop = await followLoader(report, finding.offset, signal);
      reached.set(finding.file, stop.offset);
      outcomes.push(stop.reason === 'end' ? STARTS : judgeCut(config, finding, report, stop));
    }
    if (outcomes.at(-1)?.starts === false) break;
  }
  return outcomes;
}

// Whether it loads the modules that the data needs, as far as their file names tell.

/** A word in the name of a module's file, and the names that its types and commands go by in `Counts.modules`. */
const FAMILIES: [word: string, names: RegExp][] = [
  ['json', /json/i],
  ['bloom', /bloom|^(?:CMSk|TopK|TDIS)-TYPE$/],
  ['timeseries', /^timeseries$|^TSDB-TYPE$/],
  ['search', /search|^ft_|^scdtype|^trietype/i],
  ['graph', /^graph/],
];
/** It comes with Redis 8. */
const BUILT_IN = 'vectorset';

function judgeModule(config: ServerConfig, name: string): Outcome {
  const files = config.modules.map((file) => path.basename(file).toLowerCase());
  const word = FAMILIES.find(([, names]) => names.test(name))?.[0];
  if (name === BUILT_IN || (word && files.some((file) => file.includes(word)))) return STARTS;

  const place = { file: config.path, offset: 0 };
  const remedy = 'Add a loadmodule line for it, unless the server is given one on its command line.';
  const unknown = files.filter((file) => !FAMILIES.some(([known]) => file.includes(known)));
  const lacks = `That server would not start: the data needs the module ${name}, which it does not load.`;
  const mayLack = `That server starts only if ${unknown.join(' or ')} is the module ${name}, which the data needs.`;
  return unknown.length === 0 ? stops(place, lacks, remedy) : mayStop(place, mayLack, remedy);
}

// Whether it accepts its configuration, and reads the file that holds the data.

const TURN_LOG_ON = 'Set "appendonly yes" before starting it, if the log is the data that you want.';
const FROM_SNAPSHOT = 'Start it with "appendonly no", and then run CONFIG SET appendonly yes.';

/** Reads only as far as the first key, library or command. */
async function holdsData(input: Input, signal?: AbortSignal): Promise<boolean> {
  const stop = (): never => {
    throw new EndScan();
  };
  const sink = Object.assign(new Sink(), { keyEnd: stop, library: stop, command: stop });
  return (await scan(input, sink, { signal, onFinding: () => {} })).endedEarly;
}

function judgeProblem(config: ServerConfig, { writer }: Counts, problem: ConfigProblem): Outcome {
  const { kind, message } = problem;
  const remedy = 'Correct that line.';
  const isExtended = config.modules.length > 0 || (writer !== undefined && writer.version > releaseOf(writer).version);
  if (kind === 'invalid' || (kind === 'unknown' && !isExtended)) {
    return stops(problem, `That server would not start. ${message}`, remedy);
  }
  const unless = kind === 'unknown' ? ' Only a module or a newer release could accept it.' : '';
  return mayStop(problem, message + unless, remedy);
}

/** For an input that the user named, which need not be of the kind that this server reads. */
function judgeKind({ files }: ServerConfig, { input, inspection }: CheckedInput): Outcome {
  const file = input.manifest?.name ?? input.parts[0]?.name;
  if (inspection.kind === 'unknown' || file === undefined || files.appendOnly === (inspection.kind !== 'rdb'))
    return STARTS;
  const place = { file, offset: 0 };
  if (files.appendOnly) {
    const message = 'Under "appendonly yes" that server never reads a snapshot. Without its log it would start empty.';
    return warns(place, message, FROM_SNAPSHOT);
  }
  if (file === files.dbFilename && inspection.kind === 'aof') {
    const remedy = `Rename it ${files.appendFilename}, and set "appendonly yes".`;
    return stops(place, 'That server would not start: its snapshot file holds a log.', remedy);
  }
  return warns(place, 'Under "appendonly no" that server never reads a log.', TURN_LOG_ON);
}

const lastWritten = ({ parts }: Input): number => parts.reduce((last, part) => Math.max(last, part.modifiedAt ?? 0), 0);

/** The file that the server would not read may be the one that holds the data. */
async function judgeChoice(config: ServerConfig, checked: CheckedInput, signal?: AbortSignal): Promise<Outcome> {
  const { input, counts } = checked;
  const { passedOver } = input;
  const isAbsent = input.parts.length === 0 && !input.manifest && input.findings.length === 0;
  const isEmpty = counts.keys + counts.commands + counts.libraries.length === 0;
  if (passedOver && (isEmpty || passedOver.isLog)) {
    const { name, isLog } = passedOver;
    const other = await passedOver.open();
    const place = { file: name, offset: 0 };
    if ((isEmpty || lastWritten(other) > lastWritten(input)) && (await holdsData(other, signal))) {
      const warning = `Under "appendonly no" that server ignores ${name}, which is newer than its snapshot.`;
      if (!isEmpty) return warns(place, warning, TURN_LOG_ON);
      const reason = `under "appendonly ${isLog ? 'no' : 'yes'}" it reads only its ${isLog ? 'snapshot' : 'log'}`;
      const message = `That server would ignore the data in ${name}: ${reason}, which is ${isAbsent ? 'absent' : 'empty'}.`;
      return isLog
        ? losesData(place, message, TURN_LOG_ON)
        : losesData(place, `${message} Its next save would overwrite the snapshot.`, FROM_SNAPSHOT);
    }
  }
  if (!isAbsent) return STARTS;
  const { appendOnly, appendFilename, dbFilename } = config.files;
  const file = appendOnly ? appendFilename : dbFilename;
  const remedy = 'Nothing, if the server is new. Otherwise look at its dir setting.';
  return warns({ file, offset: 0 }, `That server would start empty: it would find no ${file}.`, remedy);
}

export async function judgeStartup(
  config: ServerConfig,
  checked: CheckedInput,
  signal?: AbortSignal,
): Promise<StartupJudgement> {
  const { input, inspection, counts } = checked;
  const damage = await judgeDamage(config, inspection, signal);
  const kind = judgeKind(config, checked);
  const outcomes = [
    ...config.problems.map((problem) => judgeProblem(config, counts, problem)),
    ...damage,
    ...[...counts.modules].sort().map((name) => judgeModule(config, name)),
    kind,
    // Files that could not be read only seem empty.
    damage.every(({ starts }) => starts) ? await judgeChoice(config, checked, signal) : STARTS,
  ];
  const verdicts = new Set(outcomes.map(({ starts }) => starts));
  const isIgnored = kind.finding?.code === 'config-ignores-data';
  const loaded = isIgnored ? undefined : (input.manifest ?? input.parts.at(0));
  return {
    server: {
      starts: verdicts.has(false) ? false : verdicts.has(undefined) ? null : true,
      loads: loaded ? (loaded.path ?? loaded.name) : null,
    },
    findings: outcomes.flatMap(({ finding }) => finding ?? []),
    mended: outcomes.flatMap(({ cutsOff }) => cutsOff ?? []),
  };
}
