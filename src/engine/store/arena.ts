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
 */
import { copyBytes, wordsOf } from '../../model/bytes.js';
import { RdbkitError } from '../../model/error.js';
import type { Slice } from '../../model/slice.js';

/** A block's address as a 32-bit integer: its page, then its place there in units of 16 bytes. */
export type Ref = number;
export const NONE: Ref = 0;

const UNIT = 16;
const LENGTH_BYTES = 4;
const PLACE_BITS = 14;
const PAGE_UNITS = 1 << PLACE_BITS;
const PLACE_MASK = PAGE_UNITS - 1;
const MOST_PAGES = 2 ** (32 - PLACE_BITS);
/** A larger block has a page to itself, which goes back to the system when it is freed. */
const MOST_SHARED_UNITS = PAGE_UNITS / 4;
/** The block at address NONE is never given out, and reads as zeros. */
const RESERVED_UNITS = 4;
const RELEASED = new ArrayBuffer(0);

export function tooLarge(): RdbkitError {
  return new RdbkitError('limit', 'The data is too large to replay in one pass.', {
    remedy: 'Give --max-memory 16gb or less, so that it is replayed in several.',
  });
}

function unitsFor(length: number): number {
  const last = (length + LENGTH_BYTES - 1) >>> 4;
  if (last < 16) return last + 1;
  const step = 29 - Math.clz32(last);
  return ((last >>> step) + 1) << step;
}

/** Past this length the call to a native copy pays for itself. */
const LONGEST_COPY_BY_WORDS = 400;

/** Copies to `target[at]`, of which `view` is the DataView, and returns the position after. It touches no other byte. */
export function copySlice(value: Slice, target: Buffer, view: DataView, at: number): number {
  const { start, end } = value;
  if (end - start < 4 || end - start > LONGEST_COPY_BY_WORDS) return copyBytes(value.buffer, start, end, target, at);
  const { words } = value;
  const shift = at - start;
  for (let from = start; from < end - 4; from += 4) view.setInt32(from + shift, words.getInt32(from, true), true);
  view.setInt32(end - 4 + shift, words.getInt32(end - 4, true), true);
  return end + shift;
}

export class Arena {
  /** Three views of each page. */
  private readonly bytes: Buffer[] = [];
  private readonly words: Int32Array[] = [];
  private readonly views: DataView[] = [];
  private releasedPages: number[] = [];
  /** By capacity, a chain of freed blocks, linked through their length words. */
  private readonly freed = new Int32Array(MOST_SHARED_UNITS + 1);
  private page = this.addPage(PAGE_UNITS);
  private usedUnits = RESERVED_UNITS;

  /** Frees every block. */
  clear(): void {
    this.bytes.length = this.words.length = this.views.length = 1;
    this.releasedPages = [];
    this.freed.fill(NONE);
    this.page = 0;
    this.usedUnits = RESERVED_UNITS;
  }

  /** A block whose payload the caller fills. */
  allocate(length: number): Ref {
    const units = unitsFor(length);
    let ref = units > MOST_SHARED_UNITS ? this.addPage(units) << PLACE_BITS : this.freed[units];
    if (ref === NONE) ref = this.cut(units);
    else if (units <= MOST_SHARED_UNITS) this.freed[units] = this.length(ref);
    this.setWord(ref, 0, length);
    return ref;
  }

