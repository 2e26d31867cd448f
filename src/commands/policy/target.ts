/** The whole answer to `--target`: what the scan found in its way, and what a replay shows of a log's commands. */
import { grouped, plural, shellWord } from '../../bytes/text.js';
import { BAD_DATABASE, type DisputeKind } from '../../engine/result.js';
import { has } from '../../formats/releases.js';
import { doubtAboutCommands } from '../../formats/unjudged.js';
import { rewriteCommand } from '../../load/advice.js';
import type { Input } from '../../load/input/input.js';
import type { Inspection } from '../../load/inspect.js';
import type { TargetCheck, TargetVerdict } from '../../load/target-check.js';
import { RdbkitError } from '../../model/error.js';
import type { Finding } from '../../model/finding.js';
import { formatServer, type Server } from '../../model/server.js';
import { Sink } from '../../model/sink.js';
import { type DatasetOptions, type DatasetReport, readDataset } from '../../replay/dataset.js';
import { disputeWarnings } from '../../replay/disputes.js';

/** What a loading server makes of commands that the live one ran otherwise. A compacted log has none of them. */
const HARMS: Partial<Record<DisputeKind, [Finding['severity'], harm: string]>> = {
  'reused-iid': ['error', 'would drop an entry that the live server added, because its idempotent id was used before'],
  'forgotten-iid': ['error', 'would add an entry that the live server refused as a duplicate'],
  'kept-claim': ['warning', 'would drop the pending id of a deleted entry, which the server that wrote this kept'],
};

const MORE_DATABASES =
  'Raise `databases` in the configuration to what the server that wrote the log had. For a cluster, first run `rdbkit compact` without --config.';

function judgeReplay(input: Input, target: Server, { failedCommands, failures, disputes }: DatasetReport): Finding[] {
  const [name, path] = [formatServer(target), shellWord(input.path)];
  const code = 'target-cannot-load';
  const failed = failures.slice(0, 1).map(({ command, file, offset, reason }): Finding => {
    const message = `${name} would leave out ${plural(failedCommands, 'command')}, and go on. The first is ${command}, which fails because ${reason}.`;
    return {
      code,
      severity: 'error',
      file,
      offset,
      message,
      remedy: reason === BAD_DATABASE.reason ? MORE_DATABASES : `rdbkit log ${path}  # did Redis or Valkey write it?`,
    };
  });
  const remedy = rewriteCommand('compact', input, `--target ${name}`);
  const harmed = disputes.flatMap(({ kind, file, offset, count }): Finding[] => {
    const [severity, harm] = HARMS[kind] ?? [];
    if (!severity || (kind === 'kept-claim' && !has(target, 'drops-deleted-claims'))) return [];
    const message = `${name} ${harm}.${count > 1 ? ` This is the first of ${grouped(count)}.` : ''}`;
    return [{ code, severity, file, offset, message, remedy }];
  });
  return [...failed, ...harmed, ...disputeWarnings(disputes)];
}

/** `check` has seen the whole scan. A log is replayed only if it `isSound`, a torn tail that was accepted aside. */
export async function judgeTarget(
  check: TargetCheck,
  { input, inspection, isSound }: { input: Input; inspection: Inspection; isSound: boolean },
  options: DatasetOptions,
): Promise<TargetVerdict> {
  const verdict = check.verdict(input, inspection);
  if (!isSound || !check.hasCommands || verdict.starts === false) return verdict;
  const doubting = (doubt: string): TargetVerdict => ({ ...verdict, unjudged: [...verdict.unjudged, doubt] });
  if (!input.parts.every(({ content }) => content.repeatable)) {
    return doubting('whether its commands succeed, since a pipe can be read only once');
  }
  // Only reading shows that commands follow a snapshot which is not marked as a log's.
  const log = { ...input, parts: inspection.parts.map(({ part, isLog }) => ({ ...part, isLog })) };
  const replaying = { ...options, allowTornTail: true, onNote: undefined, atUnrunnable: 'copy' as const };
  try {
    const report = await readDataset(log, new Sink(), replaying);
    const judged = report.unrunnable ? doubting(doubtAboutCommands(report.unrunnable.command)) : verdict;
    return { ...judged, findings: [...verdict.findings, ...judgeReplay(input, check.target, report)] };
  } catch (error) {
    if (!(error instanceof RdbkitError)) throw error;
    return doubting(`whether its commands succeed. ${error.message.replace(/\.$/, '')}`);
  }
}
