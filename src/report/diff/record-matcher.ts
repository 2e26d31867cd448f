/**
 * Finds the records that two snapshots have in common, from their rows (record-list.ts). It takes 28 bytes for each key
 * of each, outside the JavaScript heap.
 *
 * One table of all names would be far larger than the processor's cache, and waiting for memory would take three times
 * as long as the rest. So the rows are first dealt into partitions by name, and those are matched one at a time.
 */
import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import { KEY_TYPES, type KeyType } from '../../model/key.js';
import { KIND, ROW } from './record-list.js';

const PARTITIONS = 64;
/** In rows. */
const SMALLEST_PAGE = 16;
const LARGEST_PAGE = 1024;

/** In a partition, a row has its number in its file in place of its size and kind. */
const NUMBER = ROW.SIZE_AND_KIND;

/** Some of a snapshot's rows, in pages that never move. */
class Partition {
  rows = 0;
  private readonly fullPages: Int32Array[] = [];
  private page = new Int32Array(ROW.WORDS * SMALLEST_PAGE);
  private used = 0;

  add(words: Int32Array, at: number, row: number): void {
    if (this.used === this.page.length) {
      this.fullPages.push(this.page);
      this.page = new Int32Array(Math.min(2 * this.used, ROW.WORDS * LARGEST_PAGE));
      this.used = 0;
    }
    const { page, used } = this;
    for (let word = 0; word < NUMBER; word++) page[used + word] = words[at + word];
    page[used + NUMBER] = row;
    this.used += ROW.WORDS;
    this.rows++;
  }

  pages(): Int32Array[] {
    return [...this.fullPages, this.page.subarray(0, this.used)];
  }
}

/** The rows of one snapshot. */
class Side {
  readonly partitions = Array.from({ length: PARTITIONS }, () => new Partition());
  rows = 0;
  /** A bit for each row whose name and value the other side has too. */
  matched = new Uint8Array(0);
  /** Of every row, in the order of the file. */
  private readonly sizesAndKinds: Int32Array[] = [];

  add(words: Int32Array, sideNumber: number): void {
    const sizesAndKinds = new Int32Array(words.length / ROW.WORDS);
    for (let at = 0, i = 0; at < words.length; at += ROW.WORDS, i++) {
      sizesAndKinds[i] = words[at + ROW.SIZE_AND_KIND];
      const kind = sizesAndKinds[i] & 0xff;
      if (kind === KIND.OTHER) continue;
      // Such a row is only there for its name, so it gets a value that the other side never has.
      if (kind >= KIND.UNSELECTED) words.fill(sideNumber, at + ROW.VALUE, at + ROW.SIZE_AND_KIND);
      this.partitions[words[at + ROW.NAME + 1] & (PARTITIONS - 1)].add(words, at, this.rows + i);
    }
    this.sizesAndKinds.push(sizesAndKinds);
    this.rows += sizesAndKinds.length;
  }

  match(row: number): void {
    this.matched[row >>> 3] |= 1 << (row & 7);
  }

  outcome(): Outcome {
    const counts = new Float64Array(KEY_TYPES.length);
    const stretches = [0];
    let row = 0;
    for (const sizesAndKinds of this.sizesAndKinds) {
      for (let i = 0; i < sizesAndKinds.length; i++, row++) {
        const kind = sizesAndKinds[i] & 0xff;
        const isCommon = (this.matched[row >>> 3] & (1 << (row & 7))) !== 0;
        if (isCommon) counts[kind]++;
        if ((isCommon || kind === KIND.UNSELECTED) === (stretches.length % 2 === 1)) stretches.push(0);
        stretches[stretches.length - 1] += sizesAndKinds[i] >>> 8;
      }
    }
    const common = KEY_TYPES.map((type, kind) => [type, counts[kind]] as const).filter(([, keys]) => keys > 0);
    return { stretches, common: new Map(common) };
  }
}

export interface Outcome {
  /** The sizes of the file's stretches that are still to be compared, and of those between them, in turn. */
  stretches: number[];
  /** How many keys of each type both snapshots have. */
  common: Map<KeyType, number>;
}

export class RecordMatcher {
  private readonly sides = [new Side(), new Side()];
  /** During `match`: the names of one partition, the first side's rows by those names' indexes, and the second's names. */
  private readonly names = new FingerprintSet();
  private namesInFirst = 0;
  private firstRows = new Int32Array(0);
  private isInSecond = new Uint8Array(0);

  /** It may change the bytes. */
  add(side: number, bytes: Buffer): void {
    this.sides[side].add(new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4), side);
  }

  /** After the last rows. Undefined if a snapshot has a key twice. */
  match(): Outcome[] | undefined {
    for (const side of this.sides) side.matched = new Uint8Array(Math.ceil(side.rows / 8));
    const [most, mostOfSecond] = this.sides.map(({ partitions }) => Math.max(...partitions.map(({ rows }) => rows)));
    // A sparse table is searched faster.
    this.names.expect(2 * most);
    this.firstRows = new Int32Array(ROW.WORDS * most);
    this.isInSecond = new Uint8Array(most + mostOfSecond);
    for (let partition = 0; partition < PARTITIONS; partition++) {
      const [first, second] = this.sides.map(({ partitions }) => partitions[partition]);
      this.names.retain(() => false);
      this.namesInFirst = first.rows;
      this.isInSecond.fill(0);
      if (!first.pages().every(this.enter, this) || !second.pages().every(this.lookUp, this)) return undefined;
    }
    return this.sides.map((side) => side.outcome());
  }

  /** Takes a page of the first side. Returns false at a repeated name. */
  private enter(page: Int32Array): boolean {
    const { names } = this;
    const { size } = names;
    this.firstRows.set(page, ROW.WORDS * size);
    for (let at = 0; at < page.length; at += ROW.WORDS) names.obtainWords(page, at + ROW.NAME);
    return names.size === size + page.length / ROW.WORDS;
  }

  /** Likewise, of the second side. */
  private lookUp(page: Int32Array): boolean {
    const { names, firstRows, isInSecond } = this;
    const [first, second] = this.sides;
    for (let at = 0; at < page.length; at += ROW.WORDS) {
      const index = names.obtainWords(page, at + ROW.NAME);
      if (isInSecond[index]++ > 0) return false;
      const twin = ROW.WORDS * index;
      if (index >= this.namesInFirst || firstRows[twin + ROW.VALUE] !== page[at + ROW.VALUE]) continue;
      if (firstRows[twin + ROW.VALUE + 1] !== page[at + ROW.VALUE + 1]) continue;
      first.match(firstRows[twin + NUMBER]);
      second.match(page[at + NUMBER]);
    }
    return true;
  }
}
