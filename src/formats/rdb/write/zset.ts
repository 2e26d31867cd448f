/** Sorted sets: packed and in order while they are small, and after that members and scores as they come. */

import { spellDouble } from '../../../bytes/numbers.js';
import { Slice } from '../../../bytes/slice.js';
import type { Key } from '../../../model/key.js';
import type { Server } from '../../../model/server.js';
import { has } from '../../releases.js';
import { TYPE } from '../format.js';
import { FIRST_SPECIAL_SCORE } from '../values/zset.js';
import type { Packer } from './packer.js';
import type { RecordBuffer } from './primitives.js';
import { LONGEST_PACKED, packerFor, SmallCollection, sortedIndexes, ValueEncoder } from './value.js';

const MOST_PACKED = 128;

export class ZsetEncoder extends ValueEncoder {
  private readonly small = new SmallCollection(MOST_PACKED);
  private readonly scores = new Float64Array(MOST_PACKED);
  private readonly text = new Slice();
  private readonly packer: Packer;
  private readonly packedType: number;
  private readonly plainType: number;
  private isPacked = true;
  private keepsNegativeZero = true;

  constructor(target: Server) {
    super();
    this.packer = packerFor(target);
    this.packedType = has(target, 'listpack') ? TYPE.ZSET_LISTPACK : TYPE.ZSET_ZIPLIST;
    this.plainType = has(target, 'binary-score') ? TYPE.ZSET_2 : TYPE.ZSET;
  }

  override keyStart(key: Key): boolean {
    this.small.clear();
    this.isPacked = true;
    // A server that packs -0 into a listpack makes it 0. One that finds it packed already leaves it.
    const wasPacked = key.encoding === 'ziplist' || key.encoding === 'listpack';
    this.keepsNegativeZero = wasPacked || this.packedType === TYPE.ZSET_ZIPLIST;
    return super.keyStart(key);
  }

  override scored(member: Slice, score: number): void {
    if (this.isPacked && (this.count === MOST_PACKED || member.length > LONGEST_PACKED)) {
      this.isPacked = false;
      for (let i = 0; i < this.count; i++) this.addPlain(this.small.at(i), this.scores[i]);
    }
    if (this.isPacked) {
      this.small.add(member);
      this.scores[this.count] = score;
    } else this.addPlain(member, score);
    this.count++;
  }

  finish(): number | undefined {
    if (this.count === 0) return undefined;
    return this.isPacked ? this.packedType : this.plainType;
  }

  override write(out: RecordBuffer): void {
    if (this.isPacked) this.writePacked(out);
    else super.write(out);
  }

  private writePacked(out: RecordBuffer): void {
    const { small, scores, packer } = this;
    // Two equal infinities differ by NaN, which falls through to the members as 0 does.
    for (const i of sortedIndexes(this.count, (a, b) => scores[a] - scores[b] || small.at(a).compare(small.at(b, 1)))) {
      packer.text(small.at(i));
      const isSigned = this.keepsNegativeZero && Object.is(scores[i], -0);
      if (Number.isSafeInteger(scores[i]) && !isSigned) packer.integer(scores[i]);
      else packer.text(spellDouble(scores[i], this.text));
    }
    packer.finish(out);
  }

  private addPlain(member: Slice, score: number): void {
    const { body } = this;
    body.slice(member);
    if (this.plainType === TYPE.ZSET_2) body.double(score);
    else if (!Number.isFinite(score)) body.byte(FIRST_SPECIAL_SCORE + (score > 0 ? 1 : 2));
    else {
      const { buffer, end } = spellDouble(score, this.text);
      body.byte(end);
      body.bytes(buffer, 0, end);
    }
  }
}
