/**
 * The task that indexes a snapshot ahead of its reader (index-ahead.ts). It runs a reader of its own, which passes over
 * the records that the index does not vouch for, and keeps nothing of it but the index's tables.
 */
import { RdbReader } from '../formats/rdb/reader.js';
import type { RecordIndex } from '../formats/rdb/record-index.js';
import { TableQueue } from '../formats/rdb/table-queue.js';
import { Unpacker } from '../formats/rdb/unpacker.js';
import { Cursor } from '../io/cursor.js';
import type { Task } from '../io/pool/pool.js';
import type { SnapshotHeader } from '../model/server.js';
import { Sink } from '../model/sink.js';

/** A place between two records. */
interface Start {
  header: SnapshotHeader;
  offset: number;
  db: number;
}

/**
 * The first parcel has the Start, and the bytes from there to the end of the other reader's window. Each later one is a
 * chunk. That reader will index a `skip` chunk itself, so here it is only walked.
 */
export type ChunkNote = Start | 'index' | 'skip';
/** Each chunk is answered by its tables. */
export type TablesNote = 'more' | 'last';

/** After this many bytes without a table the task ends, so that a huge value is not held by two threads. */
const LONGEST_GAP = 9 << 20;

class TableCollector extends Sink {
  readonly tables = new TableQueue();
  isSkipping = false;
  /** How many bytes have come since the last table. */
  gap = 0;

  override trustedKeys(): number {
    return this.isSkipping ? Infinity : 0;
  }

  /** Nothing stands between it and the reader. */
  override takeKeys(index: RecordIndex): boolean {
    if (!this.isSkipping) index.saveTo(this.tables);
    this.gap = 0;
    return true;
  }
}

/** Reads the whole window, and returns whether the reader can go on after it. */
function readWindow(reader: RdbReader): boolean {
  const { cursor } = reader;
  while (reader.isShort(reader.read())) {
    if (!cursor.mustPause) return true;
    cursor.nextStage();
  }
  return false;
}

export const INDEX_AHEAD: Task<undefined, ChunkNote, TablesNote> = {
  name: 'index',
  async *run(_, parcels) {
    const cursor = new Cursor(Unpacker.shared.ownWindow);
    cursor.end = 0;
    const sink = new TableCollector();
    let reader: RdbReader | undefined;
    for await (const { bytes, note } of parcels) {
      cursor.append(bytes);
      if (typeof note === 'object') {
        cursor.base = note.offset;
        reader = new RdbReader(cursor, { ...note, sink, report: () => {}, ignoreRepeats: true, isIndexed: true });
        reader.db = note.db;
        reader.resume();
        continue;
      }
      sink.isSkipping = note === 'skip';
      sink.gap += bytes.length;
      const goesOn = readWindow(reader as RdbReader) && sink.gap <= LONGEST_GAP;
      yield { bytes: sink.tables.takeAll(), note: goesOn ? 'more' : 'last' };
      if (!goesOn) return;
    }
  },
};
