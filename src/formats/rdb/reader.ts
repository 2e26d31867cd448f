/**
 * Turns the records of a snapshot (format.ts) into opcodes. Keys that the index vouches for (record-index.ts) are taken
 * from its table. Every other record is read here, so this is the only source of findings.
 */

import type { FingerprintSet } from '../../bytes/fingerprint-set.js';
import type { Int64 } from '../../bytes/int64.js';
import type { Slice } from '../../bytes/slice.js';
import { quote } from '../../bytes/text.js';
import { type Cursor, NEED_MORE, type Steps } from '../../io/cursor.js';
import type { Fault } from '../../model/finding.js';
import { Key, StoredRecord } from '../../model/key.js';
import type { LoadSettings, SnapshotHeader } from '../../model/server.js';
import type { Sink } from '../../model/sink.js';
import { DatabaseRange, libraryName } from '../load-rules.js';
import { rdbHas } from '../releases.js';
import { crc64 } from './crc64.js';
import { badRecord, Damage, hex } from './damage.js';
import { CHECKSUM_SIZE, checksumSize, DRAGONFLY_OPCODE, formatHeader, OPCODE, TYPE } from './format.js';
import { LZF, readBuffer, readLength, readList, readTime, readUnsigned, StoredString } from './primitives.js';
import { RecordIndex } from './record-index.js';
import { RepeatFinder } from './repeat-finder.js';
import type { TableQueue } from './table-queue.js';
import { foreignRecord, type ValueType, valueTypes } from './value-types.js';
import { ValueContext, type ValueFault } from './values/context.js';
import { readDragonflyFlags } from './values/forks.js';
import { readKeyMetadata, readModuleAux } from './values/module.js';
import { readTemplate } from './values/template-hash.js';

/** A server keeps the number in a C int. */
const HIGHEST_DATABASE = 2 ** 31 - 1;
const TABLES_BETWEEN_OFFERS = 15;

type Outcome = 'end' | 'more' | Damage;

export interface ReaderOptions {
  header: SnapshotHeader;
  sink: Sink;
  /** Hears, in file order, of faults that reading goes on after; of a repeated key, up to a batch of keys later. */
  report: (fault: Fault) => void;
  settings?: LoadSettings;
  /** For a caller that reads stretches more than once, or tracks the keys itself. */
  ignoreRepeats?: boolean;
  /** The keys that other readers of the same dataset have met, and will meet. */
  seen?: FingerprintSet;
  /** Hears the byte that opens each key, or its flags. Keys that the sink takes by the table are left out. */
  onRecord?: (byte: number, offset: number) => void;
  /** Use the index. It waits for a record's end, so the caller must call `stopWaiting` when no more bytes will come. */
  isIndexed?: boolean;
  /** Where another thread leaves tables for the index. */
  ahead?: TableQueue;
}

function describeKey(name: Slice, db: number): string {
  return `the key ${quote(name)} in database ${db}`;
}

function repeatedKey(name: Slice, db: number, offset: number): Fault {
  const message = `The record of ${describeKey(name, db)} repeats an earlier key, which stops a server from starting.`;
  return { code: 'rdb-repeated-key', severity: 'error', offset, message };
}

export class RdbReader {
  /** The database of the keys being read. */
  db = 0;
  /** Where the record being read starts; for a key, that includes its expiry and the like. */
  recordStart: number;
  /** The checksum of everything before the cursor's mark, whenever `read` has returned. Void after `resume`. */
  checksum: bigint;
  /** Once the end is read: what the file says its checksum is. 0 means that none was computed. */
  storedChecksum = 0n;
  /** Whether `resume` has been called. */
  hasGap = false;
  /** The type byte of the key being read, and the offset of its value. */
  typeByte = 0;
  valueStart = 0;
  /** Whether that value is one compressed string. */
  isCompressed = false;
  /** The last byte that stopped reading because it opens no known record. */
  unknownType: number | undefined;
  /** The index checks hundreds of records ahead, which a caller that wants only the next few can spare it. */
  isIndexPaused = false;

  readonly header: SnapshotHeader;
  private readonly sink: Sink;
  private readonly report: (fault: Fault) => void;
  private readonly onRecord: ReaderOptions['onRecord'];
  private readonly types: (ValueType | undefined)[];
  private readonly key = new Key();
  private readonly keyName = new StoredString();
  private readonly value: ValueContext;
  private readonly databases: DatabaseRange;
  private readonly libraries = new Set<string>();
  private readonly repeats: RepeatFinder | undefined;
  readonly index: RecordIndex | undefined;
  private readonly stored: StoredRecord;
  /** The offsets of the last records for whose end the index has waited, and has waited in vain. */
  private awaited = -1;
  private cutShort = -1;
  private tablesUntilOffer = 0;
  /** Whether `key` has an attribute, or a name, of the key being read. */
  private prefixed = false;
  private named = false;
  /** What remains of a value that takes several steps. */
  private steps: Steps | undefined;

