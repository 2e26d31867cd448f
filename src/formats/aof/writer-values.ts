/**
 * The commands that rebuild a string or a collection.
 *
 *   string   SET k v [PXAT ms]            zset    ZADD k { score member }
 *   list     RPUSH k { element }          array   ARMSET k { index value }, ARSEEK k next
 *   set      SADD k { member }            hash    HSET k { field value }
 *
 * Fields that expire together share one HSETEX k PXAT ms FIELDS n { field value }. Where the target may lack that,
 * they follow their HSET as HPEXPIREAT k ms FIELDS n { field }, which Redis and Valkey both load.
 */

import { add, type Int64 } from '../../bytes/int64.js';
import type { Slice } from '../../bytes/slice.js';
import { Scratch } from '../../io/scratch.js';
import type { Key } from '../../model/key.js';
import { Sink } from '../../model/sink.js';
import { writeInteger, writeScore, writeSlice, writeWord } from './resp.js';
import { type CommandOutput, ITEMS_PER_COMMAND } from './writer-output.js';

export class ValueCommands extends Sink {
  /** The key's expiry, until a command has carried it. */
  expireAt: Int64 | undefined;
  private readonly hasSetPxat: boolean;
  private readonly hasHsetex: boolean;
  private readonly names: Partial<Record<Key['type'], string>>;
  private name = '';

  /** The arguments of the next command, and how many there are of them and of items. */
  private readonly batch = new Scratch();
  private count = 0;
  private items = 0;
  /** For a hash: where each argument starts in the batch, and each field's expiry. */
  private readonly starts = new Float64Array(2 * ITEMS_PER_COMMAND + 1);
  private readonly expiries: (Int64 | undefined)[] = new Array(ITEMS_PER_COMMAND).fill(undefined);
  private hasExpiries = false;

  constructor(private readonly out: CommandOutput) {
    super();
    this.hasSetPxat = out.mayUse('set-pxat');
    this.hasHsetex = out.mayUse('hsetex');
    const hash = out.mayUse('variadic-hset') ? 'HSET' : 'HMSET';
    this.names = { list: 'RPUSH', set: 'SADD', zset: 'ZADD', array: 'ARMSET', hash };
  }

  override keyStart(key: Key): boolean {
    this.name = this.names[key.type] ?? '';
    return true;
  }

  override string(value: Slice): void {
    const { out, expireAt } = this;
    // SET refuses a time that is not positive.
    const carriesExpiry = this.hasSetPxat && expireAt !== undefined && expireAt > 0;
    out.openOnKey('SET', carriesExpiry ? 3 : 1);
    writeSlice(out.bytes, value);
    if (!carriesExpiry) return;
    writeWord(out.bytes, 'PXAT');
    writeInteger(out.bytes, expireAt);
    this.expireAt = undefined;
  }

  override element(value: Slice): void {
    this.endItem(value, 1);
  }

  override scored(member: Slice, score: number): void {
    writeScore(this.batch, score);
    this.endItem(member, 2);
  }

  override cell(index: Int64, value: Slice): void {
    writeInteger(this.batch, index);
    this.endItem(value, 2);
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    const { batch, starts, count } = this;
    this.expiries[this.items] = expireAt;
    if (expireAt !== undefined) this.hasExpiries = true;
    starts[count] = batch.position;
    writeSlice(batch, name);
    starts[count + 1] = batch.position;
    this.endItem(value, 2);
  }

  override keyEnd(key: Key): void {
    if (this.items > 0) this.flush();
    if (key.insertIndex !== undefined) this.out.write('ARSEEK', [this.out.key, add(key.insertIndex, 1)]);
  }

  private endItem(last: Slice, width: number): void {
    writeSlice(this.batch, last);
    this.count += width;
    if (++this.items === ITEMS_PER_COMMAND || this.batch.position > this.out.largestBatch) this.flush();
  }

  private flush(): void {
    const { out, batch, hasExpiries } = this;
    if (!(hasExpiries && this.hasHsetex)) {
      this.open(this.count);
      out.bytes.bytes(batch.buffer, 0, batch.position);
    }
    if (hasExpiries) this.flushByExpiry();
    batch.clear();
    this.count = 0;
    this.items = 0;
    this.hasExpiries = false;
  }

  private flushByExpiry(): void {
    const { out, batch, starts, hasHsetex } = this;
    starts[this.count] = batch.position;
    const width = hasHsetex ? 2 : 1;
    const expiries = this.expiries.slice(0, this.items);
    for (const time of new Set(expiries)) {
      if (time === undefined && !hasHsetex) continue;
      const fields = expiries.reduce<number>((sum, other) => (other === time ? sum + 1 : sum), 0);
      if (time === undefined) this.open(2 * fields);
      else this.openExpiring(time, fields);
      for (let i = 0; i < expiries.length; i++) {
        if (expiries[i] === time) out.bytes.bytes(batch.buffer, starts[2 * i], starts[2 * i + width]);
      }
    }
  }

  /** Every server's HSET takes one field. */
  private open(count: number): void {
    this.out.openOnKey(this.name === 'HMSET' && count === 2 ? 'HSET' : this.name, count);
  }

  private openExpiring(time: Int64, fields: number): void {
    const { out } = this;
    if (this.hasHsetex) {
      out.openOnKey('HSETEX', 4 + 2 * fields);
      writeWord(out.bytes, 'PXAT');
    } else out.openOnKey('HPEXPIREAT', 3 + fields);
    writeInteger(out.bytes, time);
    writeWord(out.bytes, 'FIELDS');
    writeInteger(out.bytes, fields);
  }
}
