/** The keys of a snapshot that its log does not touch go straight to the output, and so never take up memory. */
import type { Int64 } from '../bytes/int64.js';
import { Key } from '../model/key.js';
import { OutlineRelay } from '../model/relay.js';
import { Sink } from '../model/sink.js';
import { Fate } from './db-remap.js';
import type { Survey } from './touched-keys.js';

/** Sends the untouched keys that `fate` spares to `output`, and everything else to `rest`. */
export class Bypass extends OutlineRelay {
  private db = 0;
  /** Stands in for the reader's Key if its database has been swapped. */
  private moved: Key | undefined;

  constructor(
    private readonly survey: Survey,
    private readonly output: Sink,
    private readonly rest = new Sink(),
    private readonly fate = new Fate(),
  ) {
    super(rest);
  }

  override selectDb(db: number): void {
    this.db = db;
    const destination = this.fate.destinationOf(db);
    if (destination !== undefined) this.output.selectDb(destination);
  }

  override resizeDb(keys: Int64, expiring: Int64): void {
    if (this.fate.destinationOf(this.db) !== undefined) this.output.resizeDb(keys, expiring);
  }

  override keyStart(key: Key): boolean {
    const destination = this.fate.destinationOf(key.db);
    if (destination !== undefined && !this.survey.touches(key.name) && !this.fate.losesSlotOf(key)) {
      this.next = this.output;
      if (destination !== key.db) this.moved = Object.assign(new Key(), key, { db: destination });
    }
    return this.next.keyStart(this.moved ?? key);
  }

  override keyEnd(key: Key): void {
    if (this.moved) this.moved.size = key.size;
    this.next.keyEnd(this.moved ?? key);
    this.next = this.rest;
    this.moved = undefined;
  }

  override async drain(): Promise<void> {
    await this.output.drain();
    await this.rest.drain();
  }
}
