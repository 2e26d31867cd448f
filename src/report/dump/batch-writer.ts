/**
 * Writes a batch: the stored records of some keys of one database, one after another. The writer's last key must have
 * been of that database too, so that nothing need come between, such as a SELECT or the opening of an array.
 */
import { RdbReader } from '../../formats/rdb/reader.js';
import { Unpacker } from '../../formats/rdb/unpacker.js';
import { ByteWriter } from '../../io/byte-writer.js';
import { Cursor } from '../../io/cursor.js';
import type { Task } from '../../io/pool/pool.js';
import type { SnapshotHeader } from '../../model/server.js';
import { type DumpSetup, type DumpWriter, openWriter } from './formats.js';
import { loadBatch, render } from './renderer.js';

export interface BatchOrigin {
  header: SnapshotHeader;
  db: number;
}

export class BatchWriter {
  private readonly cursor = new Cursor();
  private reader: RdbReader | undefined;

  constructor(
    private readonly out: ByteWriter,
    private readonly writer: DumpWriter,
  ) {}

  /** It may be called while another reader is in the middle of a key. */
  write(records: Buffer, { header, db }: BatchOrigin): void {
    const { cursor, out } = this;
    const { sink, style } = this.writer;
    cursor.base += cursor.end;
    cursor.buffer = loadBatch(records);
    cursor.end = records.length;
    cursor.position = 0;
    Unpacker.aside(() => {
      if (this.reader?.header !== header)
        this.reader = new RdbReader(cursor, { header, sink, report() {}, ignoreRepeats: true });
      this.reader.db = db;
      while (cursor.position < cursor.end) {
        if (style !== undefined) cursor.position = render(out, cursor.position, cursor.end, style, db);
        if (cursor.position < cursor.end) this.reader.readStored();
      }
    });
  }
}

/** A string named "k". */
const ANY_KEY = Buffer.of(0, 1, 0x6b, 0);

/** Answers each batch with its text. The origin is noted only if it has changed; the text, at its end. */
export const WRITE_BATCHES: Task<DumpSetup, BatchOrigin, 'end'> = {
  name: 'dump',
  async *run(setup, batches) {
    const out = new ByteWriter();
    const writer = await openWriter(out, setup);
    const [leading, writing] = [new BatchWriter(out, { ...writer, style: undefined }), new BatchWriter(out, writer)];
    let origin: BatchOrigin | undefined;
    for await (const { bytes, note } of batches) {
      if (note) {
        origin = note;
        leading.write(ANY_KEY, origin);
        out.discard();
      }
      writing.write(bytes, origin as BatchOrigin);
      // Nothing is written, and so no block is reused, until these have been sent.
      const pieces: Buffer[] = [];
      out.take((piece) => pieces.push(piece));
      for (const [i, piece] of pieces.entries())
        yield { bytes: piece, note: i === pieces.length - 1 ? 'end' : undefined };
    }
  },
};
