/** Writing a dataset as a whole snapshot. */

import type { Int64 } from '../../../bytes/int64.js';
import type { Slice } from '../../../bytes/slice.js';
import type { ByteWriter } from '../../../io/byte-writer.js';
import type { Key } from '../../../model/key.js';
import type { Server } from '../../../model/server.js';
import type { ModuleAux, SlotImport } from '../../../model/sink.js';
import { has, releaseOf } from '../../releases.js';
import { crc64 } from '../crc64.js';
import { CHECKSUM_SIZE, formatHeader, HEADER_SIZE, OPCODE } from '../format.js';
import { KeyEncoder } from './key.js';
import { writeModuleAux } from './module.js';

/** A server sizes its tables by the hint, unchecked. */
const LARGEST_HINT = 2 ** 31;
/** A hint may count keys that are then left out, and a table this small grows in no time. */
const SMALLEST_HINT = 10_000;
/** A shorter stretch of copied records waits among the encoded ones, since the checksum is quicker on long runs. */
const LONG_STRETCH = 64 << 10;

/** Takes a dataset that has been through Fit. It writes the header at once, and the end when `finish` is called. */
export class RdbWriter extends KeyEncoder {
  /** Of all before the trailer, once `finish` has been called. */
  checksum = 0n;
  private db = -1;
  private readonly lateAux: ModuleAux[] = [];
  /** The size hint for each database; null once its first key has been written. */
  private readonly hints = new Map<number, [keys: Int64, expiring: Int64] | null>();
  private hintedDb = 0;
  /** The latest records to be copied, which lie side by side in their reader's window until the next `drain`. */
  private readonly stretch = { buffer: Buffer.alloc(0) as Buffer, start: 0, end: 0 };

  constructor(
    private readonly out: ByteWriter,
    target: Server,
  ) {
    super(target);
    this.records.bytes(Buffer.from(formatHeader(releaseOf(target).header)), 0, HEADER_SIZE);
  }

  override aux(name: Slice, value: Slice): void {
    if (!has(this.target, 'aux')) return;
    this.records.byte(OPCODE.AUX);
    this.records.slice(name);
    this.records.slice(value);
  }

  override moduleAux(aux: ModuleAux): void {
    if (aux.when === 'before-keys') writeModuleAux(this.records, aux);
    else this.lateAux.push(aux);
  }

  override library(source: Slice): void {
    this.records.byte(OPCODE.FUNCTION);
    this.records.slice(source);
  }

  override slotImport({ job, ranges }: SlotImport): void {
    const { records } = this;
    records.byte(OPCODE.KEY_META);
    records.string(job);
    for (const number of [ranges.length, ...ranges.flat()]) records.length(number);
  }

  override selectDb(db: number): void {
    this.hintedDb = db;
  }

  override resizeDb(keys: Int64, expiring: Int64): void {
    const isUsable = has(this.target, 'resize') && keys >= SMALLEST_HINT && keys < LARGEST_HINT && expiring <= keys;
    if (isUsable && !this.hints.has(this.hintedDb)) this.hints.set(this.hintedDb, [keys, expiring]);
  }

  override keyEnd(key: Key): void {
    super.keyEnd(key);
    if (this.records.isFull) this.handOver();
  }

  /** Adds a record that the target loads as it is (copy.ts). */
  copy(db: number, buffer: Buffer, start: number, end: number): void {
    const { stretch } = this;
    if (start !== stretch.end || buffer !== stretch.buffer || db !== this.db) {
      this.endStretch();
      if (db !== this.db) this.enter(db);
      stretch.buffer = buffer;
      stretch.start = start;
    }
    stretch.end = end;
  }

  override drain(): Promise<void> {
    this.endStretch();
    return this.out.drain();
  }

  /** Ends the snapshot. Commands may follow it in the same ByteWriter, which the caller flushes. */
  finish(): void {
    const { records } = this;
    this.endStretch();
    for (const aux of this.lateAux) writeModuleAux(records, aux);
    records.byte(OPCODE.EOF);
    this.handOver();
    records.littleEndian(this.checksum, CHECKSUM_SIZE);
    records.flush((trailer) => this.out.bytes(trailer));
  }

  protected override writePrefix(key: Key): void {
    this.endStretch();
    if (key.db !== this.db) this.enter(key.db);
    super.writePrefix(key);
  }

  private enter(db: number): void {
    const { records } = this;
    this.db = db;
    records.byte(OPCODE.SELECTDB);
    records.length(db);
    const hint = this.hints.get(db);
    this.hints.set(db, null);
    if (!hint) return;
    records.byte(OPCODE.RESIZEDB);
    for (const count of hint) records.length(count);
  }

  private endStretch(): void {
    const { records, stretch } = this;
    const { buffer, start, end } = stretch;
    if (start === end) return;
    stretch.start = end;
    const isLong = end - start >= LONG_STRETCH;
    if (!isLong) records.bytes(buffer, start, end);
    if (isLong || records.isFull) this.handOver();
    if (isLong) this.emit(buffer.subarray(start, end));
  }

  private handOver(): void {
    this.records.flush((chunk) => this.emit(chunk));
  }

  private emit(chunk: Buffer): void {
    this.checksum = crc64(chunk, this.checksum);
    this.out.stream(chunk, 0, chunk.length);
  }
}
