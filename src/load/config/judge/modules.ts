/** Whether a server loads the modules that the data needs, as far as their file names tell. */
import path from 'node:path';
import { shellWord } from '../../../bytes/text.js';
import { ABORTS_AT_CAS } from '../../../formats/aof/vadd.js';
import { FAMILY_NAMES, familyOf } from '../../../formats/module-support.js';
import { has } from '../../../formats/releases.js';
import { type Evidence, mayStop, type Outcome, STARTS, stops } from './outcome.js';

/** It comes with Redis 8. */
const BUILT_IN = 'vectorset';

/** Redis Stack writes this record of Search's into every snapshot, even with no index. */
const STACK_MARK = 'scdtype00';

export const ON_COMMAND_LINE =
  'The images of Redis Stack and Redis 8 load their modules from the command line, which is not seen here.';

/** Whether the server may well run from an image that loads its modules without a line in the file. */
export function mayBeImage({ config, target, counts }: Evidence): boolean {
  const server = target ?? counts.writer;
  const isNamed = /stack|bundle/i.test(path.basename(config.path));
  return isNamed || counts.modules.has(STACK_MARK) || (server !== undefined && has(server, 'bundled-modules'));
}

/** With a target, the check of that has said it. */
export function judgeCas({ config, counts, input, target }: Evidence): Outcome {
  if (!counts.hasCas || target) return STARTS;
  const remedy = `rdbkit compact --in-place ${shellWord(input.path)}`;
  return mayStop({ file: config.path, offset: 0 }, `That server ${ABORTS_AT_CAS}`, remedy);
}

export function judgeModules(evidence: Evidence): Outcome {
  const { config, counts } = evidence;
  const files = config.modules.map((file) => path.basename(file).toLowerCase());
  const isLoaded = (family: string | undefined): boolean => files.some((file) => family && file.includes(family));
  const lacking = [...counts.modules].filter((name) => name !== BUILT_IN && !isLoaded(familyOf(name))).sort();
  if (lacking.length === 0) return STARTS;

  const place = { file: config.path, offset: 0 };
  const needed = `the module${lacking.length > 1 ? 's' : ''} ${lacking.join(', ')}`;
  const remedy = 'Add a loadmodule line for each, unless the server is given one on its command line.';
  const unknown = files.filter((file) => !FAMILY_NAMES.some((known) => file.includes(known)));
  if (unknown.length > 0) {
    return mayStop(
      place,
      `That server starts only if ${unknown.join(' or ')} brings ${needed}, which the data needs.`,
      remedy,
    );
  }
  if (files.length === 0 && mayBeImage(evidence)) {
    return mayStop(place, `The data needs ${needed}, and no line loads any. ${ON_COMMAND_LINE}`, remedy);
  }
  return stops(place, `That server would not start: the data needs ${needed}, which it does not load.`, remedy);
}
