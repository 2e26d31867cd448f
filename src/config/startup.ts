/** Whether the server with a given configuration would start on an input, and what it would leave out. */
import type { Input } from '../input/input.js';
import type { Finding } from '../model/finding.js';
import { releaseOf } from '../model/releases.js';
import { Sink } from '../model/sink.js';
import type { Census } from '../scan/census.js';
import type { Inspection } from '../scan/inspect.js';
import { scan } from '../scan/scan.js';
import type { ConfigProblem, ServerConfig } from './config.js';
import { judgeDamage } from './damage.js';
import { judgeModule } from './modules.js';
import { ignores, mayStop, type Outcome, STARTS, stops } from './outcome.js';

/** What a server would do if it were started now. */
export interface Startup {
  /** Null where that cannot be told, as when it depends on the server's release. */
  starts: boolean | null;
  /** The snapshot, log or manifest that it would load; null if it would find none, or does not read this kind. */
  loads: string | null;
}

export interface StartupJudgement {
  server: Startup;
  /** Of the codes `config-cannot-start` and `config-ignores-data`. */
  findings: Finding[];
  /** The faults in the data that the server would cut off by itself, and lose nothing sound. */
  mended: Finding[];
}

/** An input that was opened with the configuration's `files` and read with its `settings`. */
export interface Evidence {
  input: Input;
  inspection: Inspection;
  census: Census;
}

const TURN_LOG_ON = 'Set "appendonly yes" before starting it, if the log is the data that you want.';
const FROM_SNAPSHOT = 'Start it with "appendonly no", and then run CONFIG SET appendonly yes.';

const FOUND = Symbol('data');

class FirstData extends Sink {
  override keyEnd(): void {
    throw FOUND;
  }
  override library(): void {
    throw FOUND;
  }
  override command(): void {
    throw FOUND;
  }
}

async function holdsData(input: Input, signal?: AbortSignal): Promise<boolean> {
  try {
    await scan(input, new FirstData(), { signal, onFinding: () => {} });
    return false;
  } catch (thrown) {
    if (thrown !== FOUND) throw thrown;
    return true;
  }
}

function judgeProblem(config: ServerConfig, { writer }: Census, problem: ConfigProblem): Outcome {
  const { kind, message } = problem;
  const remedy = 'Correct that line.';
  const isExtended = config.modules.length > 0 || (writer !== undefined && writer.version > releaseOf(writer).version);
  if (kind === 'invalid' || (kind === 'unknown' && !isExtended)) {
    return stops(problem, `That server would not start. ${message}`, remedy);
  }
  return mayStop(
    problem,
    kind === 'unknown' ? `${message} Only a module or a newer release could accept it.` : message,
    remedy,
  );
}

/** For an input that the user named, which need not be of the kind that this server reads. */
function judgeKind({ files }: ServerConfig, { input, inspection }: Evidence): Outcome {
  const file = input.manifest?.name ?? input.parts[0]?.name;
  if (inspection.kind === 'unknown' || file === undefined || files.appendOnly === (inspection.kind !== 'rdb'))
    return STARTS;
  const place = { file, offset: 0 };
  if (files.appendOnly) {
    const message = 'Under "appendonly yes" that server never reads a snapshot. Without its log it would start empty.';
    return ignores('warning', place, message, FROM_SNAPSHOT);
  }
  if (file === files.dbFilename && inspection.kind === 'aof') {
    return stops(
      place,
      'That server would not start: its snapshot file holds a log.',
      `Rename it ${files.appendFilename}, and set "appendonly yes".`,
    );
  }
  return ignores('warning', place, 'Under "appendonly no" that server never reads a log.', TURN_LOG_ON);
}

const lastWritten = ({ parts }: Input): number => parts.reduce((last, part) => Math.max(last, part.modifiedAt ?? 0), 0);

/** The file that the server would not read may be the one that holds the data. */
async function judgeChoice(config: ServerConfig, { input, census }: Evidence, signal?: AbortSignal): Promise<Outcome> {
  const { passedOver } = input;
  const isAbsent = input.parts.length === 0 && !input.manifest && input.findings.length === 0;
  const isEmpty = census.keys + census.commands + census.libraries.length === 0;
  if (passedOver && (isEmpty || passedOver.isLog)) {
    const { name, isLog } = passedOver;
    const other = await passedOver.open();
    const place = { file: name, offset: 0 };
    if ((isEmpty || lastWritten(other) > lastWritten(input)) && (await holdsData(other, signal))) {
      if (!isEmpty)
        return ignores(
          'warning',
          place,
          `Under "appendonly no" that server ignores ${name}, which is newer than its snapshot.`,
          TURN_LOG_ON,
        );
      const reason = `under "appendonly ${isLog ? 'no' : 'yes'}" it reads only its ${isLog ? 'snapshot' : 'log'}`;
      const message = `That server would ignore the data in ${name}: ${reason}, which is ${isAbsent ? 'absent' : 'empty'}.`;
      return isLog
        ? ignores('error', place, message, TURN_LOG_ON)
        : ignores('error', place, `${message} Its next save would overwrite the snapshot.`, FROM_SNAPSHOT);
    }
  }
  if (!isAbsent) return STARTS;
  const { appendOnly, appendFilename, dbFilename } = config.files;
  const file = appendOnly ? appendFilename : dbFilename;
  const remedy = 'Nothing, if the server is new. Otherwise look at its dir setting.';
  return ignores('warning', { file, offset: 0 }, `That server would start empty: it would find no ${file}.`, remedy);
}

export async function judgeStartup(
  config: ServerConfig,
  evidence: Evidence,
  signal?: AbortSignal,
): Promise<StartupJudgement> {
  const { input, inspection, census } = evidence;
  const damage = await judgeDamage(config, inspection, signal);
  const kind = judgeKind(config, evidence);
  const outcomes = [
    ...config.problems.map((problem) => judgeProblem(config, census, problem)),
    ...damage,
    ...[...census.modules].sort().map((name) => judgeModule(config, name)),
    kind,
    // Files that could not be read only seem empty.
    damage.every(({ starts }) => starts) ? await judgeChoice(config, evidence, signal) : STARTS,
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
    mended: outcomes.flatMap(({ mends }) => mends ?? []),
  };
}
