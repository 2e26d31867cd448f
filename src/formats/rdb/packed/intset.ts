/**
 * Intset: a small set whose members are all integers.
 *
 *   +-----------+-----------+-----------------------+
 *   | width u32 | count u32 | count signed integers |      little-endian
 *   +-----------+-----------+-----------------------+
 *
 * The width is 2, 4 or 8 bytes. Members ascend strictly; a server finds them by bisection.
 */
import { int16At, int32At } from '../../../bytes/bytes.js';
import { readInt64LE } from '../../../bytes/int64.js';
import type { StoredString } from '../primitives.js';
import { Entries, UNKNOWN_COUNT } from './entries.js';

export const INTSET_HEADER_SIZE = 8;

export class Intset extends Entries {
  readonly name = 'intset';
  private width = 0;

  open(blob: StoredString): this {
    const { buffer, start, end } = blob.borrow();
    if (end - start < INTSET_HEADER_SIZE) throw this.damage('is shorter than its header');
    const width = buffer.readUInt32LE(start);
    const count = buffer.readUInt32LE(start + 4);
    if (width !== 2 && width !== 4 && width !== 8) throw this.damage(`states a width of ${width} bytes`);
    if (INTSET_HEADER_SIZE + width * count !== end - start)
      throw this.damage('states a size other than the one it has');
    if (count === 0) throw this.damage('is empty');
    this.width = width;
    return this.enter(buffer, start + INTSET_HEADER_SIZE, end, Math.min(count, UNKNOWN_COUNT));
  }

  advance(): boolean {
    const { buffer, next, width } = this;
    if (next === this.last) return false;
    if (width === 2) this.integer = int16At(buffer, next);
    else this.integer = width === 4 ? int32At(buffer, next) : readInt64LE(buffer, next);
    this.next += width;
    return true;
  }
}
