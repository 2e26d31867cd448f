/** Whether the data has something that only Dragonfly or KeyDB loads. */
import { rewriteCommand } from '../../advice.js';
import { forkObstacles } from '../../forks/obstacles.js';
import { type Evidence, mayStop, type Outcome, STARTS, stops } from './outcome.js';

/** With a target, the check of that has said it. */
export function judgeForks({ config, input, inspection, counts, target }: Evidence): Outcome {
  if (target) return STARTS;
  const own = forkObstacles(inspection.parts).find(({ since }) => since === undefined);
  const remedy = rewriteCommand('convert', input);
  if (own && counts.fork?.product === 'dragonfly') {
    return stops(own, `That server would not start: neither Redis nor Valkey loads ${own.what}.`, remedy);
  }
  // KeyDB reads a redis.conf too.
  const what = own?.what ?? (counts.hasKeyDbCommands ? "KeyDB's own commands" : undefined);
  if (what === undefined) return STARTS;
  const message = `That server starts only if it is KeyDB, since the data has ${what}.`;
  return mayStop(own ?? { file: config.path, offset: 0 }, message, `${remedy}  # for Redis or Valkey`);
}
