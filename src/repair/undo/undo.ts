/** Undoing all that can be undone exactly, and accounting for it: the file's own accidents, then what a copy can mend. */

import { HEADER_SIZE, parseHeader } from '../../formats/rdb/format.js';
import type { Seekable } from '../../io/content.js';
import { RecordWalk } from '../../load/diagnosis/rdb/record-walk.js';
import type { Search } from '../../load/diagnosis/reversible/accident.js';
import { describeProof, findOriginal, type Original } from '../../load/diagnosis/reversible/original.js';
import type { Part } from '../../load/input/input.js';
import { reportProgress, type SalvageJob } from '../account.js';
import { rebuildFromCopies } from './copies.js';

/** Names each key that holds a string whose line ends had to be guessed. */
async function doubtGuesses({ file, guesses = [] }: Original, { account, signal }: SalvageJob): Promise<void> {
  const header = parseHeader(file.read(0, HEADER_SIZE));
  if (!header || guesses.length === 0) return;
  let [db, next] = [0, 0];
  await new RecordWalk(file, header, signal).follow(HEADER_SIZE, (record) => {
    if (record.kind === 'select') db = record.db;
    if (record.kind === 'key' && guesses[next].start < record.end) {
      account.doubt(db, record.name, 'it held both LF and CRLF, and which was where had to be guessed');
    }
    while (guesses[next]?.start < record.end) next++;
    return next < guesses.length;
  });
}

async function undoAccidents(file: Seekable, job: SalvageJob, search: Search): Promise<Original> {
  const original = await findOriginal(file, search);
  for (const accident of original.accidents) {
    const proof = accident === original.accidents.at(-1) ? describeProof(original) : '';
    job.account.repair(accident.offset, `${accident.undoing} ${proof}`.trim());
  }
  return original;
}

export async function undoExactly(part: Part, damaged: Seekable, job: SalvageJob): Promise<Original> {
  const { resources, signal, settings } = job;
  const onPass = (bytes: number, total: number): void => reportProgress(job, 'healing', bytes, total);
  const search = { resources, signal, settings, onPass };
  let original = await undoAccidents(damaged, job, search);
  const rebuilt = job.others.length > 0 ? await rebuildFromCopies(part, original, job, search) : original.file;
  if (rebuilt !== original.file) original = await undoAccidents(rebuilt, job, search);
  await doubtGuesses(original, job);
  return original;
}
