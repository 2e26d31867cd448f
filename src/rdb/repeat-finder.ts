import { PROCESS_SEED } from '../model/fingerprint.js';
import { FingerprintSet } from '../model/fingerprint-set.js';
import { Slice } from '../model/slice.js';
import { WORD_SLACK, wordsOf } from '../model/words.js';
import { compileKernel, type Global } from './kernel.js';

/** See assembly/prints.ts. */
interface Exports {
  MOST_NAMES: Global;
  NAMES_SIZE: Global;
  NAMES: Global;
  ENDS: Global;
  PRINTS: Global;
  takePrints(count: number, seed: number, salt: number): void;
}

const { kernel, memory } = compileKernel<Exports>('prints')(0);
const MOST_NAMES = kernel.MOST_NAMES.value;
const NAMES_SIZE = kernel.NAMES_SIZE.value;
const kernelNames = new Uint8Array(memory, kernel.NAMES.value, NAMES_SIZE);
const kernelEnds = new Int32Array(memory, kernel.ENDS.value, MOST_NAMES);
const prints = new Int32Array(memory, kernel.PRINTS.value, 3 * MOST_NAMES);

/**
 * Finds the keys of a snapshot, or the members of a large collection, that repeat an earlier one.
 *
 * The table of all names is far larger than the processor's cache, so each look-up waits for memory. Names are therefore
 * noted in a batch and looked up together, which makes those waits overlap.
 */
export class RepeatFinder {
  private seen = new FingerprintSet();
  /** The batch: its names are all of one database. */
  private db = 0;
  private count = 0;
  private size = 0;
  private readonly names = Buffer.allocUnsafeSlow(NAMES_SIZE + WORD_SLACK);
  private readonly nameWords = wordsOf(this.names);
  private readonly ends = new Int32Array(MOST_NAMES);
  private readonly offsets = new Float64Array(MOST_NAMES);

  constructor(private readonly onRepeat: (name: Slice, db: number, offset: number) => void) {}

  expect(names: number): void {
    this.seen.expect(this.count + names);
  }

  note(name: Slice, db: number, offset: number): void {
    if (this.count === MOST_NAMES || this.size + name.length > NAMES_SIZE || db !== this.db) {
      this.settle();
      this.db = db;
      if (name.length > NAMES_SIZE) {
        if (!this.seen.add(name, db)) this.onRepeat(name, db, offset);
        return;
      }
    }
    this.size = name.copyTo(this.names, this.nameWords, this.size);
    this.ends[this.count] = this.size;
    this.offsets[this.count++] = offset;
  }

  /** Reports the repeats among all names noted so far. */
  settle(): void {
    const { count, size, names, ends, db } = this;
    if (count === 0) return;
    this.count = this.size = 0;
    kernelNames.set(names.subarray(0, size));
    kernelEnds.set(ends);
    kernel.takePrints(count, PROCESS_SEED, db);
    for (const index of this.seen.addAll(prints, count)) {
      this.onRepeat(new Slice().set(names, index > 0 ? ends[index - 1] : 0, ends[index]), db, this.offsets[index]);
    }
  }

  forget(): void {
    this.settle();
    this.seen = new FingerprintSet();
  }
}
