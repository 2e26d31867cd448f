/** Bytes as JSON strings, by the rule of `toText` in model/text.ts, but without making a JavaScript string. */
import { isUtf8 } from 'node:buffer';
import type { ByteWriter } from '../io/byte-writer.js';
import type { Slice } from '../model/slice.js';
import { BASE64_PREFIX } from '../model/text.js';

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

export function hasBase64Prefix({ buffer, start, end }: Slice): boolean {
  const { length } = BASE64_PREFIX;
  return (
    end - start >= length &&
    buffer[start + length - 1] === 0x3a &&
    buffer.toString('latin1', start, start + length) === BASE64_PREFIX
  );
}

export function writeBase64(out: ByteWriter, { buffer, start, end }: Slice): void {
  out.latin1(BASE64_PREFIX);
  for (let at = start; at < end; at += PIECE) out.latin1(buffer.toString('base64', at, Math.min(at + PIECE, end)));
}

export function writeJsonString(out: ByteWriter, value: Slice): void {
  const { buffer, start, end } = value;
  out.byte(QUOTE);
  if (end - start <= PIECE && !hasBase64Prefix(value)) {
    // Nearly every value is short ASCII, so it is written on trust and taken back if it turns out not to be text.
    out.reserve(LONGEST_ESCAPE * (end - start));
    const mark = out.position;
    if (!writeEscaped(out, buffer, start, end) && !isUtf8(value.view())) {
      out.position = mark;
      writeBase64(out, value);
    }
  } else if (hasBase64Prefix(value) || !isUtf8(value.view())) writeBase64(out, value);
  else {
    for (let at = start; at < end; ) {
      let pieceEnd = Math.min(at + PIECE, end);
      if (buffer[pieceEnd - 1] === LEADS_C1_CONTROL) pieceEnd++;
      out.reserve(LONGEST_ESCAPE * (pieceEnd - at));
      writeEscaped(out, buffer, at, pieceEnd);
      at = pieceEnd;
    }
  }
  out.byte(QUOTE);
}

/** The room has been reserved. Returns whether all bytes were ASCII. C1 controls are escaped, for terminals' sake. */
function writeEscaped(out: ByteWriter, source: Buffer, start: number, end: number): boolean {
  const target = out.buffer;
  let to = out.position;
  let isAscii = true;
  for (let at = start; at < end; at++) {
    const byte = source[at];
    const letter = ESCAPES[byte];
    if (letter === 0) target[to++] = byte;
    else if (letter === 1) {
      isAscii = false;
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
  return isAscii;
}

function writeCodePoint(target: Buffer, at: number, code: number): number {
  target[at] = BACKSLASH;
  target[at + 1] = 0x75;
  target[at + 2] = target[at + 3] = 0x30;
  target[at + 4] = HEX[code >> 4];
  target[at + 5] = HEX[code & 15];
  return at + LONGEST_ESCAPE;
}
