/** Encodes one lane's keys, which have been through Fit, each by itself. It selects no database. */
import type { Int64 } from '../../../bytes/int64.js';
import { CommandWriter } from '../../../formats/aof/writer.js';
import { KeyEncoder } from '../../../formats/rdb/write/key.js';
import { ByteWriter } from '../../../io/byte-writer.js';
import { CHUNK_SIZE } from '../../../io/content.js';
import type { Key } from '../../../model/key.js';
import { OutlineRelay } from '../../../model/relay.js';
import { Sink } from '../../../model/sink.js';
import type { BaseFormat } from '../plan.js';
import type { Piece } from './protocol.js';

export class PieceWriter extends OutlineRelay {
  private readonly bytes = new ByteWriter({ write: (block) => this.sendBlock(block) });
  private readonly encoder: KeyEncoder | CommandWriter;
  /** As in a Piece, for the bytes that have not been sent; those before `sent` have been. */
  private readonly runs: number[] = [];
  private sent = 0;
  private readonly hints: Piece['hints'] = [];
  /** Of the key being written; and how many bytes the runs so far account for. */
  private db = 0;
  private rank = 0;
  private listed = 0;

  /** A piece is borrowed until the promise from `send` settles. */
  constructor(
    format: BaseFormat,
    private readonly send: (piece: Piece) => Promise<void>,
  ) {
    super(new Sink());
    this.encoder = format.snapshot ? new KeyEncoder(format.snapshot.target) : new CommandWriter(this.bytes, format);
    this.next = this.encoder;
  }

  get commands(): number {
    return this.encoder instanceof CommandWriter ? this.encoder.commands : 0;
  }

  override selectDb(db: number): void {
    this.db = db;
    if (this.encoder instanceof CommandWriter) this.encoder.assumeSelected(db);
  }

  override resizeDb(keys: Int64, expiring: Int64): void {
    this.hints.push({ db: this.db, keys: Number(keys), expiring: Number(expiring) });
  }

  override keyStart(key: Key): boolean {
    this.rank = key.rank;
    return this.encoder.keyStart(key);
  }

  override keyEnd(key: Key): void {
    this.encoder.keyEnd(key);
    this.endRun();
  }

  override async drain(): Promise<void> {
    this.endRun();
    if (this.encoder instanceof KeyEncoder) this.encoder.records.flush((chunk) => this.bytes.bytes(chunk));
    await this.bytes.flush();
    if (this.hints.length > 0) await this.sendPiece(Buffer.alloc(0));
    this.runs.length = this.sent = 0;
  }

  private endRun(): void {
    const { bytes, encoder } = this;
    const size = bytes.size + (encoder instanceof KeyEncoder ? encoder.records.size : 0);
    if (size > this.listed) this.runs.push(this.db, this.rank, size - this.listed);
    this.listed = size;
  }

  private async sendBlock(block: Buffer): Promise<void> {
    for (let at = 0; at < block.length; at += CHUNK_SIZE) await this.sendPiece(block.subarray(at, at + CHUNK_SIZE));
  }

  /** With the runs that these bytes belong to. The last may be cut short, and then goes on in the next piece. */
  private sendPiece(bytes: Buffer): Promise<void> {
    const { runs } = this;
    const covering: number[] = [];
    for (let left = bytes.length; left > 0; ) {
      const at = this.sent;
      const size = Math.min(runs[at + 2], left);
      covering.push(runs[at], runs[at + 1], size);
      left -= size;
      runs[at + 2] -= size;
      if (runs[at + 2] === 0) this.sent += 3;
    }
    return this.send({ bytes, runs: new Float64Array(covering), hints: this.hints.splice(0) });
  }
}
