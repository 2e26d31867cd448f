import { FingerprintSet } from '../model/fingerprint-set.js';
import { Slice } from '../model/slice.js';
import { WORD_SLACK, wordsOf } from '../model/words.js';

const BATCH = 128;
/** A longer name is not worth copying, and is looked up at once. */
const LONGEST_BATCHED = 256;

/**
 * Finds the keys of a snapshot, or the members of a large collection, that repeat an earlier one.
 *
 * The table of all names is far larger than the processor's cache, so each look-up waits for memory. Names are therefore
 * noted in a batch and looked up together, which makes those waits overlap.
 */
export class RepeatFinder {
  private readonly seen = new FingerprintSet();
  private count = 0;
  private readonly name = new Slice();
  private readonly names = Buffer.allocUnsafeSlow(BATCH * LONGEST_BATCHED + WORD_SLACK);
  private readonly nameWords = wordsOf(this.names);
  /** Name i lies between bounds i and i + 1. */
  private readonly bounds = new Int32Array(BATCH + 1);
  private readonly databases = new Int32Array(BATCH);
  private readonly offsets = new Float64Array(BATCH);
  /** Three words for each name, and a last one that keeps the prefetches from being optimised away. */
  private readonly prints = new Int32Array(3 * BATCH + 1);

  constructor(private readonly onRepeat: (name: Slice, db: number, offset: number) => void) {}

  expect(names: number): void {
    this.seen.expect(this.count + names);
  }

  note(name: Slice, db: number, offset: number): void {
    if (name.length > LONGEST_BATCHED) {
      this.settle();
      if (!this.seen.add(name, db)) this.onRepeat(name, db, offset);
      return;
    }
    const index = this.count++;
    this.bounds[index + 1] = name.copyTo(this.names, this.nameWords, this.bounds[index]);
    this.databases[index] = db;
    this.offsets[index] = offset;
    if (this.count === BATCH) this.settle();
  }

  /** Reports the repeats among all names noted so far. */
  settle(): void {
    const { seen, count, names, bounds, databases, prints } = this;
    this.count = 0;
    for (let i = 0; i < count; i++) {
      const { a, b, c } = seen.printOf(this.name.set(names, bounds[i], bounds[i + 1]), databases[i]);
      prints[3 * i] = a;
      prints[3 * i + 1] = b;
      prints[3 * i + 2] = c;
    }
    let fetched = 0;
    for (let i = 0; i < count; i++) fetched |= seen.prefetch(prints[3 * i + 2]);
    prints[3 * BATCH] = fetched;
    for (let i = 0; i < count; i++) {
      if (seen.addPrint(prints[3 * i], prints[3 * i + 1], prints[3 * i + 2])) continue;
      this.onRepeat(new Slice().set(names, bounds[i], bounds[i + 1]), databases[i], this.offsets[i]);
    }
  }

  forget(): void {
    this.settle();
    this.seen.clear();
  }
}
