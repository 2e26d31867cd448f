/** Rebuilding a file from other copies of it, which `--with` names. A source that is no such copy is left alone. */

import { grouped, plural } from '../../bytes/text.js';
import type { Seekable } from '../../io/content.js';
import { spoolContent } from '../../io/spool.js';
import type { Search } from '../../load/diagnosis/reversible/accident.js';
import { framesAcross } from '../../load/diagnosis/reversible/log-proof.js';
import { findOriginal, type Original } from '../../load/diagnosis/reversible/original.js';
import { prove, startsLog } from '../../load/diagnosis/reversible/snapshot-proof.js';
import type { Part } from '../../load/input/input.js';
import { findSnapshot, HEAD_SIZE, namedKind } from '../../load/input/sniff.js';
import type { SalvageJob } from '../account.js';
import { ALIGNMENTS, type Alignment, type Difference, findDifferences, withCopied } from './differences.js';
import { chooseByFraming } from './log-copies.js';
import { type Copy, chooseByChecksum } from './snapshot-copies.js';

/** The files that may be copies of the part, with their own accidents undone, and what to call each. */
async function openCandidates(part: Part, job: SalvageJob, search: Search): Promise<Map<Seekable, string>> {
  const candidates = new Map<Seekable, string>();
  for (const { path, parts, manifest } of job.others) {
    const namesakes = parts.filter(({ name }) => name === part.name);
    for (const { name, content } of namesakes.length > 0 ? namesakes : parts) {
      const { file } = await spoolContent(content, job.resources, job.signal);
      candidates.set((await findOriginal(file, search)).file, manifest ? `${name} of ${path}` : path);
    }
  }
  return candidates;
}

class Rebuilding {
  constructor(
    public file: Seekable,
    private readonly candidates: Map<Seekable, string>,
    private readonly job: SalvageJob,
    private readonly search: Search,
  ) {}

  /** Returns where the snapshot ends, if it could be rebuilt. */
  async snapshot(alignment: Alignment): Promise<number | undefined> {
    const { file, search } = this;
    const copies: Copy[] = [];
    for (const copy of this.candidates.keys()) {
      const differences = await findDifferences(file, copy, alignment, search);
      if (differences?.length) copies.push({ file: copy, differences });
    }
    // An older save among the copies brings so many differences that the search may give up, so each is also tried alone.
    for (const some of copies.length > 1 ? [...copies.map((copy) => [copy]), copies] : [copies]) {
      const chosen = some.length > 0 ? await chooseByChecksum(file, some, search) : undefined;
      const proof = chosen && (await prove(withCopied(file, chosen), search));
      if (!chosen || !proof) continue;
      this.take(chosen, 'The checksum proves that the snapshot is again as it was saved.');
      return proof.end;
    }
    return undefined;
  }

  async log(start: number): Promise<void> {
    const { search } = this;
    let undecided: Difference[] = [];
    // The second round also mends what a later copy has added to a log that was cut short.
    for (const alignment of ALIGNMENTS) {
      undecided = [];
      for (const copy of this.candidates.keys()) {
        const differences = (await findDifferences(this.file, copy, alignment, search)) ?? [];
        const inLog = differences.flatMap((difference) => partFrom(start, difference));
        const choice = await chooseByFraming(this.file, start, inLog, search);
        this.take(choice.taken, 'The commands frame across both seams.');
        undecided.push(...choice.undecided);
      }
      if (undecided.length === 0 && (await framesAcross(this.file, start, this.file.end, search))) return;
    }
    for (const { start, end, theirs } of undecided) {
      const place = `${this.candidates.get(theirs.file)} differs from offset ${grouped(start)} to ${grouped(end)}`;
      this.job.account.assume(start, `${place}, and both are well formed there. The input's bytes were kept.`);
    }
  }

  private take(differences: Difference[], proof: string): void {
    for (const { start, end, theirs } of differences) {
      const [size, name] = [theirs.end - theirs.start, this.candidates.get(theirs.file)];
      const replaced = end > start ? `, in place of ${grouped(end - start)}` : '';
      const done =
        size > 0
          ? `Took ${plural(size, 'byte')} from ${name}${replaced}.`
          : `Removed ${plural(end - start, 'byte')} that ${name} does not have.`;
      this.job.account.repair(start, `${done} ${proof}`);
    }
    if (differences.length > 0) this.file = withCopied(this.file, differences);
  }
}

/** What lies from `offset` on of a difference, as far as that can be told. */
function partFrom(offset: number, difference: Difference): Difference[] {
  const { start, end, theirs } = difference;
  if (start >= offset) return [difference];
  const isInStep = end > offset && end - start === theirs.end - theirs.start;
  return isInStep
    ? [{ ...difference, start: offset, theirs: { ...theirs, start: theirs.start + offset - start } }]
    : [];
}

/** The file with all that its copies can be proved to mend. It is the same object if that is nothing. */
export async function rebuildFromCopies(
  part: Part,
  original: Original,
  job: SalvageJob,
  search: Search,
): Promise<Seekable> {
  const { file, snapshot } = original;
  const mayHoldLog = namedKind(part.name) !== 'rdb';
  if (snapshot?.end === file.end && !(part.isLog && mayHoldLog)) return file;
  const candidates = await openCandidates(part, job, search);
  const rebuilding = new Rebuilding(file, candidates, job, search);
  const isPlainLog = startsLog(file, 0);
  const snapshotEnd = isPlainLog
    ? 0
    : (snapshot?.end ?? (await rebuilding.snapshot('in-step')) ?? (await rebuilding.snapshot('nearest')));
  // A file whose start is damaged may still be a log.
  const mayBeLog = !findSnapshot(file.read(0, HEAD_SIZE)) && [...candidates.keys()].some((copy) => startsLog(copy, 0));
  const logStart = snapshotEnd ?? (mayBeLog ? 0 : undefined);
  if (logStart !== undefined && mayHoldLog) await rebuilding.log(logStart);
  return rebuilding.file;
}
