/**
 * Listpack: small collections, list nodes and stream nodes since Redis 7.0 (streams since 5.0).
 *
 *   +----------------+-----------+-------+-----+-------+----+
 *   | total size u32 | count u16 | entry | ... | entry | FF |      little-endian
 *   +----------------+-----------+-------+-----+-------+----+
 *
 * An entry is one of these, followed by its backlen:
 *
 *   0xxxxxxx            integer, 0 to 127        1110xxxx xxxxxxxx   string, 12-bit length
 *   10xxxxxx            string, 6-bit length     F0 u32              string
 *   110xxxxx xxxxxxxx   integer, 13 bits         F1, F2, F3, F4      integer of 2, 3, 4, 8 bytes
 *
 * The backlen lets a server walk backwards. It is the entry's size in groups of 7 bits, highest first, with the top
 * bit set on all but the first. At sizes of exactly 2^14 - 1, 2^21 - 1 and 2^28 - 1, Redis up to 7.4 puts a zero group
 * in front and later servers do not; each kind misreads the other.
 */
import { int32At } from '../../model/bytes.js';
import { readInt64LE } from '../../model/int64.js';
import type { Slice } from '../../model/slice.js';
import { hex } from '../damage.js';
import { END_BYTE, Entries, UNKNOWN_COUNT } from './entries.js';

export const LISTPACK_HEADER_SIZE = 6;
const INTEGER_WIDTHS = [2, 3, 4, 8];

/** Whether servers disagree on the backlen of an entry of this size. */
export function isAmbiguousSize(size: number): boolean {
  return size === 2 ** 14 - 1 || size === 2 ** 21 - 1 || size === 2 ** 28 - 1;
}

export class Listpack extends Entries {
  readonly name = 'listpack';
  /** The forms of backlen met at the ambiguous sizes, in all the listpacks walked. */
  readonly backlenForms = new Set<'padded' | 'minimal'>();
  private next = 0;
  /** The position of the final FF. */
  private last = 0;
  private seen = 0;

  open({ buffer, start, end }: Slice): this {
    if (end - start <= LISTPACK_HEADER_SIZE || int32At(buffer, start) !== end - start) {
      throw this.damage('states a size other than the one it has');
    }
    if (buffer[end - 1] !== END_BYTE) throw this.damage('lacks its end marker');
    this.buffer = buffer;
    this.expected = buffer[start + 4] | (buffer[start + 5] << 8);
    this.next = start + LISTPACK_HEADER_SIZE;
    this.last = end - 1;
    this.seen = 0;
    return this;
  }

  advance(): boolean {
    const { buffer, next: at } = this;
    if (at === this.last) return this.close();
    const first = buffer[at];
    let size: number;
    if (first < 0x80) {
      this.integer = first;
      size = 1;
    } else if (first < 0xc0) size = this.string(at, 1, first & 0x3f);
    else if (first < 0xe0) {
      this.integer = ((first << 27) >> 19) | buffer[at + 1];
      size = 2;
    } else if (first < 0xf0) size = this.string(at, 2, ((first & 0x0f) << 8) | buffer[at + 1]);
    else size = this.wideEntry(at, first);

    if (size >= this.last - at) throw this.overrun();
    this.next = size < 128 && buffer[at + size] === size ? at + size + 1 : this.skipBacklen(at + size, size);
    this.seen++;
    return true;
  }

  private string(at: number, headerSize: number, length: number): number {
    this.integer = undefined;
    this.start = at + headerSize;
    this.end = (at + headerSize + length) | 0;
    return headerSize + length;
  }

  private wideEntry(at: number, first: number): number {
    if (first > 0xf4) throw this.damage(`has an entry that opens with the byte ${hex(first)}`);
    const width = first === 0xf0 ? 4 : INTEGER_WIDTHS[first - 0xf1];
    if (at + width >= this.last) throw this.overrun();
    if (first === 0xf0) return this.string(at, 5, this.buffer.readUInt32LE(at + 1));
    // A narrower integer is read as the top of the word that ends with it, and shifted down with its sign.
    this.integer =
      width === 8 ? readInt64LE(this.buffer, at + 1) : int32At(this.buffer, at + width - 3) >> (32 - 8 * width);
    return 1 + width;
  }

  private skipBacklen(from: number, size: number): number {
    let groups = Math.ceil((32 - Math.clz32(size)) / 7);
    if (isAmbiguousSize(size)) {
      const isPadded = this.buffer[from] === 0;
      this.backlenForms.add(isPadded ? 'padded' : 'minimal');
      if (isPadded) groups++;
    }
    if (from + groups > this.last) throw this.overrun();
    for (let i = 0; i < groups; i++) {
      const due = ((size >>> (7 * (groups - 1 - i))) & 0x7f) | (i > 0 ? 0x80 : 0);
      if (this.buffer[from + i] !== due) throw this.damage('has an entry whose two sizes disagree');
    }
    return from + groups;
  }

  private overrun(): unknown {
    return this.damage('has an entry that runs past its end');
  }

  private close(): false {
    if (this.seen === this.expected || this.expected === UNKNOWN_COUNT) return false;
    throw this.damage(`states ${this.expected} entries and holds ${this.seen}`);
  }
}
