/**
 * Getting back the original of a file that met with reversible accidents. `check` uses it to name them, and `salvage`
 * to undo them. They are undone from the outside in, since one capture often has several:
 *
 * 1. Text before the data.
 * 2. In a snapshot that fails its proof: changed line ends, then doubled blocks, then changed bytes.
 * 3. In a log: changed line ends, then doubled blocks.
 * 4. Text after the data.
 */

import { parseHeader } from '../../../formats/rdb/format.js';
import type { Seekable } from '../../../io/content.js';
import { type Extent, stretchOf, upTo } from '../../../io/spliced.js';
import { findSnapshot, HEAD_SIZE } from '../../input/sniff.js';
import type { Accident, Search, Undone } from './accident.js';
import { withBytesRestored } from './changed-bytes.js';
import { logWithoutDoubles, snapshotWithoutDoubles } from './doubled-block.js';
import { logWithLineEndsRestored, snapshotWithLineEndsRestored } from './line-ends.js';
import { followToBreak } from './log-proof.js';
import { type Proof, prove, proveByChecksum, proveByRecords, startsLog } from './snapshot-proof.js';
import { withoutTextAfter, withoutTextBefore } from './text-around.js';

export interface Original extends Undone {
  /** Set if it begins with a snapshot that is proved to be as it was saved. */
  snapshot: Proof | undefined;
  /** Whether any such snapshot is proved, and any log frames to its end. */
  isWhole: boolean;
}

/** A file can pass through a terminal more than once, as with `ssh -t host docker exec -t`. */
const MOST_CONVERSIONS = 3;
export const CAPTURE_UNDOING = 'Removed the framing of a replication stream from around the snapshot.';

class Undoing {
  readonly accidents: Accident[] = [];
  guesses: Extent[] = [];

  constructor(
    public file: Seekable,
    private readonly search: Search,
  ) {}

  /** Returns whether there was anything to undo. */
  take(undone: Undone | undefined): boolean {
    if (!undone) return false;
    this.file = undone.file;
    this.guesses = undone.guesses ?? this.guesses;
    const isNamed = ({ kind }: Accident): boolean =>
      kind === 'line-ends' && this.accidents.some((earlier) => earlier.kind === kind);
    this.accidents.push(...undone.accidents.filter((accident) => !isNamed(accident)));
    return true;
  }

  async snapshot(): Promise<Proof | undefined> {
    const { search } = this;
    const sealed = await proveByChecksum(this.file, search);
    if (sealed) return sealed;
    // Even a snapshot that decodes can have changed: its version may now be one that has no checksum.
    const unsealed = await proveByRecords(this.file, search);
    if (unsealed?.end === this.file.end) return unsealed;
    if (!unsealed && parseHeader(this.file.read(0, 16))) {
      for (let round = 0; round < MOST_CONVERSIONS; round++) {
        if (!this.take(await snapshotWithLineEndsRestored(this.file, search))) break;
        if (this.guesses.length > 0) return undefined;
        const proof = await prove(this.file, search);
        if (proof) return proof;
      }
      if (this.take(await snapshotWithoutDoubles(this.file, search))) return prove(this.file, search);
    }
    return this.take(await withBytesRestored(this.file, search)) ? prove(this.file, search) : unsealed;
  }

  /** Returns whether the log is whole. */
  async log(start: number): Promise<boolean> {
    const { search } = this;
    for (let round = 0; round < MOST_CONVERSIONS; round++) {
      if (!this.take(await logWithLineEndsRestored(this.file, start, search))) break;
    }
    this.take(await logWithoutDoubles(this.file, start, search));
    const { end, isInTransaction } = await followToBreak(this.file, start, search);
    return !isInTransaction && this.endsAt(end);
  }

  /** Whether nothing but text follows. */
  endsAt(end: number): boolean {
    return end === this.file.end || this.take(withoutTextAfter(this.file, end));
  }
}

/** A saved replication stream, of which only the snapshot counts. If that has other damage, it is left as it is. */
async function fromCapture(file: Seekable, start: number, search: Search): Promise<Original> {
  const undoing = new Undoing(stretchOf(file, start), search);
  const snapshot = await undoing.snapshot();
  if (!snapshot) return { file, accidents: [], snapshot, isWhole: false };
  const cause = 'The file is a replication stream saved as it came.';
  const framing = { kind: 'text', offset: 0, cause, undoing: CAPTURE_UNDOING } as const;
  return {
    file: upTo(undoing.file, snapshot.end),
    accidents: [framing, ...undoing.accidents],
    snapshot,
    isWhole: true,
  };
}

/** What could be undone is undone even if other damage remains. */
export async function findOriginal(damaged: Seekable, search: Search): Promise<Original> {
  const start = findSnapshot(damaged.read(0, HEAD_SIZE))?.offset;
  if (start) return fromCapture(damaged, start, search);
  const undoing = new Undoing(damaged, search);
  undoing.take(withoutTextBefore(damaged));
  const isPlainLog = startsLog(undoing.file, 0);
  const snapshot = isPlainLog ? undefined : await undoing.snapshot();
  let isWhole = false;
  if (isPlainLog) isWhole = await undoing.log(0);
  else if (snapshot)
    isWhole = startsLog(undoing.file, snapshot.end) ? await undoing.log(snapshot.end) : undoing.endsAt(snapshot.end);
  const { file, accidents, guesses } = undoing;
  return { file, accidents, guesses, snapshot, isWhole };
}

/** What shows that the result is the original. */
export function describeProof({ file, snapshot, isWhole }: Original): string {
  const ofSnapshot = {
    checksum: 'The checksum proves that the snapshot is again as it was saved.',
    records: 'The snapshot was saved without a checksum; every record now decodes, up to its end mark.',
  };
  const sentences = snapshot ? [ofSnapshot[snapshot.by]] : [];
  if (!isWhole) sentences.push('Later offsets count in the result.');
  else if (snapshot?.end !== file.end) sentences.push('A log has no checksum; every size in it now fits, to its end.');
  return sentences.join(' ');
}
