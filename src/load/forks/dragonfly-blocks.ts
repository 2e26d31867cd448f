/**
 * Reading the rest of a Dragonfly file, once a record has been met that wraps others.
 *
 *   block   201 or 202, size, one Zstandard or LZ4 frame      It holds whole records, and may hold pieces.
 *   piece   224, id: u32le, size: u32le, bytes                The pieces of one id make up one key's record.
 *
 * Other records may lie between the pieces of a key, and nothing marks the last. So they are held until a trial reading
 * finds the key whole. Each level has an ordinary RdbReader, which stops at these records as at any that it does not know.
 *
 * Nothing inside a block has a place in the file, so its faults are reported at the block's start. Dragonfly writes no
 * checksum by which to trust what follows damage, so reading ends there.
 */
import { zstdDecompressSync } from 'node:zlib';
import { formatSize } from '../../bytes/units.js';
import { badRecord, Damage } from '../../formats/rdb/damage.js';
import { DRAGONFLY_OPCODE } from '../../formats/rdb/format.js';
import { readLength } from '../../formats/rdb/primitives.js';
import { RdbReader, type ReaderOptions } from '../../formats/rdb/reader.js';
import { ChunkReader } from '../../io/chunk-reader.js';
import { lz4Frame } from '../../io/compression/lz4.js';
import { CHUNK_SIZE, LayerFault, MemoryContent } from '../../io/content.js';
import { Cursor, NEED_MORE } from '../../io/cursor.js';
import type { Feed } from '../../io/feed.js';
import { MAGIC } from '../../io/layer.js';
import { errorAt, type Fault } from '../../model/finding.js';
import { Sink } from '../../model/sink.js';

const { ZSTD_BLOCK, LZ4_BLOCK, PIECE } = DRAGONFLY_OPCODE;
const LARGEST_BLOCK = 1 << 30;
/** Dragonfly splits one key at a time for each fiber that is saving, which are few. */
const MOST_SPLIT_KEYS = 1024;

const tooLarge = (): Damage => new Damage('limit-exceeded', `a block holds more than ${formatSize(LARGEST_BLOCK)}`);
const undecodable = (): Damage => new Damage('rdb-bad-compression', 'a compressed block cannot be decoded');

/** Bytes after the frame would be records that a damaged size has taken in. */
function unpackZstd(frame: Buffer): Buffer {
  try {
    return zstdDecompressSync(frame, { maxOutputLength: LARGEST_BLOCK, rejectGarbageAfterEnd: true });
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE' ? tooLarge() : undecodable();
  }
}

async function unpackLz4(frame: Buffer): Promise<Buffer> {
  if (!frame.subarray(0, MAGIC.LZ4.length).equals(MAGIC.LZ4)) throw undecodable();
  const input = new ChunkReader(new MemoryContent(frame));
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of lz4Frame(input)) {
      size += chunk.length;
      if (size > LARGEST_BLOCK) throw tooLarge();
      chunks.push(Buffer.from(chunk));
    }
  } catch (error) {
    throw error instanceof LayerFault ? undecodable() : error;
  }
  if (input.offset !== frame.length) throw undecodable();
  return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
}

/** A reader, and the window that it reads. */
class Level {
  readonly reader: RdbReader;

  constructor(
    options: ReaderOptions,
    readonly cursor = new Cursor(),
  ) {
    this.reader = new RdbReader(cursor, options);
  }

  /** Whether all that it was given has been read, as whole records. */
  get isDone(): boolean {
    return this.cursor.mark === this.cursor.end && this.reader.isBetweenRecords;
  }

  /** The bytes are never overwritten, so a sink may keep stored records for as long as usual. */
  give(bytes: Buffer): void {
    const { cursor } = this;
    const rest = cursor.buffer.subarray(cursor.mark, cursor.end);
    cursor.base += cursor.mark;
    cursor.buffer = rest.length === 0 ? bytes : Buffer.concat([rest, bytes]);
    cursor.mark = cursor.position = 0;
    cursor.end = cursor.buffer.length;
  }
}

interface SplitKey {
  db: number;
  /** Where its first piece lies in the file. */
  offset: number;
  pieces: Buffer[];
  trial: Level;
}

/** Ends the reading of the file. */
class Broken {
  constructor(readonly fault: Fault) {}
}

export class BlockScan {
  private readonly file: Level;
  private readonly block: Level;
  private readonly joined: Level;
  private readonly splitKeys = new Map<number, SplitKey>();
  private db = 0;
  /** While a block or a split key is being read: where it starts in the file. */
  private place: number | undefined;
  private sincePause = 0;

  /** `pause` lets the sink drain. */
  constructor(
    private readonly feed: Feed,
    private readonly options: ReaderOptions,
    private readonly pause: () => Promise<void>,
  ) {
    const report = (fault: Fault): void => options.report({ ...fault, offset: this.place ?? fault.offset });
    const onRecord = (byte: number, offset: number): void => options.onRecord?.(byte, this.place ?? offset);
    const inner = { ...options, report, onRecord };
    // The index would copy the whole window anew after each block.
    this.file = new Level({ ...inner, isIndexed: false }, feed.cursor);
    this.file.reader.hasGap = true;
    this.block = new Level(inner);
    this.joined = new Level({ ...inner, isIndexed: false });
  }

  /** Reads from the feed's cursor on, in that database. Returns whether the end mark was reached. */
  async run(db: number): Promise<boolean> {
    this.db = db;
    try {
      await this.readFile();
      return true;
    } catch (thrown) {
      if (!(thrown instanceof Broken)) throw thrown;
      await this.pause();
      this.options.report(thrown.fault);
      return false;
    }
  }

