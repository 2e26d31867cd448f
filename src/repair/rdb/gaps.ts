/** What the damage scan of a snapshot finds: the gaps, in file order, and the keys in and beside them. */

import type { Seekable } from '../../io/content.js';
import type { Extent } from '../../io/spliced.js';
import type { Plausibility } from '../../load/diagnosis/rdb/plausibility.js';
import type { KeyOutline } from '../../load/diagnosis/rdb/record-walk.js';
import type { SnapshotHeader } from '../../model/server.js';

/** What a file system loses, or leaves as it was before, at once. */
export const BLOCK_SIZE = 4096;
/** Two gaps with no more than this between them may be the two seams of one old block. */
export const NEARBY = 128 * 1024;

export interface Snapshot {
  file: Seekable;
  /** Where its header is, or should be. */
  start: number;
  header: SnapshotHeader;
  hasHeader: boolean;
  /** Whether the checksum holds, so that every byte is as it was written. */
  checksumHolds: boolean;
  mayHoldLog: boolean;
}

export type NamedKey = Extent & { name: Buffer };

export interface KeyRemark {
  key: NamedKey;
  reason: string;
}

/** A key that is left out as it stands. */
export interface DamagedKey extends KeyRemark {
  key: KeyOutline;
  /** If some of its members can be read from its start: the offset before which they lie. */
  soundUpTo?: number;
}

/** A stretch that is left out. */
export interface Gap extends Extent {
  reason: string;
  /** Otherwise it is exactly one record. */
  mayHideRecords: boolean;
  /** Whether it is overwritten with one byte. Then it is no seam, and no bytes are missing from it. */
  isFilled: boolean;
  /** The key in which it begins, if the name is sound. */
  damaged?: DamagedKey;
  /** How much of it is sound members of that key, and so hides nothing. */
  memberBytes?: number;
}

export interface DamageMap {
  gaps: Gap[];
  /** Keys that are kept, and may be wrong. */
  doubts: KeyRemark[];
  /** Keys that decode, and overlap a long run of zeros. */
  keysWithZeros: { key: KeyOutline; zeros: Extent }[];
  /** The runs of zeros that were taken for damage even where they decode. */
  overwritten: readonly Extent[];
  /** The type bytes and the kinds of record that were read, from which a lost header is rebuilt. */
  used: Set<number | string>;
  /** Whether the server that wrote it compressed its strings. */
  isCompressed: boolean;
  /** What its keys are like. */
  plausibility: Plausibility;
  /** Where the end mark is, if it was reached. */
  endMark: number | undefined;
  /** Just past the snapshot, or what remains of it. */
  end: number;
}
