/**
 * Salvaging a log (AOF). Its history is kept as it is, less what the damage covers.
 *
 * 1. Find the gaps, and the transactions that they break (damage-scan.ts).
 * 2. Learn where the keys after each gap are used (key-usage.ts), and so choose their database (databases.ts).
 * 3. Read what is kept, and name the keys that lost a write or may be wrong (old-blocks.ts, name-keys.ts).
 */

import type { Seekable } from '../../io/content.js';
import type { SalvageJob } from '../account.js';
import { undoLineEnds } from '../undo/text-mode.js';
import type { Wipe } from './aftermath.js';
import { AofDamageScan, type LogStart } from './damage-scan.js';
import { assignDatabases } from './databases.js';
import { isZeroed } from './debris.js';
import { type Drop, extentFinder, extentOf, type Gap, keptBytes } from './drops.js';
import { KeyUsage } from './key-usage.js';
import { nameKeys } from './name-keys.js';
import { type Doubt, oldBlocks } from './old-blocks.js';

/** A command that wipes keys without naming them cannot be listed as doubtful, so where it is in doubt it goes. */
function doubtfulWipes(wipes: readonly Wipe[], old: readonly Doubt[], guesses: readonly Doubt[]): Drop[] {
  const [findOld, findGuess] = [extentFinder(old), extentFinder(guesses)];
  return wipes.flatMap(({ start, end, name }) => {
    const isOld = findOld(start) !== undefined;
    if (!isOld && !(name === 'FLUSHDB' && findGuess(start))) return [];
    const why = isOld ? 'may be from an older log' : 'may be meant for another database';
    return { start, end, reason: `a ${name} ${why}. If it is not, its effect is lost`, lostWrites: [] };
  });
}

/** The log from `start` on, as one or two pieces that a server loads. */
export function salvageLog(file: Seekable, start: LogStart, job: SalvageJob): Promise<Seekable[]> {
  const gap = job.account.lists.gaps.findLast((one) => one.file === job.account.file && one.end <= start.offset);
  return salvageFrom(file, start, gap && { ...gap, isZeroed: isZeroed(file, gap) }, job);
}

/** Once its line ends are restored, `file` has no bytes before `start`. So the last gap there is given. */
async function salvageFrom(
  file: Seekable,
  start: LogStart,
  earlier: Gap | undefined,
  job: SalvageJob,
): Promise<Seekable[]> {
  const scan = new AofDamageScan(file, job);
  const rest = await scan.run(start);
  const { drops } = scan;
  const { stretches, wipes, neededKeys } = scan.aftermath;
  const log = { file, start: start.offset, end: rest?.offset ?? file.end, db: start.db, drops };
  const { account } = job;
  const old = oldBlocks(log, earlier);

  const usage = new KeyUsage(
    stretches.flatMap(({ sample }) => [...sample]),
    neededKeys,
  );
  if (stretches.length > 0) await usage.read(log, [...stretches.map(extentOf), ...old], job);
  const guesses = assignDatabases(stretches, usage, account);

  const likelyOld = old.filter(({ isLikely }) => isLikely);
  const findDrop = extentFinder(drops);
  const keptWipes = wipes.filter((wipe) => !findDrop(wipe.start));
  log.drops = [...drops, ...doubtfulWipes(keptWipes, likelyOld, guesses)].sort((a, b) => a.start - b.start);
  // A command of an older log may well need a key that this one never had.
  const findOld = extentFinder(old);
  const orphans = new Set([...usage.orphans].filter((offset) => offset > drops[0].start && !findOld(offset)));
  await nameKeys(log, [scan.runOns, old, guesses], orphans, job);

  if (!rest) return [keptBytes(log)];
  const lastGap = drops.findLast(({ gap }) => gap)?.gap ?? earlier;
  return [keptBytes(log), ...(await salvageFrom(await undoLineEnds(file, rest.offset, job), rest, lastGap, job))];
}