  private async readFile(): Promise<void> {
    const { file, feed } = this;
    const { reader } = file;
    for (let outcome = await this.read(file); outcome !== 'end'; outcome = await this.read(file)) {
      await this.pause();
      if (!(await feed.more())) throw this.broken(file, 'the file');
    }
    const offset = reader.recordStart;
    if (reader.storedChecksum !== 0n) {
      throw new Broken(errorAt(offset, 'rdb-bad-record', 'A record is damaged: it reads as the end mark.'));
    }
    for (const { trial, offset: start } of this.splitKeys.values()) {
      const message = `The file ends without the rest of ${trial.reader.abandon()}, which was saved in pieces.`;
      throw new Broken(errorAt(start, 'rdb-bad-record', message));
    }
  }

  /** Reads a level's window to its end, or to the snapshot's. */
  private async read(level: Level): Promise<'end' | 'more'> {
    const { cursor, reader } = level;
    for (;;) {
      if (level !== this.file) cursor.pauseAt = cursor.mark + CHUNK_SIZE;
      reader.db = this.db;
      reader.unknownType = undefined;
      const outcome = reader.read();
      reader.settle();
      this.db = reader.db;
      try {
        if (outcome instanceof Damage) await this.unwrap(level, outcome);
        else if (level === this.file) return outcome;
        else if (outcome === 'end') throw badRecord('it reads as the end mark');
        else if (cursor.mustPause) await this.pause();
        else return outcome;
      } catch (thrown) {
        if (thrown === NEED_MORE) return 'more';
        throw thrown instanceof Damage ? this.broken(level, thrown) : thrown;
      }
    }
  }

  /** Takes the block or the piece at which a reader has stopped. If it is neither, the damage stands. */
  private async unwrap(level: Level, damage: Damage): Promise<void> {
    const { cursor, reader } = level;
    const opcode = reader.unknownType;
    const isBlock = level === this.file && (opcode === ZSTD_BLOCK || opcode === LZ4_BLOCK);
    const isPiece = level !== this.joined && opcode === PIECE;
    if (!(isBlock || isPiece) || !reader.isBetweenRecords) throw damage;

    const outerPlace = this.place;
    const offset = outerPlace ?? cursor.offset;
    const word = (): number => cursor.buffer.readUInt32LE(cursor.take(4));
    cursor.byte();
    const id = isPiece ? word() : 0;
    const bytes = cursor.buffer.subarray(cursor.take(isPiece ? word() : readLength(cursor)), cursor.position);
    this.options.onRecord?.(opcode, offset);
    this.place = offset;
    if (isPiece) await this.addPiece(id, Buffer.from(bytes), offset);
    else await this.readBlock(opcode === ZSTD_BLOCK ? unpackZstd(bytes) : await unpackLz4(bytes));
    this.place = outerPlace;
    cursor.commit();
  }

  private async readBlock(content: Buffer): Promise<void> {
    if (content.length === 0) throw undecodable();
    await this.readBytes(this.block, content);
    if (this.block.isDone) return;
    // The index leaves a record that is cut short to the reader, which can name its key.
    this.block.reader.stopWaiting();
    await this.read(this.block);
    if (!this.block.isDone) throw this.broken(this.block, 'its block');
  }

  private async addPiece(id: number, bytes: Buffer, offset: number): Promise<void> {
    const { splitKeys, joined, db } = this;
    if (id === 0 || bytes.length === 0) throw badRecord('a piece of a key has no id or no bytes');
    const key = splitKeys.getOrInsertComputed(id, () => ({ db, offset, pieces: [], trial: this.newTrial() }));
    if (splitKeys.size > MOST_SPLIT_KEYS) throw badRecord('too many keys have been begun and not finished');
    key.pieces.push(bytes);
    key.trial.give(bytes);
    if (key.trial.reader.read() === 'more' && !key.trial.isDone) return;

    // Damage is met again here, where the sink has the key.
    splitKeys.delete(id);
    [this.db, this.place] = [key.db, key.offset];
    for (const piece of key.pieces) await this.readBytes(joined, piece);
    this.db = db;
  }

  private newTrial(): Level {
    const trial = new Level({ header: this.options.header, sink: new Sink(), report() {}, ignoreRepeats: true });
    trial.reader.db = this.db;
    return trial;
  }

  private async readBytes(level: Level, bytes: Buffer): Promise<void> {
    level.give(bytes);
    await this.read(level);
    this.sincePause += bytes.length;
    if (this.sincePause < CHUNK_SIZE) return;
    this.sincePause = 0;
    await this.pause();
  }

  /** `cause` is damage, or what has ended too soon. */
  private broken({ reader }: Level, cause: Damage | 'the file' | 'its block'): Broken {
    const offset = this.place ?? reader.recordStart;
    const subject = reader.abandon();
    const record = subject === 'a record' ? 'A record' : `The record of ${subject}`;
    if (cause === 'the file') {
      return new Broken(errorAt(offset, 'rdb-truncated', `The file ends inside ${subject}, before its end mark.`));
    }
    const { code, reason } = cause === 'its block' ? badRecord('it runs past the end of its block') : cause;
    const isBeyondUs = code === 'limit-exceeded' || code === 'rdb-unsupported-record';
    return new Broken(errorAt(offset, code, `${record} ${isBeyondUs ? 'cannot be read' : 'is damaged'}: ${reason}.`));
  }
}
