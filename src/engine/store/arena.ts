/**
 * Byte strings outside the JavaScript heap, so that neither the garbage collector nor V8's limits on strings and heap
 * size see the data. Blocks are cut from pages and freed by hand.
 *
 *   0        4
 *   +--------+---------+-------+
 *   | length | payload | spare |     a multiple of 16 bytes
 *   +--------+---------+-------+
 *
 * Capacities come in four steps per doubling. A freed block therefore fits a later one of about its size, and a
 * string that grows byte by byte is copied a constant number of times per byte.
 *
 * A large block has only a stub in a page. Its payload is a buffer of its own, which goes back to the system when it is
 * freed. So pages can be large and few, and the table of them stays in the processor's cache.
 */
import { areEqualWords, copyBytes, copyExactly, LONGEST_BY_WORDS, WORD_SLACK, wordsOf } from '../../bytes/bytes.js';
import { padPlaces } from '../../bytes/prefetch.js';
import { Slice } from '../../bytes/slice.js';
import { RdbkitError } from '../../model/error.js';

/** A block's address as a 32-bit integer: its page, then its place there in units of 16 bytes. */
export type Ref = number;
export const NONE: Ref = 0;

const UNIT = 16;
const LENGTH_BYTES = 4;
const PLACE_BITS = 20;
const PLACE_MASK = (1 << PLACE_BITS) - 1;
const MOST_PAGES = 2 ** (32 - PLACE_BITS);
/** Pages double in size from this, up to all that a Ref can reach. */
const FIRST_PAGE_UNITS = 1 << 15;
const LONGEST_IN_PAGE = 64 * 1024 - LENGTH_BYTES;
/** A stub has the words that a block's user may set, and then its index in `large`. */
const STUB_UNITS = 3;
const STUB_INDEX = 10;
/** The block at address NONE is never given out, and reads as zeros. As much lies unused after each page. */
const RESERVED_UNITS = 4;
const RELEASED = Buffer.alloc(0);
const spare = new Slice();

export function tooLarge(): RdbkitError {
  return new RdbkitError('limit', 'The data is too large to replay in one pass.', {
    remedy: 'Give --max-memory 16gb or less, so that it is replayed in several.',
  });
}

/** Where a block starts among the words of `pageOf`. */
export function wordIndex(ref: Ref): number {
  return (ref & PLACE_MASK) << 2;
}

function unitsFor(length: number): number {
  const last = (length + LENGTH_BYTES - 1) >>> 4;
  if (last < 16) return last + 1;
  const step = 29 - Math.clz32(last);
  return ((last >>> step) + 1) << step;
}

function head(pages: DataView[], ref: Ref): number {
  const page = pages[ref >>> PLACE_BITS];
  const start = (ref & PLACE_MASK) << 4;
  return page.getInt32(start, true) ^ page.getInt32(start + 60, true);
}

export class Arena {
  /** Three views of each page. */
  private readonly bytes: Buffer[] = [];
  private readonly words: Int32Array[] = [];
  private readonly views: DataView[] = [];
  private large: Buffer[] = [];
  private vacancies: number[] = [];
  /** By capacity, a chain of freed blocks, linked through their length words. */
  private readonly freed = new Int32Array(unitsFor(LONGEST_IN_PAGE) + 1);
  /** The page being cut. */
  private page = 0;
  private pageUnits = FIRST_PAGE_UNITS;
  private usedUnits = RESERVED_UNITS;

  constructor() {
    this.addPage();
  }

  /** Frees every block. */
  clear(): void {
    this.bytes.length = this.words.length = this.views.length = 1;
    this.large = [];
    this.vacancies = [];
    this.freed.fill(NONE);
    this.page = 0;
    this.pageUnits = FIRST_PAGE_UNITS;
    this.usedUnits = RESERVED_UNITS;
  }

  /** A block whose payload the caller fills. */
  allocate(length: number): Ref {
    const ref = length > LONGEST_IN_PAGE ? this.takeLarge(unitsFor(length)) : this.take(unitsFor(length));
    this.setWord(ref, 0, length);
    return ref;
  }

  free(ref: Ref): void {
    const length = this.length(ref);
    if (length > LONGEST_IN_PAGE) this.releaseLarge(this.word(ref, STUB_INDEX));
    const units = length > LONGEST_IN_PAGE ? STUB_UNITS : unitsFor(length);
    this.setWord(ref, 0, this.freed[units]);
    this.freed[units] = ref;
  }

  /** A block holding `value`, after `skip` bytes for the caller to fill. */
  put(value: Slice, skip = 0): Ref {
    const ref = this.allocate(skip + value.length);
    this.write(ref, skip, value);
    return ref;
  }

  /** Like `free`, unless `ref` is NONE, and then `put`. */
  replace(ref: Ref, value: Slice): Ref {
    if (ref === NONE) return this.put(value);
    if (unitsFor(this.length(ref)) !== unitsFor(value.length)) {
      this.free(ref);
      return this.put(value);
    }
    this.setWord(ref, 0, value.length);
    this.write(ref, 0, value);
    return ref;
  }

  /** Pads with zeros to at least `length` bytes, and returns where the block is then. */
  extend(ref: Ref, length: number): Ref {
    const before = this.length(ref);
    if (length <= before) return ref;
    let extended = ref;
    if (unitsFor(length) === unitsFor(before)) this.setWord(ref, 0, length);
    else {
      extended = this.allocate(length);
      this.write(extended, 0, this.read(ref, new Slice()));
      this.free(ref);
      // A new buffer starts as zeros, and filling it would make the system commit it.
      if (length > LONGEST_IN_PAGE) return extended;
    }
    this.buffer(extended).fill(0, this.start(extended) + before, this.start(extended) + length);
    return extended;
  }

