/**
 * Ziplist: small collections and list nodes before Redis 7.0.
 *
 *   +----------------+--------------------------+-----------+---------+----+
 *   | total size u32 | offset of last entry u32 | count u16 | entries | FF |      little-endian
 *   +----------------+--------------------------+-----------+---------+----+
 *
 * An entry is the size of the one before (a byte below FE, or FE and a u32), then one of:
 *
 *   00xxxxxx            string, 6-bit length      FE, C0, F0, D0, E0   integer of 1, 2, 3, 4, 8 bytes
 *   01xxxxxx xxxxxxxx   string, 14-bit length     F1 to FD             integer, 0 to 12
 *   10...... u32        string, big-endian length
 */
import { readInt64LE } from '../../../bytes/int64.js';
import { hex } from '../damage.js';
import type { StoredString } from '../primitives.js';
import { END_BYTE, Entries } from './entries.js';

export const ZIPLIST_HEADER_SIZE = 10;
export const LONG_PREVIOUS = 0xfe;
export const ZIPLIST_INTEGER_WIDTHS = new Map([
  [0xfe, 1],
  [0xc0, 2],
  [0xf0, 3],
  [0xd0, 4],
  [0xe0, 8],
]);

export class Ziplist extends Entries {
  readonly name = 'ziplist';
  private previousSize = 0;
  private statedTail = 0;

  open(blob: StoredString): this {
    const { buffer, start, end } = blob.borrow();
    if (end - start <= ZIPLIST_HEADER_SIZE || buffer.readUInt32LE(start) !== end - start) {
      throw this.damage('states a size other than the one it has');
    }
    if (buffer[end - 1] !== END_BYTE) throw this.damage('lacks its end marker');
    this.statedTail = start + buffer.readUInt32LE(start + 4);
    this.previousSize = 0;
    return this.enter(buffer, start + ZIPLIST_HEADER_SIZE, end - 1, buffer.readUInt16LE(start + 8));
  }

  advance(): boolean {
    const { buffer, next: entryStart } = this;
    if (entryStart === this.last) return this.close();
    const lead = buffer[this.take(1)];
    const previousSize = lead === LONG_PREVIOUS ? buffer.readUInt32LE(this.take(4)) : lead;
    if (lead === END_BYTE || previousSize !== this.previousSize) {
      throw this.damage('has an entry that misstates the size of the one before');
    }

    const first = buffer[this.take(1)];
    if (first < 0x40) this.string(first);
    else if (first < 0x80) this.string(((first & 0x3f) << 8) | buffer[this.take(1)]);
    else if (first < 0xc0) this.string(buffer.readUInt32BE(this.take(4)));
    else if (first >= 0xf1 && first <= 0xfd) this.integer = first - 0xf1;
    else {
      const width = ZIPLIST_INTEGER_WIDTHS.get(first);
      if (width === undefined) throw this.damage(`has an entry that opens with the byte ${hex(first)}`);
      this.integer = width === 8 ? readInt64LE(buffer, this.take(8)) : buffer.readIntLE(this.take(width), width);
    }
    this.previousSize = this.next - entryStart;
    this.seen++;
    return true;
  }

  private string(length: number): void {
    this.integer = undefined;
    this.start = this.take(length);
    this.end = this.next;
  }

  private close(): false {
    if (this.seen > 0 ? this.statedTail !== this.last - this.previousSize : this.statedTail > this.last) {
      throw this.damage('misstates where its last entry is');
    }
    return this.finish();
  }
}
