/**
 * Which database the keys after a gap belong to, since the gap may have swallowed a SELECTDB. Servers write databases
 * in rising order, each with the number of its keys, and no name twice in one.
 */

import { grouped, plural } from '../../bytes/text.js';
import { OPCODE } from '../../formats/rdb/format.js';
import { RecordBuffer } from '../../formats/rdb/write/primitives.js';
import type { Edit } from '../../io/spliced.js';
import { DEFAULT_DATABASES } from '../../model/server.js';
import type { LossAccount } from '../account.js';
import type { KeyRun } from './damage-map.js';

/** A type, a name and a value. */
const SMALLEST_KEY = 4;

function selectAt(offset: number, db: number): Edit {
  const record = new RecordBuffer();
  record.byte(OPCODE.SELECTDB);
  record.length(db);
  return { start: offset, end: offset, bytes: Buffer.from(record.take()) };
}

/** The runs from one SELECTDB to the next, which selects `limit`. */
function assignSection([first, ...rest]: KeyRun[], limit: number, account: LossAccount): Edit[] {
  const edits: Edit[] = [];
  let { db, stated, keys, expiring } = first;
  const countMissing = (): void => {
    if (stated && rest.length > 0) account.missingKeys += Math.max(0, stated.keys - keys);
  };
  for (const run of rest) {
    const count = run.keys + run.conflicts + run.copies;
    const { start = 0, end = 0 } = run.after ?? {};
    const subject = `The ${plural(count, 'key')} after the gap at ${grouped(start)}`;
    const hasRoom = db + 1 < limit && count > 0;
    // A long run that is only just too long is more likely to hold a key of debris than to be another database.
    const excess = stated ? Math.max(keys + run.keys - stated.keys, expiring + run.expiring - stated.expiring) : 0;
    const overflows = excess > Math.min(2, run.keys / 8);
    if (hasRoom && (overflows || run.conflicts > 0)) {
      const evidence = overflows ? `would be more than database ${db} says it has` : `repeat names of database ${db}`;
      const choice =
        db + 2 === limit ? 'the only one possible' : 'the next in order, though it may have been a later one';
      account.assume(end, `${subject} ${evidence}. They were put in database ${db + 1}, ${choice}.`);
      countMissing();
      edits.push(selectAt(end, ++db));
      [stated, keys, expiring] = [undefined, 0, 0];
    } else if (hasRoom && !(stated && (stated.keys - keys) * SMALLEST_KEY > end - start)) {
      const support = stated ? ', whose count of keys allows it' : '';
      account.assume(end, `${subject} were put in database ${db}${support}; the gap may have selected another.`);
    }
    run.db = db;
    keys += run.keys;
    expiring += run.expiring;
  }
  countMissing();
  return edits;
}

/** Corrects each run's `db`, and returns the records to insert. */
export function assignDatabases(runs: readonly KeyRun[], account: LossAccount): Edit[] {
  const sections: KeyRun[][] = [];
  for (const run of runs) {
    if (run.after) sections[sections.length - 1].push(run);
    else sections.push([run]);
  }
  return sections.flatMap((section, index) => {
    const { db } = section[0];
    // Keys must not be moved to where a server with default settings would refuse them.
    const limit = sections[index + 1]?.[0].db ?? (db < DEFAULT_DATABASES ? DEFAULT_DATABASES : Infinity);
    return assignSection(section, limit, account);
  });
}
