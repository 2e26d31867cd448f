/**
 * Reading again the stretches of a snapshot that the damage scan has found to hold whole records. That is nearly all of
 * the file, so it goes through the record index, and allocates nothing for a key.
 */

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Int64 } from '../../bytes/int64.js';
import { RdbReader } from '../../formats/rdb/reader.js';
import { CHUNK_SIZE, type Seekable } from '../../io/content.js';
import { Cursor } from '../../io/cursor.js';
import type { Extent } from '../../io/spliced.js';
import type { Key } from '../../model/key.js';
import type { KeyTable } from '../../model/key-table.js';
import { Sink } from '../../model/sink.js';
import type { NamedKey, Snapshot } from './gaps.js';

/** The reader may look this far past a record, to tell an empty key from a run of zeros. */
const LOOKAHEAD = 2;

export interface Visitor {
  /** The Key is borrowed. */
  key(key: Key): void;
  /** As `Sink.takeKeys`. All rows are on offer. */
  keys?(table: KeyTable): boolean;
  select?(record: Extent, db: number): void;
  resize?(record: Extent, keys: number, expiring: number): void;
}

export const named = ({ offset, size, name }: Key): NamedKey => ({
  start: offset,
  end: offset + size,
  name: name.copy(),
});

export class SoundRecords extends Sink {
  private readonly file: Seekable;
  private readonly cursor = new Cursor();
  private readonly reader: RdbReader;
  private visitor: Visitor | undefined;

  constructor(
    { file, header }: Snapshot,
    private readonly signal?: AbortSignal,
  ) {
    super();
    this.file = file;
    const options = { header, sink: this, report: () => {}, ignoreRepeats: true, isIndexed: true };
    this.reader = new RdbReader(this.cursor, options);
  }

  async visit({ start, end }: Extent, visitor: Visitor): Promise<void> {
    const { cursor, reader } = this;
    this.visitor = visitor;
    reader.resume();
    for (let offset = start, size = CHUNK_SIZE; offset < end;) {
      if (offset > start) await nextTurn();
      this.signal?.throwIfAborted();
      const buffer = this.file.read(offset, Math.min(size, end - offset) + LOOKAHEAD);
      const pauseAt = Math.min(CHUNK_SIZE, end - offset);
      Object.assign(cursor, { buffer, base: offset, end: buffer.length, mark: 0, position: 0, pauseAt });
      if (reader.read() !== 'more' || (cursor.mark === 0 && offset + size >= end)) return;
      size = cursor.mark === 0 ? Math.max(2 * size, cursor.wanted - offset) : CHUNK_SIZE;
      offset = cursor.offset;
    }
  }

  /** The database that the next keys are taken to be in, whatever was selected. It goes into their fingerprints. */
  set db(db: number) {
    this.reader.db = db;
  }

  override takeKeys(table: KeyTable): boolean {
    return this.visitor?.keys?.(table) ?? false;
  }

  override keyEnd(key: Key): void {
    this.visitor?.key(key);
  }

  override selectDb(db: number): void {
    this.visitor?.select?.({ start: this.reader.recordStart, end: this.cursor.offset }, db);
  }

  override resizeDb(keys: Int64, expiring: Int64): void {
    this.visitor?.resize?.({ start: this.reader.recordStart, end: this.cursor.offset }, Number(keys), Number(expiring));
  }
}
