import { DatasetDigest, type DigestOptions } from '../../../dataset/digest.js';
import { ByteWriter } from '../../../io/byte-writer.js';
import { Fit } from '../../../model/fit.js';
import type { Key } from '../../../model/key.js';
import type { LossListener } from '../../../model/loss.js';
import { Sink } from '../../../model/sink.js';
import { RdbWriter } from '../../../rdb/write/snapshot.js';
import { Room } from '../../../scan/stripes/room.js';
import { type BaseFormat, type BaseWriter, baseWriter, coveredBy, fitFor } from '../base.js';
import type { Piece } from './protocol.js';

/** How many pieces may wait for the main thread. */
const ROOMS = 16;
/** Pages that are never touched cost nothing. */
const ROOM_SIZE = 2 << 20;

export interface PieceChannel {
  send(piece: Piece): void;
  /** Waits until the oldest piece has been taken. */
  taken(): Promise<unknown>;
}

/** Encodes the keys of the second lane as a Composer would, and sends what it has at each `drain`. */
export class LaneWriter extends Fit {
  readonly base: BaseWriter;
  readonly covered: DigestOptions;
  readonly digest: DatasetDigest;
  private readonly bytes = new ByteWriter();
  private readonly rooms = Array.from({ length: ROOMS }, () => new Room(ROOM_SIZE));
  private pieces = 0;
  private db = -1;
  private isInKey = false;

  constructor(
    format: BaseFormat,
    onLoss: LossListener,
    private readonly channel: PieceChannel,
  ) {
    super(new Sink(), fitFor(format, onLoss));
    this.base = baseWriter(this.bytes, format);
    this.covered = coveredBy(format);
    this.next = this.digest = new DatasetDigest(this.base, this.covered);
    // A snapshot's header is the main thread's to write.
    this.settle();
    this.bytes.discard();
  }

  /** So are libraries. */
  override library(): void {}

  override keyStart(key: Key): boolean {
    this.isInKey = true;
    return super.keyStart(key);
  }

  override keyEnd(key: Key): void {
    this.isInKey = false;
    super.keyEnd(key);
  }

  override async drain(): Promise<void> {
    const { base, bytes, channel, isInKey, db: dbBefore } = this;
    if (!isInKey) this.settle();
    if (bytes.isEmpty && isInKey) return;
    if (this.pieces >= ROOMS) await channel.taken();
    const room = this.rooms[this.pieces++ % ROOMS].clear();
    this.db = base.db;
    channel.send({ bytes: room.keep(bytes), dbBefore, dbAfter: this.db, endsTurn: !isInKey });
  }

  private settle(): void {
    if (this.base instanceof RdbWriter) this.base.handOver();
  }
}
