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
import { Relay } from '../../model/relay.js';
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

export class CsvWriter extends Relay {
  /** JSON passes through here to have its quotes doubled. */
  private readonly json: ByteWriter;
  private readonly value: JsonValue;
  private stringLength = 0;

  /** `estimate` gives the server memory of the key that is ending. */
  constructor(
    private readonly out: ByteWriter,
    private readonly estimate: () => number,
  ) {
    const json = new ByteWriter();
    const value = new JsonValue(json);
    super(value);
    this.json = json;
    this.value = value;
    out.latin1(HEADER);
  }

  override keyStart(key: Key): boolean {
    this.out.decimal(key.db);
    this.out.latin1(',');
    this.textCell(key.name);
    this.out.latin1(`,${key.type},${key.expireAt ?? ''},`);
    this.stringLength = 0;
    if (key.type === 'string') return true;
    this.out.byte(QUOTE);
    return this.value.keyStart(key);
  }

  override string(value: Slice): void {
    this.textCell(value);
    this.stringLength = value.length;
  }

  override keyEnd({ type, encoding = '', size, integrity }: Key): void {
    const { out, value } = this;
    if (type !== 'string') {
      value.keyEnd();
      this.passJson();
      out.byte(QUOTE);
    }
    out.latin1(',');
    value.writeExpiries(this.json, '{', '}');
    if (!this.json.isEmpty) {
      out.byte(QUOTE);
      this.passJson();
      out.byte(QUOTE);
    }
    const length = type === 'string' ? this.stringLength : value.length;
    out.latin1(
      `,${encoding},${length},${size || ''},${Math.round(this.estimate())},${integrity === 'incomplete' || ''}\n`,
    );
  }

  override drain(): Promise<void> {
    this.passJson();
    return this.out.drain();
  }

  private passJson(): void {
    this.json.take((bytes) => this.doubleQuotes(Slice.of(bytes)));
  }

  private textCell(value: Slice): void {
    const { out } = this;
    out.byte(QUOTE);
    if (isPlainText(value)) {
      if (needsGuard(value)) out.latin1("'");
      this.doubleQuotes(value);
    } else writeBase64(out, value);
    out.byte(QUOTE);
  }

  private doubleQuotes({ buffer, start, end }: Slice): void {
    const { out } = this;
    for (let from = start; from < end; from += PIECE) {
      const pieceEnd = Math.min(from + PIECE, end);
      out.reserve(2 * (pieceEnd - from));
      let to = out.position;
      for (let at = from; at < pieceEnd; at++) {
        if (buffer[at] === QUOTE) out.buffer[to++] = QUOTE;
        out.buffer[to++] = buffer[at];
      }
      out.position = to;
    }
  }
}
