/** What a server with given settings does about each fault in its files. */
import type { Finding, FindingCode } from '../model/finding.js';
import { isError, isUnsupported } from '../model/finding.js';
import { plural } from '../model/text.js';
import { isDamagedTail } from '../scan/advice.js';
import type { Inspection } from '../scan/inspect.js';
import type { PartReport } from '../scan/part.js';
import type { ServerConfig } from './config.js';
import { followLoader, type LoaderStop } from './loader.js';
import { ignores, type Outcome, STARTS, stops, UNDECIDED } from './outcome.js';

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
  const place = { file: finding.file, offset: finding.offset };
  if (!report.part.isLast) {
    const message = `That server would ${cuts} and then stop, as this is not the last part. At its next start it would load the history with a hole in it.`;
    return stops(place, message, finding.remedy);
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
    ? ignores('error', place, `${message} ${harm}`, finding.remedy)
    : { ...ignores('warning', place, message, finding.remedy), mends: finding };
}

function judgeFault(config: ServerConfig, finding: Finding, report: PartReport | undefined): Outcome {
  const { code, offset, remedy } = finding;
  if (UNPREDICTABLE.has(code) || isUnsupported(finding)) return UNDECIDED;
  if (code === 'manifest-missing' || code === 'manifest-unlisted-part') {
    return ignores(
      'error',
      finding,
      'That server would start empty, and write a manifest that disowns the parts.',
      remedy,
    );
  }
  if (code === 'rdb-checksum-mismatch' && !config.checksums) {
    return ignores(
      'warning',
      finding,
      'Under "rdbchecksum no" that server would load the altered data unawares.',
      remedy,
    );
  }
  if (code === 'database-out-of-range' && report?.isLog && offset >= (report.snapshot?.end ?? 0)) {
    return ignores('error', finding, "That server would start, but put this database's writes into another.", remedy);
  }
  return refuses(finding);
}

/** One outcome for each error that the server would meet, up to the first that stops it. */
export async function judgeDamage(
  config: ServerConfig,
  { findings, parts }: Inspection,
  signal?: AbortSignal,
): Promise<Outcome[]> {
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
