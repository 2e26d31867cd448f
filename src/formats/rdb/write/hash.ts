/** Hashes: packed while they are small, and plain after that; with field expiry, in the target's own dialect. */

import type { Int64 } from '../../../bytes/int64.js';
import type { Slice } from '../../../bytes/slice.js';
import { Cursor } from '../../../io/cursor.js';
import type { Key } from '../../../model/key.js';
import type { Server } from '../../../model/server.js';
import { has } from '../../releases.js';
import { TYPE } from '../format.js';
import { StoredString } from '../primitives.js';
import type { Packer } from './packer.js';
import type { RecordBuffer } from './primitives.js';
import { LONGEST_PACKED, packerFor, SmallCollection, sortedIndexes, ValueEncoder } from './value.js';

const MOST_PACKED = 512;

export class HashEncoder extends ValueEncoder {
  private readonly small = new SmallCollection(2 * MOST_PACKED);
  private readonly packer: Packer;
  private readonly packedType: number;
  private readonly isValkey: boolean;
  private isPacked = true;
  /** Each field's expiry, up to the last field that has one. */
  private expiries: (Int64 | undefined)[] = [];

  constructor(target: Server) {
    super();
    this.packer = packerFor(target);
    this.packedType = has(target, 'listpack') ? TYPE.HASH_LISTPACK : TYPE.HASH_ZIPLIST;
    this.isValkey = target.product === 'valkey';
  }

  override keyStart(key: Key): boolean {
    this.small.clear();
    this.isPacked = true;
    if (this.expiries.length > 0) this.expiries = [];
    return super.keyStart(key);
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    const { small, body, expiries } = this;
    if (expireAt !== undefined) {
      while (expiries.length < this.count) expiries.push(undefined);
      expiries.push(expireAt);
    }
    if (this.isPacked && !this.fitsPacked(name, value, expireAt)) {
      this.isPacked = false;
      for (let i = 0; i < small.count; i++) body.slice(small.at(i));
    }
    if (this.isPacked) {
      small.add(name);
      small.add(value);
    } else {
      body.slice(name);
      body.slice(value);
    }
    this.count++;
  }

  finish(): number | undefined {
    if (this.count === 0) return undefined;
    if (this.expiries.length === 0) return this.isPacked ? this.packedType : TYPE.HASH;
    if (this.isValkey) return TYPE.VALKEY_HASH_TTL;
    return this.isPacked ? TYPE.HASH_LISTPACK_TTL : TYPE.HASH_TTL;
  }

  override write(out: RecordBuffer): void {
    const { small, packer } = this;
    if (this.expiries.length > 0) this.writeExpiring(out);
    else if (!this.isPacked) super.write(out);
    else {
      for (let i = 0; i < small.count; i++) packer.text(small.at(i));
      packer.finish(out);
    }
  }

  private fitsPacked(name: Slice, value: Slice, expireAt: Int64 | undefined): boolean {
    if (expireAt !== undefined && this.isValkey) return false;
    return this.count < MOST_PACKED && name.length <= LONGEST_PACKED && value.length <= LONGEST_PACKED;
  }

  private writeExpiring(out: RecordBuffer): void {
    const { small, packer, expiries } = this;
    const timeOf = (index: number): number => Number(expiries[index] ?? Infinity);
    const earliest = expiries.reduce<number>((least, _, index) => Math.min(least, timeOf(index)), Infinity);
    if (!this.isValkey) out.time(earliest);
    if (!this.isPacked) {
      this.interleave(out, earliest);
      return;
    }
    for (const i of sortedIndexes(this.count, (a, b) => timeOf(a) - timeOf(b) || a - b)) {
      packer.text(small.at(2 * i));
      packer.text(small.at(2 * i + 1));
      packer.integer(expiries[i] ?? 0);
    }
    packer.finish(out);
  }

  /** Any field can be the first to expire, so the pairs were written without times. They are now stepped over again. */
  private interleave(out: RecordBuffer, earliest: number): void {
    const pairs = new Cursor(this.body.take());
    const string = new StoredString();
    out.length(this.count);
    for (let i = 0; i < this.count; i++) {
      const expireAt = this.expiries[i];
      const start = pairs.position;
      string.locate(pairs).locate(pairs);
      if (!this.isValkey) out.length(expireAt === undefined ? 0 : Number(expireAt) - earliest + 1);
      out.bytes(pairs.buffer, start, pairs.position);
      if (this.isValkey) out.time(expireAt ?? -1);
    }
  }
}
