/**
 * Zipmap: a small hash before Redis 2.6.
 *
 *   count u8, { size, field, size, free u8, value, `free` unused bytes }, FF
 *
 * A size is a byte below FE, or FE and a little-endian u32. A count of FE means "too many to say".
 */
import type { StoredString } from '../primitives.js';
import { END_BYTE, Entries } from './entries.js';

const BIG = 0xfe;

export class Zipmap extends Entries {
  readonly name = 'zipmap';

  open(blob: StoredString): this {
    const { buffer, start, end } = blob.borrow();
    if (end - start < 2 || buffer[end - 1] !== END_BYTE) throw this.damage('lacks its end marker');
    if (end - start === 2) throw this.damage('is empty');
    return this.enter(buffer, start + 1, end - 1, 2 * buffer[start]);
  }

  advance(): boolean {
    const { buffer } = this;
    if (this.next === this.last) return this.finish(2 * BIG);
    const lead = buffer[this.take(1)];
    const size = lead === BIG ? buffer.readUInt32LE(this.take(4)) : lead;
    if (lead === END_BYTE || (lead === BIG && size < BIG)) throw this.damage('has an entry with a malformed size');
    const free = this.seen++ % 2 === 1 ? buffer[this.take(1)] : 0;
    this.start = this.take(size + free);
    this.end = this.start + size;
    return true;
  }
}