  /** The cursor stands after the header. */
  constructor(
    readonly cursor: Cursor,
    { header, sink, report, settings = {}, ignoreRepeats, seen, onRecord, isIndexed, ahead }: ReaderOptions,
  ) {
    this.header = header;
    this.sink = sink;
    this.report = (fault) => {
      this.repeats?.settle();
      report(fault);
    };
    this.repeats = ignoreRepeats
      ? undefined
      : new RepeatFinder((name, db, offset) => report(repeatedKey(name, db, offset)), seen);
    this.onRecord = onRecord;
    this.index = isIndexed ? new RecordIndex(cursor, this.keyName, header, ahead) : undefined;
    this.stored = new StoredRecord(header);
    this.types = valueTypes(header);
    this.value = new ValueContext(cursor, sink, this.key);
    this.databases = new DatabaseRange(settings);
    this.recordStart = cursor.offset;
    this.checksum = crc64(Buffer.from(formatHeader(header)));
  }

  /** Which forms of the listpack backlen the file uses where servers disagree; see packed/listpack.ts. */
  get backlenForms(): ReadonlySet<'padded' | 'minimal'> {
    return this.value.listpack.backlenForms;
  }

  /** During `keyEnd`: what is wrong with the value, if anything. */
  get complaint(): string | undefined {
    return this.value.complaint?.reason;
  }

  get isBetweenRecords(): boolean {
    return !this.prefixed && !this.named;
  }

  /** Reports the repeated keys that are still to be reported. */
  settle(): void {
    this.repeats?.settle();
  }

  isShort(outcome: Outcome): boolean {
    return outcome === 'more';
  }

  /** Reads as far as the window allows: to the snapshot's end, to the window's, or to damage that hides what follows. */
  read(): Outcome {
    const { cursor } = this;
    const from = cursor.mark;
    const outcome = this.readRecords();
    cursor.position = cursor.mark;
    if (!this.hasGap) this.checksum = crc64(cursor.buffer.subarray(from, cursor.mark), this.checksum);
    if (outcome === 'end') this.close();
    // The window is about to move.
    else if (this.named) this.key.name.assign(this.key.name);
    return outcome;
  }

  /** Reads one key from a window that holds only whole `StoredRecord`s. */
  readStored(): void {
    const { cursor } = this;
    this.recordStart = cursor.offset;
    let byte = cursor.byte();
    while (this.readKeyAttribute(byte)) byte = cursor.byte();
    this.value.isVouched = true;
    this.readKey(byte, this.types[byte] as ValueType);
    if (this.steps?.next().done) this.finishKey();
  }

  /** No more bytes will come. Returns whether the index was waiting for some, so that `read` can now get further. */
  stopWaiting(): boolean {
    const wasWaiting = this.awaited === this.cursor.offset && this.awaited !== this.cutShort;
    this.cutShort = this.awaited;
    return wasWaiting;
  }

  /** Gives up on the current record, ending its key if it has one. Returns what to call the record in a message. */
  abandon(): string {
    this.repeats?.settle();
    const subject = this.named ? describeKey(this.key.name, this.key.db) : 'a record';
    if (this.named) {
      this.key.integrity = 'incomplete';
      this.value.begin();
      this.endKey();
    }
    this.forgetKey();
    return subject;
  }

  /**
   * Reads on from wherever the cursor has been put. The checksum can then no longer be judged, and earlier keys are
   * forgotten, since what was skipped may have selected another database.
   */
  resume(): void {
    this.forgetKey();
    this.repeats?.forget();
    this.hasGap = true;
  }

  private readRecords(): Outcome {
    const { cursor } = this;
    try {
      for (;;) {
        if (this.steps !== undefined) {
          if (!this.steps.next().done) return 'more';
          this.finishKey();
        }
        if (!this.prefixed) {
          this.recordStart = cursor.offset;
          if (cursor.mustPause) return 'more';
          const index = this.isIndexPaused || this.recordStart === this.cutShort ? undefined : this.index;
          const next = index ? this.readIndexed(index) : 'doubt';
          if (next === 'short') return 'more';
          if (next === 'more') continue;
        }
        const byte = cursor.byte();
        const type = this.types[byte];
        if (type !== undefined) this.readKey(byte, type);
        else if (byte === OPCODE.EOF) break;
        else if (this.readKeyAttribute(byte)) this.prefixed = true;
        else this.readOtherRecord(byte);
        cursor.commit();
      }
      const afterEof = cursor.position;
      if (rdbHas(this.header, 'checksum'))
        this.storedChecksum = cursor.buffer.readBigUInt64LE(cursor.take(CHECKSUM_SIZE));
      cursor.mark = afterEof;
      return 'end';
    } catch (thrown) {
      if (thrown === NEED_MORE) return 'more';
      if (thrown instanceof Damage) return thrown;
      throw thrown;
    }
  }

