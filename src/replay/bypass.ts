/** The keys of a snapshot that its log does not touch go straight to the output, and so never take up memory. */

import type { Int64 } from '../bytes/int64.js';
import { EndScan } from '../load/scan.js';
import { Key } from '../model/key.js';
import type { KeyTable } from '../model/key-table.js';
import { OutlineRelay } from '../model/relay.js';
import { Sink } from '../model/sink.js';
import { DbRemap } from './db-remap.js';
import type { TouchedKeys } from './touched-keys.js';

const NO_PASS = new Sink();

/**
 * Sends the untouched keys that `remap` spares to `output`, and everything else to `pass`. With no `pass`, nothing wants
 * the commands, so the scan ends with the snapshot.
 */
export class Bypass extends OutlineRelay {
  private db = 0;
  /** Stands in for the reader's Key if its database has been swapped. */
  private moved: Key | undefined;

  constructor(
    private readonly touched: TouchedKeys,
    private readonly output: Sink,
    private readonly pass = NO_PASS,
    private readonly remap = new DbRemap(),
  ) {
    super(pass);
  }

  override selectDb(db: number): void {
    this.db = db;
    const destination = this.remap.destinationOf(db);
    if (destination !== undefined) this.output.selectDb(destination);
  }

  override resizeDb(keys: Int64, expiring: Int64): void {
    if (this.remap.destinationOf(this.db) !== undefined) this.output.resizeDb(keys, expiring);
  }

  override takeKeys(table: KeyTable): boolean {
    return this.remap.spares(table.db) && this.touched.withdrawFrom(table) && this.output.takeKeys(table);
  }

  override keyStart(key: Key): boolean {
    const destination = this.remap.destinationOf(key.db);
    if (destination !== undefined && !this.touched.touches(key.name) && !this.remap.losesSlotOf(key)) {
      this.next = this.output;
      if (destination !== key.db) this.moved = Object.assign(new Key(), key, { db: destination });
    }
    return this.next.keyStart(this.moved ?? key);
  }

  override keyEnd(key: Key): void {
    if (this.moved) this.moved.size = key.size;
    this.next.keyEnd(this.moved ?? key);
    this.next = this.pass;
    this.moved = undefined;
  }

  override snapshotEnd(): void {
    if (this.pass === NO_PASS) throw new EndScan();
  }

  override async drain(): Promise<void> {
    await this.output.drain();
    await this.pass.drain();
  }
}
