/** Sets: an intset or a listpack while they are small, and plain strings after that. */

import type { Int64 } from '../../../bytes/int64.js';
import { parseInteger } from '../../../bytes/numbers.js';
import type { Slice } from '../../../bytes/slice.js';
import { Scratch } from '../../../io/scratch.js';
import type { Key } from '../../../model/key.js';
import type { Server } from '../../../model/server.js';
import { has } from '../../releases.js';
import { TYPE } from '../format.js';
import { INTSET_HEADER_SIZE } from '../packed/intset.js';
import { type Packer, widthOf } from './packer.js';
import { putInteger, type RecordBuffer } from './primitives.js';
import { LONGEST_PACKED, listpackFor, SmallCollection, sortedIndexes, ValueEncoder } from './value.js';

const MOST_IN_INTSET = 512;
const MOST_IN_LISTPACK = 128;

export class SetEncoder extends ValueEncoder {
  private readonly small = new SmallCollection(MOST_IN_INTSET);
  private readonly listpack: Packer;
  private readonly mostInListpack: number;
  private readonly intset = new Scratch();
  private readonly integers: Int64[] = [];
  private type: number = TYPE.SET_INTSET;

  constructor(target: Server) {
    super();
    this.listpack = listpackFor(target);
    this.mostInListpack = has(target, 'listpack-set') ? MOST_IN_LISTPACK : 0;
  }

  override keyStart(key: Key): boolean {
    this.small.clear();
    this.type = TYPE.SET_INTSET;
    return super.keyStart(key);
  }

  override element(member: Slice): void {
    if (this.type !== TYPE.SET) this.chooseType(member);
    if (this.type === TYPE.SET) this.body.slice(member);
    else this.small.add(member);
    this.count++;
  }

  finish(): number | undefined {
    return this.count === 0 ? undefined : this.type;
  }

  override write(out: RecordBuffer): void {
    if (this.type === TYPE.SET) super.write(out);
    else if (this.type === TYPE.SET_INTSET) this.writeIntset(out);
    else {
      for (let i = 0; i < this.count; i++) this.listpack.text(this.small.at(i));
      this.listpack.finish(out);
    }
  }

  private chooseType({ buffer, start, end }: Slice): void {
    const { count } = this;
    const fitsIntset = this.type === TYPE.SET_INTSET && count < MOST_IN_INTSET;
    const integer = fitsIntset ? parseInteger(buffer, start, end) : undefined;
    if (integer !== undefined) this.integers[count] = integer;
    else if (count < this.mostInListpack && end - start <= LONGEST_PACKED) this.type = TYPE.SET_LISTPACK;
    else {
      this.type = TYPE.SET;
      for (let i = 0; i < count; i++) this.body.slice(this.small.at(i));
    }
  }

  private writeIntset(out: RecordBuffer): void {
    const { integers, intset, count } = this;
    const order = sortedIndexes(count, (a, b) => (integers[a] < integers[b] ? -1 : 1));
    const needed = Math.max(widthOf(integers[order[0]]), widthOf(integers[order[count - 1]]));
    const width = needed <= 2 ? 2 : needed <= 4 ? 4 : 8;
    intset.reserve(INTSET_HEADER_SIZE + width * count);
    let at = putInteger(intset.buffer, putInteger(intset.buffer, 0, width, 4), count, 4);
    for (const index of order) at = putInteger(intset.buffer, at, integers[index], width);
    intset.position = at;
    out.slice(intset.content);
    intset.clear();
  }
}
