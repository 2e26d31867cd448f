/** Reading a snapshot's records from any offset, for their extent and outline only. */

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Int64 } from '../../../bytes/int64.js';
import type { Slice } from '../../../bytes/slice.js';
import { RdbReader } from '../../../formats/rdb/reader.js';
import { CHUNK_SIZE, type Seekable } from '../../../io/content.js';
import { Cursor, LARGEST_STEP } from '../../../io/cursor.js';
import type { Extent } from '../../../io/spliced.js';
import type { Fault } from '../../../model/finding.js';
import type { Key } from '../../../model/key.js';
import type { KeyTable } from '../../../model/key-table.js';
import type { SnapshotHeader } from '../../../model/server.js';
import { Sink } from '../../../model/sink.js';

export interface KeyOutline extends Extent, Pick<Key, 'type' | 'encoding' | 'expireAt' | 'integrity'> {
  kind: 'key';
  name: Buffer;
  typeByte: number;
  valueStart: number;
  isCompressed: boolean;
  /** Whether it carries an idle time or a frequency. */
  hasEvictionData: boolean;
  /** What is wrong with it, unless it is whole. */
  fault: string | undefined;
}

/** The records that are not keys. `empty` is a collection without members, which a server skips. */
type SideOutline =
  | { kind: 'select'; db: number }
  | { kind: 'resize'; keys: number; expiring: number }
  | { kind: 'aux'; name: string }
  | { kind: 'function' | 'module-aux' | 'slot-info' | 'empty' }
  | { kind: 'bad-library'; fault: string };

export type Outline = KeyOutline | (Extent & SideOutline);

/** Where and why a walk ended. */
export interface Ending {
  /** `cut` means that a record claims more bytes than there are, or than the walk may load. */
  kind: 'end-mark' | 'damage' | 'cut' | 'stopped';
  /** Just past the last record that was visited. */
  offset: number;
  /** Where the step that failed starts. */
  step: number;
  /** Just past the checksum; or how far the failed record was read, or claims to reach. */
  reach: number;
  /** The key that failed, if its name could be read. */
  key?: KeyOutline;
  reason: string;
}

export interface WalkOptions {
  /** Bytes at hand to begin with, and the offset of the first. */
  window?: Buffer;
  base?: number;
  /** The most that may be loaded for one string. */
  allowance?: number;
  /**
   * For a walk that may be long. It is shown the next `count` keys that the index vouches for, and returns how many of
   * them, from the first on, need no visit.
   */
  skim?: (table: KeyTable, count: number) => number;
}

/** Unwinds the reader's inner loop when a walk has seen enough. It never leaves `follow`. */
const STOP = Symbol('stop');
const FIRST_LOAD = 16 * 1024;
/** A fill pattern can read as one key without end, so a name may repeat only this often in a row. */
const MOST_REPEATS = 3;

export class RecordWalk extends Sink {
  /** Bytes loaded so far, by which a search bounds its work. */
  loaded = 0;
  private readonly cursor = new Cursor();
  private readonly reader: RdbReader;
  private visit: (record: Outline) => boolean = () => true;
  private skim: WalkOptions['skim'];
  private offset = 0;
  private lastKey: KeyOutline | undefined;
  private repeats = 0;
  private isAbandoning = false;

  constructor(
    private readonly file: Seekable,
    header: SnapshotHeader,
    private readonly signal?: AbortSignal,
  ) {
    super();
    const report = ({ code, message }: Fault): void => {
      if (code === 'rdb-empty-key') this.side({ kind: 'empty' });
      else if (code === 'rdb-bad-library') this.side({ kind: 'bad-library', fault: message });
    };
    this.reader = new RdbReader(this.cursor, { header, sink: this, report, ignoreRepeats: true, isIndexed: true });
  }

