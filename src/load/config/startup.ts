/** Whether the server with a given configuration would start on an input, and what it would leave out. */

import type { Finding } from '../../model/finding.js';
import { judgeAccess } from './judge/access.js';
import { judgeChoice, judgeOtherLog, judgePlace, judgePreload } from './judge/choice.js';
import { judgeDamage, judgeDisabledCommands } from './judge/damage.js';
import { judgeForks } from './judge/forks.js';
import { judgeLines } from './judge/lines.js';
import { judgeCas, judgeModules } from './judge/modules.js';
import { judgeNamedFiles } from './judge/named-files.js';
import type { Evidence, Outcome } from './judge/outcome.js';
import { judgeRelaxed } from './judge/relaxed.js';
import { judgeTransactions } from './judge/transactions.js';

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

const isRefusal = ({ starts }: Outcome): boolean => starts === false;

/** What happens once the server has accepted its configuration, and found this input. */
async function judgeLoading(evidence: Evidence, damage: Outcome[]): Promise<Outcome[]> {
  const outcomes = [
    ...judgeAccess(evidence),
    ...damage,
    ...judgeDisabledCommands(evidence),
    judgeForks(evidence),
    judgeModules(evidence),
    judgeCas(evidence),
    await judgeRelaxed(evidence),
  ];
  // Files that could not be read only seem empty.
  if (!evidence.config.preload && damage.every(({ starts }) => starts)) {
    outcomes.push(await judgeChoice(evidence), await judgeOtherLog(evidence));
  }
  // What a server would do after starting is not said of one that does not start.
  if (evidence.stopsTarget || outcomes.some(isRefusal)) return outcomes.filter(({ cutsOff }) => !cutsOff);
  return [...outcomes, await judgeTransactions(evidence)];
}

export async function judgeStartup(evidence: Evidence): Promise<StartupJudgement> {
  const { config, input } = evidence;
  const lines = [...judgeLines(evidence), ...(await judgeNamedFiles(evidence))];
  const place = judgePreload(evidence) ?? judgePlace(evidence);
  const damage = await judgeDamage(evidence);
  // A server that refuses a line gets no further, and what it would do next depends on how the line is corrected.
  const outcomes = lines.some(isRefusal)
    ? lines
    : [...lines, place, ...(place.isUnread ? [] : await judgeLoading(evidence, damage))];

  const verdicts = new Set(outcomes.map(({ starts }) => starts));
  const loaded = place.isUnread ? undefined : (input.manifest ?? input.parts.at(0));
  return {
    server: {
      starts: verdicts.has(false) ? false : verdicts.has(undefined) ? null : true,
      loads: config.preload?.path ?? (loaded ? (loaded.path ?? loaded.name) : null),
    },
    findings: outcomes.flatMap(({ finding }) => finding ?? []),
    mended: damage.flatMap(({ cutsOff }) => cutsOff ?? []),
  };
}
