/**
 * Finds the keys of a snapshot, or the members of a large collection, that repeat an earlier one.
 *
 * The table of all names is far larger than the processor's cache, so each look-up waits for memory. Names are therefore
 * noted in a batch and looked up together, which makes those waits overlap. One at a time, reading the benchmark's
 * snapshot takes 22% more processor time.
 */

import { WORD_SLACK, wordsOf } from '../../bytes/bytes.js';
import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import { Slice } from '../../bytes/slice.js';
import type { KeyTable } from '../../model/key-table.js';
import { lazy } from './kernel.js';
import { Unpacker } from './unpacker.js';

/** See assembly/fingerprints.ts. */
const loaded = lazy(() => {
  const { kernel, memory } = Unpacker.shared;
  return {
    kernel,
    kernelNames: Buffer.from(memory, kernel.NAMES.value, kernel.NAMES_SIZE.value),
    kernelWords: new DataView(memory, kernel.NAMES.value, kernel.NAMES_SIZE.value + WORD_SLACK),
    kernelEnds: new Int32Array(memory, kernel.ENDS.value, kernel.MOST_NAMES.value),
    fingerprints: new Int32Array(memory, kernel.FINGERPRINTS.value, 3 * kernel.MOST_NAMES.value),
  };
});

/** The fingerprint that the index takes of a key's name, in three borrowed words. Undefined if it is too long for that. */
export function fingerprintAsIndexed(name: Slice, db: number): Int32Array | undefined {
  const { kernel, kernelNames, kernelWords, kernelEnds, fingerprints } = loaded();
  if (name.length > kernelNames.length) return undefined;
  kernelEnds[0] = name.copyTo(kernelNames, kernelWords, 0);
  kernel.fingerprintAll(1, db);
  return fingerprints;
}

/** The fingerprints of the names on offer, in their order, as if they were in database 0. */
export function fingerprintsOfNames({ db, rows, length, nameFingerprints }: KeyTable, into: Int32Array): void {
  const salt = Math.imul(db, loaded().kernel.DATABASE_FACTOR.value);
  for (let i = 0; i < length; i++) {
    const from = 3 * rows[i];
    into[3 * i] = nameFingerprints[from];
    into[3 * i + 1] = nameFingerprints[from + 1];
    into[3 * i + 2] = nameFingerprints[from + 2] ^ salt;
  }
}

export class RepeatFinder {
  /** The batch: its names are all of one database. */
  private db = 0;
  private count = 0;
  private size = 0;
  private readonly mostNames = loaded().kernelEnds.length;
  private readonly namesSize = loaded().kernelNames.length;
  private readonly names = Buffer.allocUnsafeSlow(this.namesSize + WORD_SLACK);
  private readonly nameWords = wordsOf(this.names);
  private readonly ends = new Int32Array(this.mostNames);
  private readonly offsets = new Float64Array(this.mostNames);

  /** Finders that share `seen` must each settle before another goes on. With no `onRepeat`, it only fills `seen`. */
  constructor(
    private readonly onRepeat: ((name: Slice, db: number, offset: number) => void) | undefined,
    private seen = new FingerprintSet(),
  ) {}

  expect(names: number): void {
    this.seen.expect(this.count + names);
  }

  note(name: Slice, db: number, offset: number): void {
    if (this.count === this.mostNames || this.size + name.length > this.namesSize || db !== this.db) {
      this.settle();
      this.db = db;
      if (name.length > this.namesSize) {
        if (!this.seen.add(name, db)) this.onRepeat?.(name, db, offset);
        return;
      }
    }
    this.size = name.copyTo(this.names, this.nameWords, this.size);
    this.ends[this.count] = this.size;
    this.offsets[this.count++] = offset;
  }

  /** Takes the names that the index has just left, after a `settle`. Returns the rows of those that repeat. */
  noteIndexed(count: number): number[] {
    return this.seen.addAll(loaded().fingerprints, count);
  }

  /** Reports the repeats among all names noted so far. */
  settle(): void {
    const { count, size, names, ends, db } = this;
    if (count === 0) return;
    this.count = this.size = 0;
    const { kernel, kernelNames, kernelEnds, fingerprints } = loaded();
    kernelNames.set(names.subarray(0, size));
    kernelEnds.set(ends);
    kernel.fingerprintAll(count, db);
    for (const index of this.seen.addAll(fingerprints, count)) {
      this.onRepeat?.(new Slice().set(names, index > 0 ? ends[index - 1] : 0, ends[index]), db, this.offsets[index]);
    }
  }

  /** Whether a name has been noted. */
  has(name: Slice, db: number): boolean {
    this.settle();
    const words = fingerprintAsIndexed(name, db);
    return words ? this.seen.hasWords(words) : this.seen.has(name, db);
  }

  forget(): void {
    this.settle();
    this.seen = new FingerprintSet();
  }
}
