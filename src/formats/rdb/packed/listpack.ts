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
import { int32At } from '../../../bytes/bytes.js';
import { readInt64LE } from '../../../bytes/int64.js';
import { hex } from '../damage.js';
import type { StoredString } from '../primitives.js';
import { Unpacker } from '../unpacker.js';
import { type CollectionType, END_BYTE, Entries } from './entries.js';

export const LISTPACK_HEADER_SIZE = 6;

/** Whether servers disagree on the backlen of an entry of this size. */
export function isAmbiguousSize(size: number): boolean {
  return size === 2 ** 14 - 1 || size === 2 ** 21 - 1 || size === 2 ** 28 - 1;
}

/** What the kernel says; see assembly/listpack.ts. */
const NARROW = -1;
const OVERRUN = 1;
const BAD_OPENER = 2;
const PADDED = 1;
const MINIMAL = 2;

/** The kernel decodes the entries, a batch of rows at a time, and this walks the rows. */
export class Listpack extends Entries {
  readonly name = 'listpack';
  /** The forms of backlen met at the ambiguous sizes, in all the listpacks walked. */
  readonly backlenForms = new Set<'padded' | 'minimal'>();
  private unpacker = Unpacker.shared;
  /** Where the listpack starts in the kernel's memory, and in `buffer`. `next` and `last` count from there. */
  private address = 0;
  private origin = 0;
  private fault = 0;
  private row = 0;
  private rowCount = 0;

  open(blob: StoredString): this {
    const { buffer, start, end } = blob.unpack();
    if (end - start <= LISTPACK_HEADER_SIZE || int32At(buffer, start) !== end - start) {
      throw this.damage('states a size other than the one it has');
    }
    if (buffer[end - 1] !== END_BYTE) throw this.damage('lacks its end marker');
    this.buffer = buffer;
    this.unpacker = blob.unpacker;
    this.address = blob.address;
    this.origin = start;
    this.expected = buffer[start + 4] | (buffer[start + 5] << 8);
    this.next = LISTPACK_HEADER_SIZE;
    this.last = end - start - 1;
    this.seen = 0;
    this.readBatch();
    return this;
  }

  override passesPrecheck(type: CollectionType): boolean {
    const { address, rowCount } = this;
    const { kernel } = this.unpacker;
    if (this.next !== this.last || rowCount !== this.expected || rowCount === 0) return false;
    if (type === 'list') return true;
    if (type === 'set') return kernel.isDistinct(address, rowCount, 1) !== 0;
    if (rowCount % 2 !== 0 || !kernel.isDistinct(address, rowCount, 2)) return false;
    return type === 'hash' || kernel.isAscending(address, rowCount) !== 0;
  }

  advance(): boolean {
    if (this.row === this.rowCount && !this.nextBatch()) return false;
    const { rows } = this.unpacker;
    const start = rows[2 * this.row];
    const end = rows[2 * this.row++ + 1];
    if (start >= 0) {
      this.integer = undefined;
      this.start = this.origin + start;
      this.end = this.origin + end;
    } else this.integer = start === NARROW ? end : readInt64LE(this.buffer, this.origin + end);
    return true;
  }

  private readBatch(): void {
    const { kernel, outcome } = this.unpacker;
    this.row = 0;
    this.rowCount = kernel.index(this.address, this.next, this.last);
    this.seen += this.rowCount;
    this.next = outcome[0];
    this.fault = outcome[1];
    if (outcome[2] & PADDED) this.backlenForms.add('padded');
    if (outcome[2] & MINIMAL) this.backlenForms.add('minimal');
  }

  private nextBatch(): boolean {
    if (this.next === this.last) return this.finish();
    if (this.fault === 0) this.readBatch();
    if (this.row < this.rowCount) return true;
    if (this.fault === OVERRUN) throw this.damage('has an entry that runs past its end');
    if (this.fault !== BAD_OPENER) throw this.damage('has an entry whose two sizes disagree');
    throw this.damage(`has an entry that opens with the byte ${hex(this.buffer[this.origin + this.next])}`);
  }
}
