/** The account of a salvaged log: its gaps, the keys that lost a write, and the keys that were kept and may be wrong. */

import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import { Slice } from '../../bytes/slice.js';
import { grouped, quote } from '../../bytes/text.js';
import type { Command } from '../../model/command.js';
import type { SalvageJob } from '../account.js';
import { remember } from '../later-writes.js';
import { type DamagedLog, extentFinder, walkKept } from './drops.js';
import type { Doubt } from './old-blocks.js';

/** Commands that carry what one of their keys holds into another. */
const CARRYING = /STORE$|MOVE$|^(?:RENAME|RENAMENX|COPY|RPOPLPUSH|SORT|BITOP|PFMERGE)$/;

/**
 * `doubts` has a list for each kind of doubt, the gravest first. `orphans` are the offsets of commands that need a key
 * which nothing made.
 */
export async function nameKeys(
  log: DamagedLog,
  doubts: readonly Doubt[][],
  orphans: ReadonlySet<number>,
  job: SalvageJob,
): Promise<void> {
  const { account } = job;
  const finders = doubts.map(extentFinder);
  const doubted = new FingerprintSet();
  const name = new Slice();

  const reasonToDoubt = (command: Command): string | undefined => {
    const { db, spec, offset, size } = command;
    for (const find of finders) {
      const doubt = find(offset, size);
      if (doubt) return doubt.reason;
    }
    if (doubted.size === 0 || !CARRYING.test(spec.name)) return undefined;
    let source: string | undefined;
    spec.keys?.(command, (index) => {
      if (doubted.has(command.argument(index, name), db)) source ??= quote(name);
    });
    return source && `the ${spec.name} at offset ${grouped(offset)} ties it to ${source}, which may be wrong`;
  };

  const visit = (command: Command): void => {
    const { db, spec, offset } = command;
    if (orphans.has(offset)) {
      const reason = `the ${spec.name} at offset ${grouped(offset)} shows that it existed, but no command that is left makes it`;
      account.lose(db, command.argument(1).copy(), reason);
    }
    if (account.hasLoss) account.touch(command);
    const reason = reasonToDoubt(command);
    if (reason === undefined) return;
    spec.keys?.(command, (index) => {
      if (remember(doubted, command.argument(index, name), db)) account.doubt(db, name.copy(), reason);
    });
  };

  await walkKept(log, job, visit, ({ start, end, reason, gap, lostWrites }) => {
    if (end > start) account.gap(start, end, reason);
    if (gap) account.loseUnknown();
    for (const write of lostWrites) account.lose(write.place.db, write.name, write.reason);
  });
}