  free(ref: Ref): void {
    const units = unitsFor(this.length(ref));
    if (units > MOST_SHARED_UNITS) {
      this.setPage(ref >>> PLACE_BITS, RELEASED);
      this.releasedPages.push(ref >>> PLACE_BITS);
    } else {
      this.setWord(ref, 0, this.freed[units]);
      this.freed[units] = ref;
    }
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
      extended = this.duplicate(ref, length);
      this.free(ref);
    }
    // A page of its own starts as zeros, and filling it would make the system commit it.
    if (unitsFor(length) <= MOST_SHARED_UNITS) {
      this.buffer(extended).fill(0, this.start(extended) + before, this.start(extended) + length);
    } else if (extended === ref) this.buffer(ref).fill(0, LENGTH_BYTES + before, LENGTH_BYTES + length);
    return extended;
  }

  /** A new block of `length` bytes that starts with this one's payload. */
  duplicate(ref: Ref, length = this.length(ref)): Ref {
    const copy = this.allocate(length);
    const start = this.start(ref);
    copyBytes(this.buffer(ref), start, start + this.length(ref), this.buffer(copy), this.start(copy));
    return copy;
  }

  write(ref: Ref, offset: number, value: Slice): void {
    copySlice(value, this.buffer(ref), this.views[ref >>> PLACE_BITS], this.start(ref) + offset);
  }

  /** Points `into` at the payload, less its first `skip` bytes. It stays valid until the block changes. */
  read(ref: Ref, into: Slice, skip = 0): Slice {
    const start = this.start(ref);
    return into.set(this.buffer(ref), start + skip, start + this.length(ref));
  }

  equals(ref: Ref, value: Slice, skip = 0): boolean {
    const { buffer, start, end } = value;
    if (this.length(ref) - skip !== end - start) return false;
    const shift = this.start(ref) + skip - start;
    const page = this.views[ref >>> PLACE_BITS];
    if (end - start < 4) {
      for (let at = start; at < end; at++) if (page.getUint8(at + shift) !== buffer[at]) return false;
      return true;
    }
    const { words } = value;
    for (let at = start; at < end - 4; at += 4) {
      if (page.getInt32(at + shift, true) !== words.getInt32(at, true)) return false;
    }
    return page.getInt32(end - 4 + shift, true) === words.getInt32(end - 4, true);
  }

  /** Loads the first 48 bytes of a block into the processor's cache. */
  touch(ref: Ref): number {
    const words = this.words[ref >>> PLACE_BITS];
    const first = (ref & PLACE_MASK) * 4;
    return words[first] ^ words[(first + 11) & (PAGE_UNITS * 4 - 1)];
  }

  /** Loads what follows, up to 512 bytes. */
  touchRest(ref: Ref): number {
    const words = this.words[ref >>> PLACE_BITS];
    const first = (ref & PLACE_MASK) * 4;
    let residue = 0;
    for (let at = Math.min(words[first] >>> 2, 128); at > 11; at -= 16) residue ^= words[first + at];
    return residue;
  }

  length(ref: Ref): number {
    return this.word(ref, 0);
  }

  buffer(ref: Ref): Buffer {
    return this.bytes[ref >>> PLACE_BITS];
  }

  /** Where the payload starts in `buffer(ref)`. */
  start(ref: Ref): number {
    return (ref & PLACE_MASK) * UNIT + LENGTH_BYTES;
  }

  /** Words and doubles count from the start of the block, so word 0 is the length. */
  word(ref: Ref, index: number): number {
    return this.words[ref >>> PLACE_BITS][(ref & PLACE_MASK) * 4 + index];
  }

  setWord(ref: Ref, index: number, value: number): void {
    this.words[ref >>> PLACE_BITS][(ref & PLACE_MASK) * 4 + index] = value;
  }

  double(ref: Ref, index: number): number {
    return this.views[ref >>> PLACE_BITS].getFloat64((ref & PLACE_MASK) * UNIT + index * 8, true);
  }

  setDouble(ref: Ref, index: number, value: number): void {
    this.views[ref >>> PLACE_BITS].setFloat64((ref & PLACE_MASK) * UNIT + index * 8, value, true);
  }

  private cut(units: number): Ref {
    if (this.usedUnits + units > PAGE_UNITS) {
      this.page = this.addPage(PAGE_UNITS);
      this.usedUnits = 0;
    }
    const ref = (this.page << PLACE_BITS) | this.usedUnits;
    this.usedUnits += units;
    return ref;
  }

  private addPage(units: number): number {
    const page = this.releasedPages.pop() ?? this.bytes.length;
    if (page === MOST_PAGES) throw tooLarge();
    this.setPage(page, new ArrayBuffer(units * UNIT));
    return page;
  }

  private setPage(page: number, memory: ArrayBuffer): void {
    this.bytes[page] = Buffer.from(memory);
    this.words[page] = new Int32Array(memory);
    this.views[page] = wordsOf(this.bytes[page]);
  }
}