  /** Unlike `value.copyTo`, it touches no byte past the value's end, where the next block may start. */
  write(ref: Ref, offset: number, value: Slice): void {
    const { buffer, start, end } = value;
    if (end - start < 4 || end - start > LONGEST_BY_WORDS || this.length(ref) > LONGEST_IN_PAGE) {
      copyBytes(buffer, start, end, this.buffer(ref), this.start(ref) + offset);
    } else {
      const at = (ref & PLACE_MASK) * UNIT + LENGTH_BYTES + offset;
      copyExactly(value.words, start, this.views[ref >>> PLACE_BITS], at, end - start);
    }
  }

  /** Points `into` at the payload, less its first `skip` bytes. It stays valid until the block changes. */
  read(ref: Ref, into: Slice, skip = 0): Slice {
    const length = this.length(ref);
    if (length > LONGEST_IN_PAGE) return into.set(this.buffer(ref), skip, length);
    const start = (ref & PLACE_MASK) * UNIT + LENGTH_BYTES;
    return into.setViewed(this.bytes[ref >>> PLACE_BITS], this.views[ref >>> PLACE_BITS], start + skip, start + length);
  }

  equals(ref: Ref, value: Slice, skip = 0): boolean {
    const page = this.views[ref >>> PLACE_BITS];
    const block = (ref & PLACE_MASK) * UNIT;
    const length = page.getInt32(block, true);
    if (length - skip !== value.length) return false;
    if (length > LONGEST_IN_PAGE) return this.read(ref, spare, skip).view().equals(value.view());
    const { words, start } = value.padded(spare);
    return areEqualWords(page, block + LENGTH_BYTES + skip, words, start, length - skip);
  }

  /** Prefetches (bytes/prefetch.ts) the first 64 bytes of each block. */
  prefetchHeads(refs: Int32Array, count: number): number {
    const { views } = this;
    padPlaces(refs, count);
    let residue = 0;
    for (let i = 0; i < count; i += 4) {
      residue ^= head(views, refs[i]) ^ head(views, refs[i + 1]) ^ head(views, refs[i + 2]) ^ head(views, refs[i + 3]);
    }
    return residue;
  }

  /** Loads what follows the first 64 bytes, up to `most` bytes. */
  prefetchRest(ref: Ref, most: number): number {
    const words = this.words[ref >>> PLACE_BITS];
    const first = (ref & PLACE_MASK) << 2;
    const length = words[first] > LONGEST_IN_PAGE ? 0 : words[first];
    let residue = 0;
    for (let at = Math.min(length, most) >>> 2; at > 15; at -= 16) residue ^= words[first + at];
    return residue;
  }

  length(ref: Ref): number {
    return this.word(ref, 0);
  }

  /** WORD_SLACK follows every payload. */
  buffer(ref: Ref): Buffer {
    return this.length(ref) > LONGEST_IN_PAGE ? this.large[this.word(ref, STUB_INDEX)] : this.bytes[ref >>> PLACE_BITS];
  }

  /** Where the payload starts in `buffer(ref)`. */
  start(ref: Ref): number {
    return this.length(ref) > LONGEST_IN_PAGE ? 0 : (ref & PLACE_MASK) * UNIT + LENGTH_BYTES;
  }

  /**
   * Words and doubles count from the start of the block, so word 0 is the length. They are for a header of up to 40
   * bytes, which must not also be used through `buffer`.
   */
  word(ref: Ref, index: number): number {
    return this.words[ref >>> PLACE_BITS][((ref & PLACE_MASK) << 2) + index];
  }

  /** For several words of one block, which then cost one look-up of the page. */
  pageOf(ref: Ref): Int32Array {
    return this.words[ref >>> PLACE_BITS];
  }

  setWord(ref: Ref, index: number, value: number): void {
    this.words[ref >>> PLACE_BITS][((ref & PLACE_MASK) << 2) + index] = value;
  }

  double(ref: Ref, index: number): number {
    return this.views[ref >>> PLACE_BITS].getFloat64((ref & PLACE_MASK) * UNIT + index * 8, true);
  }

  setDouble(ref: Ref, index: number, value: number): void {
    this.views[ref >>> PLACE_BITS].setFloat64((ref & PLACE_MASK) * UNIT + index * 8, value, true);
  }

  private take(units: number): Ref {
    const ref = this.freed[units];
    if (ref === NONE) return this.cut(units);
    this.freed[units] = this.length(ref);
    return ref;
  }

  private takeLarge(units: number): Ref {
    const index = this.vacancies.pop() ?? this.large.length;
    this.large[index] = Buffer.from(new ArrayBuffer(units * UNIT + WORD_SLACK));
    const stub = this.take(STUB_UNITS);
    this.setWord(stub, STUB_INDEX, index);
    return stub;
  }

  private releaseLarge(index: number): void {
    this.large[index] = RELEASED;
    this.vacancies.push(index);
  }

  private cut(units: number): Ref {
    if (this.usedUnits + units > this.pageUnits) {
      if (++this.page === MOST_PAGES) throw tooLarge();
      this.pageUnits = Math.min(2 * this.pageUnits, 1 << PLACE_BITS);
      this.usedUnits = 0;
      this.addPage();
    }
    const ref = (this.page << PLACE_BITS) | this.usedUnits;
    this.usedUnits += units;
    return ref;
  }

  private addPage(): void {
    const bytes = Buffer.from(new ArrayBuffer((this.pageUnits + RESERVED_UNITS) * UNIT));
    this.bytes.push(bytes);
    this.words.push(new Int32Array(bytes.buffer));
    this.views.push(wordsOf(bytes));
  }
}
