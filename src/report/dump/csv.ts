/**
 * A dataset as CSV (RFC 4180), one row a key. A string's cell is its text; any other value's is its JSON.
 *
 * A spreadsheet runs a cell that begins with = + - @, a tab or a CR as a formula, so such a cell gets an apostrophe in
 * front, and so does one that already begins with an apostrophe: dropping one leading apostrophe always undoes it.
 * Text with control characters other than tab and line ends is written as `base64:`, since CSV cannot escape them.
 */
import { isUtf8 } from 'node:buffer';
import { Slice } from '../../bytes/slice.js';
import { ByteWriter } from '../../io/byte-writer.js';
import type { Key } from '../../model/key.js';
import type { Server } from '../../model/server.js';
import { Sink } from '../../model/sink.js';
import { type Estimate, Estimator } from '../stats/estimator.js';
import { hasBase64Prefix, PIECE, writeBase64 } from './json-text.js';
import { JsonValue } from './json-value.js';

const HEADER = 'db,key,type,expireAt,value,fieldExpireAt,encoding,length,size,estimatedMemory,incomplete\n';
const QUOTE = 0x22;
const GUARDED = new Set(Buffer.from("=+-@\t\r\n'"));

function isPlainText(value: Slice): boolean {
  const { buffer, start, end } = value;
  let isAscii = true;
  for (let at = start; at < end; at++) {
    const byte = buffer[at];
    if (byte >= 0x20 && byte < 0x7f) continue;
    if (byte < 0x80 ? byte !== 0x09 && byte !== 0x0a && byte !== 0x0d : byte === 0xc2 && buffer[at + 1] < 0xa0)
      return false;
    isAscii &&= byte < 0x80;
  }
  return (isAscii || isUtf8(value.view())) && !hasBase64Prefix(value);
}

/** Spreadsheets skip blanks before they look for a formula. */
function needsGuard({ buffer, start, end }: Slice): boolean {
  let at = start;
  while (at < end && buffer[at] === 0x20) at++;
  return at < end && GUARDED.has(buffer[at]);
}

/** The sink that writes the rows. Their estimates of memory are for `target`. */
export function csvWriter(out: ByteWriter, target: Server | undefined, hasValues = true): Estimator {
  const writer = new CsvWriter(out);
  if (!hasValues) {
    const drained = Object.assign(new Sink(), { drain: () => out.drain() });
    return new Estimator(target, (key, estimate) => writer.rowWithoutValue(key, estimate), drained);
  }
  return new Estimator(target, (_, { usage }) => (writer.estimatedMemory = usage), writer);
}

/** The JSON of a value is written to a scratch buffer, from where it goes to `csv` with its quotes doubled. */
class CsvWriter extends JsonValue {
  /** Of the key that is ending. */
  estimatedMemory = 0;

  constructor(private readonly csv: ByteWriter) {
    super(new ByteWriter());
    csv.latin1(HEADER);
  }

  rowWithoutValue(key: Key, { length, usage }: Estimate): void {
    this.startRow(key);
    this.csv.latin1(',');
    this.endRow(key, length, usage);
  }

  override keyStart(key: Key): boolean {
    this.startRow(key);
    this.length = 0;
    if (key.type === 'string') return true;
    this.csv.byte(QUOTE);
    return super.keyStart(key);
  }

  override string(value: Slice): void {
    this.textCell(value);
    this.length = value.length;
  }

  override keyEnd(key: Key): void {
    const { csv } = this;
    if (key.type !== 'string') {
      super.keyEnd(key);
      this.passJson();
      csv.byte(QUOTE);
    }
    csv.latin1(',');
    this.writeExpiries('{');
    if (!this.out.isEmpty) {
      csv.byte(QUOTE);
      this.passJson();
      csv.byte(QUOTE);
    }
    this.endRow(key, this.length, this.estimatedMemory);
  }

  override drain(): Promise<void> {
    this.passJson();
    return this.csv.drain();
  }

  private startRow(key: Key): void {
    this.csv.decimal(key.db);
    this.csv.latin1(',');
    this.textCell(key.name);
    this.csv.latin1(`,${key.type},${key.expireAt ?? ''},`);
  }

  private endRow({ encoding = '', size, integrity }: Key, length: number, memory: number): void {
    this.csv.latin1(`,${encoding},${length},${size || ''},${memory},${integrity === 'incomplete' || ''}\n`);
  }

  private passJson(): void {
    this.out.take((bytes) => this.doubleQuotes(Slice.of(bytes)));
  }

  private textCell(value: Slice): void {
    const { csv } = this;
    csv.byte(QUOTE);
    if (isPlainText(value)) {
      if (needsGuard(value)) csv.latin1("'");
      this.doubleQuotes(value);
    } else writeBase64(csv, value);
    csv.byte(QUOTE);
  }

  private doubleQuotes({ buffer, start, end }: Slice): void {
    const { csv } = this;
    for (let from = start; from < end; from += PIECE) {
      const pieceEnd = Math.min(from + PIECE, end);
      csv.reserve(2 * (pieceEnd - from));
      let to = csv.position;
      for (let at = from; at < pieceEnd; at++) {
        if (buffer[at] === QUOTE) csv.buffer[to++] = QUOTE;
        csv.buffer[to++] = buffer[at];
      }
      csv.position = to;
    }
  }
}
