import type { Input } from '../input/input.js';
import type { Int64 } from '../model/int64.js';
import { Key } from '../model/key.js';
import type { Sink } from '../model/sink.js';
import { type ScanOptions, scan } from '../scan/scan.js';
import type { Fate } from './fate.js';
import { AfterPreamble } from './preamble.js';
import type { Survey } from './survey.js';

const SNAPSHOT_READ = Symbol('snapshot read');

class Untouched extends AfterPreamble {
  private db = 0;
  private isPassing = false;
  /** Stands in for the reader's Key if its database has been swapped. */
  private moved: Key | undefined;

  constructor(
    next: Sink,
    private readonly survey: Survey,
    private readonly fate: Fate,
  ) {
    super(next);
  }

  override partStart(): void {}
  override slotInfo(): void {}
  /** The engine holds the libraries. */
  override library(): void {}

  override selectDb(db: number): void {
    this.db = db;
    const destination = this.fate.destinationOf(db);
    if (destination !== undefined) this.next.selectDb(destination);
  }

  override resizeDb(keys: Int64, expiring: Int64): void {
    if (this.fate.destinationOf(this.db) !== undefined) this.next.resizeDb(keys, expiring);
  }

  override keyStart(key: Key): boolean {
    const destination = this.fate.destinationOf(key.db);
    this.isPassing = destination !== undefined && !this.survey.touches(key.name) && !this.fate.losesSlotOf(key);
    if (destination === undefined || !this.isPassing) return false;
    this.moved = destination === key.db ? undefined : Object.assign(new Key(), key, { db: destination });
    return this.next.keyStart(this.moved ?? key);
  }

  override keyEnd(key: Key): void {
    if (this.moved && this.isPassing) this.moved.size = key.size;
    if (this.isPassing) this.next.keyEnd(this.moved ?? key);
  }

  override snapshotEnd(): void {
    throw SNAPSHOT_READ;
  }
}

/** Streams the snapshot's keys that the log does not touch, so that they never take up memory. */
export async function streamUntouched(
  input: Input,
  sink: Sink,
  survey: Survey,
  fate: Fate,
  options: ScanOptions,
): Promise<void> {
  try {
    await scan(input, new Untouched(sink, survey, fate), options);
  } catch (thrown) {
    if (thrown !== SNAPSHOT_READ) throw thrown;
  }
}