  /** Takes the keys that the index vouches for, and says what follows them. */
  private readIndexed(index: RecordIndex): RecordIndex['next'] {
    const { cursor, repeats } = this;
    repeats?.settle();
    const count = index.fill(this.db, this.sink.trustedKeys());
    const repeated = repeats?.noteIndexed(count) ?? [];
    const taken = count > 0 && repeated.length === 0 ? this.offer(index) : 0;
    for (let row = 0, next = 0; row < count && taken < count; row++) {
      if (next < taken && index.rows[next] === row) next++;
      else this.readRow(index, row, repeated.length > 0 && repeated.includes(row));
    }
    // Only the last row can reach past a pause.
    if (this.steps !== undefined) return 'short';
    cursor.mark = cursor.position = index.start(count);
    this.recordStart = cursor.offset;
    if (index.next === 'short') this.awaited = cursor.offset;
    return index.next;
  }

  /** Returns how many keys the sink took. To decline may cost it something, so it is then left alone for a while. */
  private offer(index: RecordIndex): number {
    if (this.tablesUntilOffer-- > 0) return 0;
    const isTaken = this.sink.takeKeys(index);
    this.tablesUntilOffer = isTaken ? 0 : TABLES_BETWEEN_OFFERS;
    return isTaken ? index.length : 0;
  }

  private readRow(index: RecordIndex, row: number, isRepeat: boolean): void {
    const { cursor, key, stored, value } = this;
    this.recordStart = index.offset(row);
    cursor.mark = index.start(row);
    index.read(row, key, stored);
    if (isRepeat) this.report(repeatedKey(key.name, this.db, this.recordStart));
    const type = this.types[stored.typeByte] as ValueType;
    this.openKey(stored.typeByte, type);
    value.isVouched = true;
    if (!value.begin()) cursor.position = stored.end;
    else {
      this.steps = type.read(value);
      if (this.steps !== undefined && !this.steps.next().done) return;
    }
    this.finishKey();
  }

  private readKey(byte: number, type: ValueType): void {
    this.named = false;
    const name = this.keyName.read(this.cursor);
    if (name.length === 0 && byte === TYPE.STRING) this.refuseZeros();
    this.key.name.set(name.buffer, name.start, name.end);
    this.openKey(byte, type);
    this.steps = type.read(this.value);
    if (this.steps === undefined) this.finishKey();
  }

  /** The key has its name, and the cursor stands at its value. */
  private openKey(byte: number, { type, encoding }: ValueType): void {
    const { cursor, key } = this;
    key.db = this.db;
    key.type = type;
    key.encoding = encoding;
    key.offset = this.recordStart;
    this.named = true;
    this.typeByte = byte;
    this.onRecord?.(byte, this.recordStart);
    this.valueStart = cursor.offset;
    this.isCompressed = cursor.position < cursor.end && cursor.buffer[cursor.position] === LZF;
  }

  /** Zeros read as empty keys with empty values, without end. One such key can be real; two in a row cannot. */
  private refuseZeros(): void {
    const { cursor } = this;
    const from = cursor.position;
    const zeros = cursor.byte() === 0 && cursor.byte() === 0 && cursor.byte() === 0;
    if (zeros) throw new Damage('rdb-zeroed', 'it has been overwritten with zero bytes');
    cursor.position = from;
  }

  private finishKey(): void {
    const { key, value } = this;
    this.cursor.commit();
    const { begun, complaint, isVouched } = value;
    if (begun) this.endKey();
    this.forgetKey();
    if (isVouched) return;
    if (complaint !== undefined || !begun) this.reportKey(begun, complaint);
    if (begun) this.repeats?.note(key.name, key.db, this.recordStart);
  }

  private reportKey(begun: boolean, complaint: ValueFault | undefined): void {
    const { key, recordStart: offset } = this;
    const subject = `The record of ${describeKey(key.name, key.db)}`;
    if (complaint) {
      const { code, severity, reason } = complaint;
      const doubt = code === 'rdb-opaque-value' ? 'is not decoded' : 'is one that Redis 8.8 and later refuse';
      const verb = severity === 'error' ? 'is damaged' : doubt;
      this.report({ code, severity, offset, message: `${subject} ${verb}: ${reason}.` });
    }
    if (!begun) {
      const message = `${subject} holds an empty ${key.type}. Servers since 6.2 skip it.`;
      this.report({ code: 'rdb-empty-key', severity: 'warning', offset, message });
    }
  }

  private endKey(): void {
    this.key.size = this.cursor.offset - this.recordStart;
    this.sink.keyEnd(this.key);
  }

