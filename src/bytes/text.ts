/** Turning users' bytes into text: exactly for JSON, safely for messages. */
import { isUtf8 } from 'node:buffer';
import { Slice } from './slice.js';

export const BASE64_PREFIX = 'base64:';

/** Valid UTF-8 as itself; anything else, and text that begins `base64:`, as `base64:` and its Base64. */
export function toText(bytes: Buffer | Slice): string {
  const buffer = bytes instanceof Slice ? bytes.view() : bytes;
  const isPlain = isUtf8(buffer) && buffer.toString('latin1', 0, BASE64_PREFIX.length) !== BASE64_PREFIX;
  return isPlain ? buffer.toString() : BASE64_PREFIX + buffer.toString('base64');
}

/** The bytes that `toText` made this text from. */
export function fromText(text: string): Buffer {
  return text.startsWith(BASE64_PREFIX) ? Buffer.from(text.slice(BASE64_PREFIX.length), 'base64') : Buffer.from(text);
}

/** Controls, and the marks that reorder or break a line of text. */
const UNSAFE = /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff]/gu;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

const escapeByte = (byte: number): string => `\\x${byte.toString(16).padStart(2, '0')}`;

/** The text with everything that a terminal would act on escaped. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (unsafe) => SHORT_ESCAPES[unsafe] ?? [...Buffer.from(unsafe)].map(escapeByte).join(''));
}

/** Bytes in double quotes with redis-cli's escapes, cut after `limit` bytes. */
export function quote(bytes: Buffer | Slice | string, limit = 80): string {
  const whole = bytes instanceof Slice ? bytes.view() : typeof bytes === 'string' ? Buffer.from(bytes) : bytes;
  let end = Math.min(whole.length, limit);
  while (end < whole.length && end > limit - 3 && (whole[end] & 0xc0) === 0x80) end--;
  const shown = whole.subarray(0, end);
  const encoding = isUtf8(shown) ? 'utf8' : 'latin1';
  let text = shown.toString(encoding).replace(/["\\]/g, '\\$&');
  if (encoding === 'latin1') text = text.replace(/[\x80-\xff]/g, (high) => escapeByte(high.charCodeAt(0)));
  return `"${printable(text)}"${end < whole.length ? '…' : ''}`;
}

/** A path as one word of a POSIX shell command. */
export function shellWord(path: string): string {
  const word = path.startsWith('-') && path !== '-' ? `./${path}` : path;
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** 1234567 as `1,234,567`. Intl would do it, at a cost of many milliseconds to load. */
export function grouped(count: number | bigint): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

/** `1 key`, `1,200 keys`. */
export function plural(count: number | bigint, one: string, many = `${one}s`): string {
  return `${grouped(count)} ${count === 1 ? one : many}`;
}
