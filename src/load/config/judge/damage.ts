/** What a server does about each fault in its files. */
import { plural } from '../../../bytes/text.js';
import { intoDatabaseZero } from '../../../formats/load-rules.js';
import { has } from '../../../formats/releases.js';
import { type Finding, type FindingCode, isError, isUnsupported } from '../../../model/finding.js';
import { isDamagedTail, rewriteCommand } from '../../advice.js';
import type { PartReport } from '../../part.js';
import { nameOfPlace, type ServerConfig } from '../config.js';
import { followLoader, type LoaderStop } from './loader.js';
import { type Evidence, losesData, type Outcome, STARTS, stops, UNDECIDED, warns } from './outcome.js';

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

/** What `convert --db 0` would leave out, since a cluster has no other. */
function outsideCluster({ counts, inspection, target }: Evidence): string {
  const others = [...counts.databases.values()].filter(({ db }) => db > 0);
  const keys = others.slice(0, 5).map(({ db, keys }) => `${plural(keys, 'key')} in database ${db}`);
  const rest = others.length > 5 ? [`${plural(others.length - 5, 'more database')}`] : [];
  const writes = inspection.kind === 'rdb' ? [] : ['what the log writes to other databases'];
  const server = target ?? counts.writer;
  const canKeep = server && has(server, 'cluster-databases') ? ' To keep it all, raise cluster-databases instead.' : '';
  return ` Keeping only database 0, with convert --db 0, leaves out ${[...keys, ...rest, ...writes].join(', ')}.${canKeep}`;
}

/** Moving the keys loses none: it is refused if names clash. */
function adviseOnCluster({ counts, input }: Evidence): string | undefined {
  const others = [...new Set([...counts.databases.keys(), ...counts.selectedDatabases])]
    .filter((db) => db > 0)
    .sort((a, b) => a - b);
  return others.length > 0
    ? `${rewriteCommand('convert', input, intoDatabaseZero(others))}  # moves the keys to database 0`
    : undefined;
}

function judgeDatabase(evidence: Evidence, finding: Finding, report: PartReport | undefined): Outcome {
  const { isCluster, databases } = evidence.config.settings;
  const hasOnlyOne = isCluster && databases === 1;
  const cost = hasOnlyOne ? outsideCluster(evidence) : '';
  const remedy = (hasOnlyOne && adviseOnCluster(evidence)) || finding.remedy;
  // The fault was advised on before all databases were known. Beside this advice, its own would read as a first step.
  finding.remedy = remedy;
  return report?.isLog && finding.offset >= (report.snapshot?.end ?? 0)
    ? losesData(finding, `That server would start, but put this database's writes into another.${cost}`, remedy)
    : stops(finding, `That server would not start: it has no such database.${cost}`, remedy);
}

function judgeFault(evidence: Evidence, finding: Finding, report: PartReport | undefined): Outcome {
  const { code, remedy } = finding;
  if (UNPREDICTABLE.has(code) || isUnsupported(finding)) return UNDECIDED;
  if (code === 'manifest-missing' || code === 'manifest-unlisted-part') {
    return losesData(finding, 'That server would start empty, and write a manifest that disowns the parts.', remedy);
  }
  if (code === 'rdb-checksum-mismatch' && !evidence.config.checksums) {
    return warns(finding, 'Under "rdbchecksum no" that server would load the altered data unawares.', remedy);
  }
  return code === 'database-out-of-range' ? judgeDatabase(evidence, finding, report) : refuses(finding);
}

/** One outcome for each error that the server would meet, up to the first that stops it. */
export async function judgeDamage(evidence: Evidence): Promise<Outcome[]> {
  const { config, inspection, signal } = evidence;
  const { findings, parts } = inspection;
  const outcomes: Outcome[] = [];
  /** How far the loader gets in each file whose framing breaks. */
  const reached = new Map<string, number>();
  const errors = findings.filter((finding) => isError(finding) || finding.code === 'file-replication-capture');
  // What a server would be given depends on how the archive is unpacked.
  if (errors.some(({ code }) => code.startsWith('archive-'))) return [UNDECIDED];
  for (const finding of errors) {
    const report = parts.find(({ part }) => part.name === finding.file);
    const limit = reached.get(finding.file);
    if (limit !== undefined && (breaksFraming(finding) || finding.offset >= limit)) continue;
    if (!breaksFraming(finding)) outcomes.push(judgeFault(evidence, finding, report));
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

/** The log is sound, but a server stops at a name that `rename-command` has taken away. */
export function judgeDisabledCommands({ config, input, inspection }: Evidence): Outcome[] {
  const uses = inspection.findings.filter(({ code }) => code === 'aof-disabled-command');
  return [...config.renamedAt].flatMap(([name, place]) => {
    const use = uses.find(({ message }) => message.startsWith(`${name} `));
    const verb = config.settings.renamedCommands?.get(name) === '' ? 'disables' : 'renames';
    const message = `That server would not start. ${nameOfPlace(place)} ${verb} ${name}, which the log uses. Compacting applies the command, so that the log no longer needs it.`;
    return use ? stops(place, message, rewriteCommand('compact', input)) : [];
  });
}