  private forgetKey(): void {
    this.key.clear();
    this.value.reset();
    this.prefixed = false;
    this.named = false;
    this.steps = undefined;
  }

  /** Reads the record if it says something about the next key. */
  private readKeyAttribute(byte: number): boolean {
    const { cursor, key } = this;
    const isRedis = this.header.dialect === 'redis';
    if (byte === OPCODE.EXPIRETIME_MS) this.setExpiry(readTime(cursor));
    else if (byte === OPCODE.EXPIRETIME) this.setExpiry(1000 * cursor.buffer.readInt32LE(cursor.take(4)));
    else if (byte === OPCODE.IDLE) key.idleSeconds = readUnsigned(cursor);
    else if (byte === OPCODE.FREQ) key.frequency = cursor.byte();
    else if (byte === OPCODE.KEY_META && isRedis) key.metadata = readKeyMetadata(cursor);
    else if (byte === OPCODE.KEY_NOEVICT && rdbHas(this.header, 'no-evict')) key.noEvict = true;
    else if (byte === DRAGONFLY_OPCODE.KEY_FLAGS && this.header.fork === 'dragonfly') {
      readDragonflyFlags(cursor, key);
      this.onRecord?.(byte, this.recordStart);
    } else return false;
    return true;
  }

  private setExpiry(time: Int64): void {
    this.key.expireAt = time === -1 ? undefined : time;
  }

  private readOtherRecord(byte: number): void {
    const { cursor, sink, header, value } = this;
    const isRedis = header.dialect === 'redis';
    if (byte === OPCODE.SELECTDB) this.select(readLength(cursor));
    else if (byte === OPCODE.RESIZEDB) {
      const keys = readUnsigned(cursor);
      sink.resizeDb(keys, readUnsigned(cursor));
      this.repeats?.expect(Number(keys));
    } else if (byte === OPCODE.AUX) sink.aux(value.first.read(cursor), value.second.read(cursor));
    else if (byte === OPCODE.MODULE_AUX) sink.moduleAux(readModuleAux(cursor));
    else if (byte === OPCODE.FUNCTION) this.library(value.first.read(cursor));
    else if (byte === OPCODE.SLOT_INFO) sink.slotInfo(readUnsigned(cursor), readUnsigned(cursor), readUnsigned(cursor));
    else if (byte === OPCODE.KEY_META && !isRedis) {
      const job = readBuffer(cursor);
      sink.slotImport({ job, ranges: readList(cursor, () => [readLength(cursor), readLength(cursor)]) });
    } else if (byte === OPCODE.HASH_TEMPLATE && rdbHas(header, 'hash-template')) readTemplate(value);
    else if (byte === OPCODE.HASH_TEMPLATE && rdbHas(header, 'replica-command')) {
      throw new Damage('rdb-unsupported-record', 'it holds a command that Valkey sends only to a syncing replica');
    } else if (isRedis && (byte === OPCODE.ENTERPRISE_RAM_LRU || byte === OPCODE.ENTERPRISE_HINT)) readUnsigned(cursor);
    else {
      this.unknownType = byte;
      const guess = foreignRecord(header, byte);
      if (guess) throw new Damage('rdb-unsupported-record', `the record type ${byte} may be ${guess}`);
      throw badRecord(`no record opens with the byte ${hex(byte)}`);
    }
  }

  private select(db: number): void {
    if (db > HIGHEST_DATABASE) throw badRecord(`it selects the impossible database ${db}`);
    this.db = db;
    this.sink.selectDb(db);
    const fault = this.databases.check(db);
    if (fault) this.report({ ...fault, offset: this.cursor.base + this.cursor.mark });
  }

  private library(source: Slice): void {
    const name = libraryName(source);
    if (name !== undefined && !this.libraries.has(name)) {
      this.libraries.add(name);
      this.sink.library(source);
      return;
    }
    const message = name
      ? `The function library ${quote(name)} is there twice.`
      : `A function library does not begin "#!lua name=…": ${quote(source, 40)}.`;
    this.report({ code: 'rdb-bad-library', severity: 'error', offset: this.cursor.base + this.cursor.mark, message });
  }

  private close(): void {
    const { cursor, storedChecksum, checksum } = this;
    const offset = cursor.offset;
    this.repeats?.settle();
    cursor.take(checksumSize(this.header));
    cursor.commit();
    const isWrong = storedChecksum !== 0n && (this.hasGap || storedChecksum !== checksum);
    this.sink.snapshotEnd(isWrong ? 'wrong' : storedChecksum === 0n ? 'absent' : 'valid', cursor.offset);
    if (!isWrong || this.hasGap) return;
    const message = 'The checksum (CRC64) does not match: bytes of the snapshot have changed since it was saved.';
    this.report({ code: 'rdb-checksum-mismatch', severity: 'error', offset, message });
  }
}
