/** Building listpacks and ziplists; ../packed/ has their layouts. */

import { WORD_SLACK } from '../../../bytes/bytes.js';
import type { Int64 } from '../../../bytes/int64.js';
import { parseInteger } from '../../../bytes/numbers.js';
import type { Slice } from '../../../bytes/slice.js';
import { Scratch } from '../../../io/scratch.js';
import { END_BYTE, UNKNOWN_COUNT } from '../packed/entries.js';
import { isAmbiguousSize, LISTPACK_HEADER_SIZE } from '../packed/listpack.js';
import { LONG_PREVIOUS, ZIPLIST_HEADER_SIZE, ZIPLIST_INTEGER_WIDTHS } from '../packed/ziplist.js';
import { putInteger, type RecordBuffer } from './primitives.js';

/** The most that either container adds to an entry's bytes, or needs for an integer. */
const OVERHEAD = 16;
const ZIPLIST_INTEGER_TAGS = new Map([...ZIPLIST_INTEGER_WIDTHS].map(([tag, width]) => [width, tag]));

/** The bytes that a signed integer needs: 1 to 4, or 8. */
export function widthOf(value: Int64): number {
  if (typeof value === 'bigint' || (value | 0) !== value) return 8;
  return (40 - Math.clz32(value < 0 ? ~value : value)) >> 3;
}

export abstract class Packer extends Scratch {
  count = 0;

  constructor(private readonly headerSize: number) {
    super();
    this.position = headerSize;
  }

  /** Text that spells an integer is stored as one, since a server's look-ups rely on that. */
  text(text: Slice): void {
    const value = parseInteger(text.buffer, text.start, text.end);
    if (value !== undefined) this.integer(value);
    else {
      this.reserve(OVERHEAD + text.length + WORD_SLACK);
      this.putString(text);
      this.count++;
    }
  }

  integer(value: Int64): void {
    this.reserve(OVERHEAD);
    this.putInteger(value);
    this.count++;
  }

  /** Writes the container as one string, and starts the next. */
  finish(out: RecordBuffer): void {
    this.byte(END_BYTE);
    putInteger(this.buffer, 0, this.position, 4);
    putInteger(this.buffer, this.headerSize - 2, Math.min(this.count, UNKNOWN_COUNT), 2);
    out.slice(this.content);
    this.clear();
  }

  override clear(): void {
    super.clear();
    this.position = this.headerSize;
    this.count = 0;
  }

  protected abstract putString(text: Slice): void;
  protected abstract putInteger(value: Int64): void;
}

/** Whether servers disagree on how a listpack holds a string of this length. */
export function isAmbiguousString(length: number): boolean {
  return isAmbiguousSize(5 + length);
}

export class ListpackPacker extends Packer {
  constructor(private readonly backlen: 'padded' | 'minimal') {
    super(LISTPACK_HEADER_SIZE);
  }

  protected putString(text: Slice): void {
    const { buffer } = this;
    const { length } = text;
    let at = this.position;
    if (length < 64) buffer[at++] = 0x80 | length;
    else if (length < 4096) at = buffer.writeUInt16BE(0xe000 | length, at);
    else {
      buffer[at] = 0xf0;
      at = putInteger(buffer, at + 1, length, 4);
    }
    this.endEntry(text.copyTo(buffer, this.words, at));
  }

  protected putInteger(value: Int64): void {
    const { buffer } = this;
    let at = this.position;
    if (typeof value === 'number' && value >= -4096 && value < 4096) {
      if (value < 0 || value >= 128) buffer[at++] = 0xc0 | ((value >> 8) & 0x1f);
      buffer[at++] = value;
    } else {
      const width = widthOf(value);
      buffer[at] = width === 8 ? 0xf4 : 0xef + width;
      at = putInteger(buffer, at + 1, value, width);
    }
    this.endEntry(at);
  }

  private endEntry(end: number): void {
    const { buffer } = this;
    const size = end - this.position;
    let at = end;
    if (size < 128) buffer[at++] = size;
    else {
      const padding = this.backlen === 'padded' && isAmbiguousSize(size) ? 1 : 0;
      for (let group = Math.ceil((32 - Math.clz32(size)) / 7) + padding - 1; group >= 0; group--) {
        buffer[at] = ((size >>> (7 * group)) & 0x7f) | (at > end ? 0x80 : 0);
        at++;
      }
    }
    this.position = at;
  }
}

export class ZiplistPacker extends Packer {
  private lastStart = ZIPLIST_HEADER_SIZE;

  constructor() {
    super(ZIPLIST_HEADER_SIZE);
  }

  override finish(out: RecordBuffer): void {
    putInteger(this.buffer, 4, this.lastStart, 4);
    super.finish(out);
  }

  override clear(): void {
    super.clear();
    this.lastStart = ZIPLIST_HEADER_SIZE;
  }

  protected putString(text: Slice): void {
    const { buffer } = this;
    const { length } = text;
    let at = this.startEntry();
    if (length < 64) buffer[at++] = length;
    else if (length < 16384) at = buffer.writeUInt16BE(0x4000 | length, at);
    else {
      buffer[at] = 0x80;
      at = buffer.writeUInt32BE(length, at + 1);
    }
    this.position = text.copyTo(buffer, this.words, at);
  }

  protected putInteger(value: Int64): void {
    const { buffer } = this;
    const at = this.startEntry();
    const width = value >= 0 && value <= 12 ? 0 : widthOf(value);
    buffer[at] = ZIPLIST_INTEGER_TAGS.get(width) ?? 0xf1 + Number(value);
    this.position = putInteger(buffer, at + 1, value, width);
  }

  /** Writes the size of the entry before, and returns the position after it. */
  private startEntry(): number {
    const { buffer, position } = this;
    const previous = position - this.lastStart;
    this.lastStart = position;
    buffer[position] = Math.min(previous, LONG_PREVIOUS);
    return previous < LONG_PREVIOUS ? position + 1 : putInteger(buffer, position + 1, previous, 4);
  }
}
