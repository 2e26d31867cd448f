/** The last step of every dataset: lets through the keys that pass the filter and have not expired. */

import type { Int64 } from '../bytes/int64.js';
import type { Slice } from '../bytes/slice.js';
import type { Key } from '../model/key.js';
import type { KeyTable } from '../model/key-table.js';
import { Relay } from '../model/relay.js';
import type { Sink } from '../model/sink.js';
import { KeyFilter } from './key-filter.js';
import type { DatasetOptions } from './options.js';
import { SizeGate } from './size-gate.js';

/** The loop has no branch that depends on a key. */
function withdrawExpired(table: KeyTable, cutoff: number): void {
  const { rows, length } = table;
  let kept = 0;
  for (let i = 0; i < length; i++) {
    const expireAt = table.expireAt(rows[i]);
    rows[kept] = rows[i];
    kept += +(expireAt < 0) | +(expireAt >= cutoff);
  }
  table.length = kept;
}

export class Selection extends Relay {
  keys = 0;
  expiredKeys = 0;
  /** What expires before this time is dropped. */
  cutoff: number;
  readonly filter: KeyFilter;
  /** `waiting`: a hash or set that is announced only once one of its members turns out to be alive. */
  private state: 'dropped' | 'waiting' | 'open' = 'dropped';
  private wanted = false;
  private key: Key | undefined;
  private values = this.next;

  constructor(next: Sink, options: DatasetOptions, now: number) {
    super(next);
    const { skipExpired, shiftExpiry = 0, largerThan } = options;
    this.filter = new KeyFilter(options, now);
    this.cutoff = skipExpired ? now - shiftExpiry : -Infinity;
    if (largerThan !== undefined) this.next = new SizeGate(next, largerThan, () => this.keys--);
  }

  override resizeDb(keys: Int64, expiring: Int64): void {
    if (this.filter.isOpen) this.next.resizeDb(keys, expiring);
  }

  override takeKeys(table: KeyTable): boolean {
    if (!this.filter.isOpen) return false;
    withdrawExpired(table, this.cutoff);
    if (!this.next.takeKeys(table)) return false;
    this.keys += table.length;
    return true;
  }

  override keyStart(key: Key): boolean {
    this.state = 'dropped';
    if (!this.filter.accepts(key)) return false;
    if (this.hasExpired(key.expireAt)) {
      this.expiredKeys++;
      return false;
    }
    this.key = key;
    this.state = 'waiting';
    const mayLoseMembers = this.cutoff > -Infinity && !key.stored && (key.type === 'hash' || key.type === 'set');
    return mayLoseMembers || this.open();
  }

  override valueSink(): Sink {
    return this.state === 'open' ? this.values : this;
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    if (!this.hasExpired(expireAt) && this.open()) this.values.field(name, value, expireAt);
  }

  override element(value: Slice, expireAt: Int64 | undefined): void {
    if (!this.hasExpired(expireAt) && this.open()) this.values.element(value, expireAt);
  }

  override keyEnd(key: Key): void {
    if (this.state === 'dropped') return;
    if (key.integrity === 'incomplete') this.open();
    if (this.state === 'open') this.next.keyEnd(key);
    else this.expiredKeys++;
  }

  private hasExpired(expireAt: Int64 | undefined): boolean {
    return expireAt !== undefined && expireAt < this.cutoff;
  }

  private open(): boolean {
    if (this.state === 'waiting' && this.key !== undefined) {
      this.state = 'open';
      this.keys++;
      this.wanted = this.next.keyStart(this.key);
      this.values = this.wanted ? this.next.valueSink() : this.next;
    }
    return this.wanted;
  }
}