  /** Visits each record from `start`, until `visit` returns false or the records end. */
  async follow(start: number, visit: (record: Outline) => boolean, options: WalkOptions = {}): Promise<Ending> {
    const { cursor, reader, file } = this;
    const { window = Buffer.alloc(0), base = start, allowance = LARGEST_STEP, skim } = options;
    this.look(window, base, start);
    this.visit = visit;
    this.skim = skim;
    this.offset = start;
    this.lastKey = undefined;
    reader.resume();
    try {
      for (let ahead = FIRST_LOAD; ; ahead = Math.min(4 * ahead, CHUNK_SIZE)) {
        reader.isIndexPaused = !skim || ahead === FIRST_LOAD;
        let outcome = reader.read();
        // The index does not say how many bytes the record at the window's end claims.
        if (outcome === 'more' && reader.stopWaiting()) outcome = reader.read();
        if (outcome === 'end') return this.ending('end-mark', cursor.offset, 'an end mark stands in mid-file');
        if (outcome !== 'more') {
          // The reader's guess at whose record it is would mislead in a file that is known to be damaged.
          const isUnknown = outcome.code === 'rdb-unsupported-record';
          return this.failure('damage', cursor.offset, isUnknown ? 'a record is of an unknown type' : outcome.reason);
        }
        const { offset, wanted } = cursor;
        if (wanted > file.end || wanted - offset > Math.min(allowance, LARGEST_STEP)) {
          return this.failure('cut', wanted, 'it claims more bytes than the file has');
        }
        if (ahead === CHUNK_SIZE) await nextTurn();
        this.signal?.throwIfAborted();
        const size = Math.max(wanted - offset + ahead, 2 * (cursor.end - cursor.position));
        this.look(file.read(offset, Math.min(size, LARGEST_STEP)), offset, offset);
        this.loaded += cursor.end;
      }
    } catch (thrown) {
      if (thrown !== STOP) throw thrown;
      if (this.repeats > MOST_REPEATS) return this.ending('damage', this.offset, 'one pattern fills it');
      return this.ending('stopped', this.offset, 'what it holds only looks like keys');
    } finally {
      this.repeats = 0;
    }
  }

  private look(window: Buffer, base: number, offset: number): void {
    const { cursor } = this;
    cursor.buffer = window;
    cursor.base = base;
    cursor.end = window.length;
    cursor.mark = cursor.position = offset - base;
  }

  private ending(kind: Ending['kind'], reach: number, reason: string, key?: KeyOutline): Ending {
    return { kind, offset: this.offset, step: this.cursor.offset, reach, key, reason };
  }

  private failure(kind: Ending['kind'], reach: number, reason: string): Ending {
    this.lastKey = undefined;
    this.isAbandoning = true;
    this.reader.abandon();
    this.isAbandoning = false;
    return this.ending(kind, reach, reason, this.lastKey);
  }

  private side(outline: SideOutline): void {
    this.emit({ ...outline, start: this.offset, end: this.cursor.offset });
  }

  private emit(record: Outline): void {
    this.offset = record.end;
    if (!this.visit(record)) throw STOP;
  }

  override aux(name: Slice): void {
    this.side({ kind: 'aux', name: name.view().toString('latin1', 0, 64) });
  }
  override moduleAux(): void {
    this.side({ kind: 'module-aux' });
  }
  override library(): void {
    this.side({ kind: 'function' });
  }
  override selectDb(db: number): void {
    this.side({ kind: 'select', db });
  }
  override resizeDb(keys: Int64, expiring: Int64): void {
    this.side({ kind: 'resize', keys: Number(keys), expiring: Number(expiring) });
  }
  override slotInfo(): void {
    this.side({ kind: 'slot-info' });
  }
  override slotImport(): void {
    this.side({ kind: 'slot-info' });
  }

  /** A name that is the same as its neighbour's is never skimmed, so that a fill pattern still ends the walk. */
  override takeKeys(table: KeyTable): boolean {
    const { nameFingerprints: words, length } = table;
    if (!this.skim || this.repeats > 0 || this.offset !== table.offset(0)) return false;
    let count = 0;
    while (count + 1 < length && words[3 * count + 2] !== words[3 * count + 5]) count++;
    table.length = this.skim(table, count);
    this.offset = table.offset(table.length);
    if (table.length > 0) this.lastKey = undefined;
    return true;
  }

  override keyEnd(key: Key): void {
    const { reader, lastKey } = this;
    const name = key.name.copy();
    const record: KeyOutline = {
      kind: 'key',
      start: this.offset,
      end: this.cursor.offset,
      name,
      type: key.type,
      encoding: key.encoding,
      expireAt: key.expireAt,
      integrity: key.integrity,
      typeByte: reader.typeByte,
      valueStart: reader.valueStart,
      isCompressed: reader.isCompressed,
      hasEvictionData: key.idleSeconds !== undefined || key.frequency !== undefined,
      fault: key.integrity === 'whole' ? undefined : reader.complaint,
    };
    this.lastKey = record;
    if (this.isAbandoning) return;
    const isRepeat = lastKey !== undefined && lastKey.name.at(-1) === name.at(-1) && lastKey.name.equals(name);
    this.repeats = isRepeat ? this.repeats + 1 : 0;
    if (this.repeats > MOST_REPEATS) throw STOP;
    this.emit(record);
  }
}
