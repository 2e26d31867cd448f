/** Finds where a stripe starts and ends, and reads it. */
import { STAR } from '../../formats/aof/framer.js';
import { AofReader } from '../../formats/aof/reader.js';
import { crc64 } from '../../formats/rdb/crc64.js';
import { KeyLister } from '../../formats/rdb/key-list.js';
import { RdbReader } from '../../formats/rdb/reader.js';
import { Cursor } from '../../io/cursor.js';
import { Tap } from '../../model/relay.js';
import type { LoadSettings, SnapshotHeader } from '../../model/server.js';
import { Sink } from '../../model/sink.js';
import type { Room } from './room.js';
import type { Order, Sharer, Stripe } from './split.js';

/** Reading starts this far before a boundary is needed. From a wrong place it soon fails or resyncs. */
export const LEAD_IN = 32 * 1024;
/** The records that must be read in a row for a boundary to be believed, and the places tried before giving up. */
const CONVINCING = 4;
const MOST_TRIES = 2048;

interface Boundary {
  offset: number;
  db: number;
}

/** How far a reading got. It is unbroken if only the window's end stopped it. */
interface Reach extends Boundary {
  isUnbroken: boolean;
  records: number;
}

/** Reads from the cursor, in this database, to the window's end. */
type Walk = (db: number) => Reach;

class KeyCounter extends Sink {
  keys = 0;
  override keyEnd(): void {
    this.keys++;
  }
}

export class StripeCutter {
  private readonly cursor = new Cursor();
  private readonly keys = new KeyLister();
  private isFlawed = false;
  private readonly report = (): void => {
    this.isFlawed = true;
  };

  constructor(private readonly settings: LoadSettings | undefined) {}

  /** `bytes` lie at the offset `base`, and reach from the lead-in to the order's end. */
  cut(
    { from, to, header, db }: Order,
    bytes: Buffer,
    base: number,
    sharer: Sharer<unknown>,
    room: Room,
  ): Stripe | undefined {
    const { cursor } = this;
    cursor.buffer = bytes;
    cursor.base = base;
    const probe = this.walk(header, new Sink());
    const start = this.findBoundary(probe, from, db, header === undefined);
    const end = start && this.findBoundary(probe, to, db, header === undefined);
    if (!start || !end || end.offset <= start.offset) return undefined;

    const { keys } = this;
    keys.out.discard();
    this.isFlawed = false;
    this.frame(start.offset, end.offset);
    const reach = this.walk(header, header ? new Tap(keys, sharer.sink) : sharer.sink)(start.db);
    if (this.isFlawed || !reach.isUnbroken || reach.offset !== end.offset) return undefined;
    return {
      start: start.offset,
      end: end.offset,
      startDb: start.db,
      endDb: reach.db,
      commands: reach.records,
      checksum: header ? crc64(bytes.subarray(start.offset - base, end.offset - base)) : 0n,
      keys: room.keep(keys.out),
      share: sharer.finish(room),
    };
  }

  private frame(start: number, end: number): void {
    const { cursor } = this;
    cursor.mark = cursor.position = start - cursor.base;
    cursor.end = end - cursor.base;
  }

  /** The likely start of the last record up to `target`. */
  private findBoundary(walk: Walk, target: number, db: number, isLog: boolean): Boundary | undefined {
    const { buffer, base } = this.cursor;
    for (let at = Math.max(target - LEAD_IN, base), tries = 0; at < target && tries < MOST_TRIES; at++) {
      if (isLog && buffer[at - base] !== STAR) continue;
      tries++;
      this.frame(at, target);
      const reach = walk(db);
      if (reach.records < CONVINCING) continue;
      if (reach.isUnbroken) return reach;
      at = Math.max(at, reach.offset);
    }
    return undefined;
  }

  private walk(header: SnapshotHeader | undefined, sink: Sink): Walk {
    return header ? this.walkKeys(header, sink) : this.walkCommands(sink);
  }

  private walkKeys(header: SnapshotHeader, next: Sink): Walk {
    const counter = new KeyCounter();
    const sink = new Tap(counter, next);
    const reader = new RdbReader(this.cursor, {
      header,
      sink,
      report: this.report,
      ignoreRepeats: true,
      keysOnly: true,
    });
    return (db) => {
      counter.keys = 0;
      reader.resume();
      reader.db = db;
      const isUnbroken = reader.read() === 'more';
      // The main reader must see these for itself.
      if (reader.backlenForms.size > 0) this.report();
      return { isUnbroken, offset: reader.recordStart, db, records: counter.keys };
    };
  }

  private walkCommands(sink: Sink): Walk {
    const reader = new AofReader(this.cursor, { sink, report: this.report, settings: this.settings });
    return (db) => {
      reader.commands = 0;
      reader.transactionStart = undefined;
      reader.db = db;
      const isUnbroken = reader.isShort(reader.read());
      return { isUnbroken, offset: reader.boundary, db: reader.db, records: reader.commands };
    };
  }
}
