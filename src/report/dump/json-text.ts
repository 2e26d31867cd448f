/** Strings and numbers as JSON, without making a JavaScript string. Bytes follow the rule of `toText` in bytes/text.ts. */

import { isUtf8 } from 'node:buffer';
import { WORD_SLACK } from '../../bytes/bytes.js';
import { LONGEST_SHORT_DOUBLE, shortestDigits, writeShortDouble } from '../../bytes/numbers.js';
import type { Slice } from '../../bytes/slice.js';
import { BASE64_PREFIX } from '../../bytes/text.js';
import type { ByteWriter } from '../../io/byte-writer.js';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const HEX = Buffer.from('0123456789abcdef');
/** A long value is written in pieces of this size, a multiple of 3 so that their Base64 joins up. */
export const PIECE = 48 * 1024;
const LONGEST_ESCAPE = 6;
const LEADS_C1_CONTROL = 0xc2;

/** For each byte: 0 if it stands for itself, else the letter after its backslash, or 1 if it is not ASCII. */
const ESCAPES = new Uint8Array(256).fill(0x75, 0, 0x20).fill(1, 0x80);
ESCAPES[0x7f] = 0x75;
for (const [byte, letter] of ['""', '\\\\', '\nn', '\rr', '\tt']) ESCAPES[byte.charCodeAt(0)] = letter.charCodeAt(0);

/** For each byte: the one or two that stand for it, and above them their count; or else only NO_SHORT_FORM. */
const NO_SHORT_FORM = 0x8000;
const SHORT_FORMS = Int32Array.from(ESCAPES, (letter, byte) => {
  if (letter === 1 || letter === 0x75) return NO_SHORT_FORM;
  return letter === 0 ? (1 << 16) | byte : (2 << 16) | (letter << 8) | BACKSLASH;
});

export function hasBase64Prefix({ buffer, start, end }: Slice): boolean {
  const { length } = BASE64_PREFIX;
  return (
    end - start >= length &&
    buffer[start + length - 1] === 0x3a &&
    buffer[start + length - 2] === 0x34 &&
    buffer.toString('latin1', start, start + length) === BASE64_PREFIX
  );
}

export function writeBase64(out: ByteWriter, { buffer, start, end }: Slice): void {
  out.latin1(BASE64_PREFIX);
  for (let at = start; at < end; at += PIECE) out.latin1(buffer.toString('base64', at, Math.min(at + PIECE, end)));
}

export function writeJsonString(out: ByteWriter, value: Slice): void {
  if (value.length <= PIECE && !hasBase64Prefix(value) && writeSimple(out, value)) return;
  const { buffer, start, end } = value;
  out.byte(QUOTE);
  if (hasBase64Prefix(value) || !isUtf8(value.view())) writeBase64(out, value);
  else {
    for (let at = start; at < end;) {
      let pieceEnd = Math.min(at + PIECE, end);
      if (pieceEnd < end && buffer[pieceEnd - 1] === LEADS_C1_CONTROL) pieceEnd++;
      out.reserve(LONGEST_ESCAPE * (pieceEnd - at));
      writeEscaped(out, buffer, at, pieceEnd);
      at = pieceEnd;
    }
  }
  out.byte(QUOTE);
}

/** Has the top bit set in each byte that does not stand for itself, and perhaps in bytes after such a one. */
function specialBytes(word: number): number {
  const controls = word - 0x20202020;
  const quotes = (word ^ 0x22222222) - 0x01010101;
  const backslashes = (word ^ 0x5c5c5c5c) - 0x01010101;
  return (word | (word + 0x01010101) | controls | quotes | backslashes) & 0x80808080;
}

/**
 * Nearly every value is short ASCII that needs at most a backslash here and there. It is written on trust: four bytes
 * at a time up to the first special one, and from there without a branch. Returns false, having kept nothing, if it
 * turns out to be anything else.
 */
function writeSimple(out: ByteWriter, value: Slice): boolean {
  const { buffer } = value;
  const end = value.end | 0;
  if (end + 4 > buffer.length) return false;
  out.reserve(2 * value.length + 2 * WORD_SLACK);
  const source = value.words;
  const target = out.words;
  let at = value.start | 0;
  let to = (out.position + 1) | 0;
  let word = source.getInt32(at, true);
  for (; ((end - at) | 0) >= 4 && specialBytes(word) === 0; to = (to + 4) | 0) {
    target.setInt32(to, word, true);
    at = (at + 4) | 0;
    word = source.getInt32(at, true);
  }
  let forms = 0;
  for (; ((end - at) | 0) >= 4; word = source.getInt32(at, true)) {
    const a = SHORT_FORMS[word & 0xff];
    const b = SHORT_FORMS[(word >> 8) & 0xff];
    const c = SHORT_FORMS[(word >> 16) & 0xff];
    const d = SHORT_FORMS[word >>> 24];
    to = put(target, put(target, put(target, put(target, to, a), b), c), d);
    forms |= a | b | c | d;
    at = (at + 4) | 0;
  }
  const left = (end - at) | 0;
  if ((specialBytes(word) & ((1 << (left << 3)) - 1)) === 0) {
    target.setInt32(to, word, true);
    to = (to + left) | 0;
  } else {
    for (; at < end; at++) {
      forms |= SHORT_FORMS[buffer[at]];
      to = put(target, to, SHORT_FORMS[buffer[at]]);
    }
  }
  if (forms & NO_SHORT_FORM) return false;
  target.setUint8(out.position, QUOTE);
  target.setUint8(to, QUOTE);
  out.position = (to + 1) | 0;
  return true;
}

function put(target: DataView, to: number, form: number): number {
  target.setInt16(to, form, true);
  return (to + (form >> 16)) | 0;
}

/** The room has been reserved. C1 controls are escaped, for terminals' sake. */
function writeEscaped(out: ByteWriter, source: Buffer, start: number, end: number): void {
  const target = out.buffer;
  let to = out.position;
  for (let at = start; at < end; at++) {
    const byte = source[at];
    const letter = ESCAPES[byte];
    if (letter === 0) target[to++] = byte;
    else if (letter === 1) {
      if (byte === LEADS_C1_CONTROL && at + 1 < end && source[at + 1] < 0xa0)
        to = writeCodePoint(target, to, source[++at]);
      else target[to++] = byte;
    } else if (letter === 0x75) to = writeCodePoint(target, to, byte);
    else {
      target[to++] = BACKSLASH;
      target[to++] = letter;
    }
  }
  out.position = to;
}

function writeCodePoint(target: Buffer, at: number, code: number): number {
  target[at] = BACKSLASH;
  target[at + 1] = 0x75;
  target[at + 2] = target[at + 3] = 0x30;
  target[at + 4] = HEX[code >> 4];
  target[at + 5] = HEX[code & 15];
  return at + LONGEST_ESCAPE;
}

/** JSON has no infinities, and JavaScript prints -0 as 0. */
function jsonNumber(value: number): string {
  if (Number.isFinite(value)) return Object.is(value, -0) ? '-0.0' : shortestDigits(value);
  return Number.isNaN(value) ? '"nan"' : value > 0 ? '"inf"' : '"-inf"';
}

/** In the shortest digits that read back the same. */
export function writeJsonNumber(out: ByteWriter, value: number): void {
  out.reserve(LONGEST_SHORT_DOUBLE);
  const end = writeShortDouble(out.buffer, out.position, value);
  if (end < 0) out.latin1(jsonNumber(value));
  else out.position = end;
}
