/** Naming the ordinary accidents that leave something other than a snapshot or a log under its name. */

import { plural, quote } from '../../bytes/text.js';
import type { Seekable } from '../../io/content.js';
import { errorAt, type Fault } from '../../model/finding.js';
import { endOfData } from './byte-runs.js';
import { describePayload } from './dump-payload.js';

const FETCH_AGAIN = 'There is nothing in this file to repair. Fetch it again, or use another copy.';

const OTHER_FORMATS: [magic: string, name: string][] = [
  ['PK\x03\x04', 'a zip archive'],
  ['BZh', 'compressed with bzip2'],
  ['\xfd7zXZ\0', 'compressed with xz'],
  ['7z\xbc\xaf\x27\x1c', 'a 7-Zip archive'],
  ['\xff\x06\0\0sNaPpY', 'compressed with Snappy'],
  ['Salted__', 'encrypted with OpenSSL'],
  ['age-encryption.org/', 'encrypted with age'],
  ['-----BEGIN PGP MESSAGE', 'encrypted with PGP'],
];

const TEXTS: [pattern: RegExp, name: string][] = [
  [/^\s*<(?:!doctype html|html|head|body)/i, 'an HTML page'],
  [/^\s*<[?a-z]/i, 'XML text'],
  [/^\s*[{[]/, 'JSON text'],
  [/^version https:\/\/git-lfs/, 'a Git LFS pointer, in text'],
  [/^/, 'text'],
];

export function byteOrderMark(head: Buffer): Fault | undefined {
  const start = head.toString('latin1', 0, 4);
  const encoding = start.startsWith('\xef\xbb\xbf')
    ? 'UTF-8'
    : /^(?:\xff\xfe[ -~]\0|\xfe\xff\0[ -~])/.test(start) && 'UTF-16';
  const message = `The file begins with a ${encoding} byte-order mark (BOM): it was saved as text.`;
  return encoding ? errorAt(0, 'file-byte-order-mark', message) : undefined;
}

/** What a file is that has no known start. `wanted` is what it should have been: "a snapshot", say. */
export async function describeForeign(file: Seekable, wanted: string, signal?: AbortSignal): Promise<Fault> {
  if (file.end === 0)
    return errorAt(0, 'file-empty', 'The file is empty (0 bytes): the save or the copy failed.', FETCH_AGAIN);
  if ((await endOfData(file, 0, signal)) === 0) {
    const message = `The file holds only zeros (${plural(file.end, 'byte')}): its space was reserved and never written.`;
    return errorAt(0, 'file-all-zero', message, FETCH_AGAIN);
  }

  const payload = describePayload(file, wanted);
  if (payload) return payload;

  const head = file.read(0, 1024);
  const text = head.toString('latin1');
  const format = OTHER_FORMATS.find(([magic]) => text.startsWith(magic))?.[1];
  if (format)
    return errorAt(
      0,
      'file-unsupported-format',
      `The file is ${format}.`,
      'Unpack it, and give or pipe in the result.',
    );
  const isText = head.every((byte) => byte >= 0x20 || byte === 0x09 || byte === 0x0a || byte === 0x0d);
  if (isText && !/^(?:REDIS|VALKEY)/.test(text)) {
    const name = TEXTS.find(([pattern]) => pattern.test(text.replace(/^\xef\xbb\xbf/, '')))?.[1];
    return errorAt(0, 'file-unrecognized', `The file is not ${wanted} but ${name}: ${quote(head, 160)}.`, FETCH_AGAIN);
  }
  return errorAt(0, 'file-unrecognized', `The file is not ${wanted}: it begins ${quote(head, 16)}.`);
}

/** Explains a file that is not read as a log and does not begin as a snapshot does. */
export async function diagnoseStart(file: Seekable, isNamedSnapshot: boolean, signal?: AbortSignal): Promise<Fault> {
  const head = file.read(0, 256);
  const text = head.toString('latin1');
  const mark = byteOrderMark(head);
  if (mark && /REDIS|VALKEY|^...[*#]/s.test(text.replaceAll('\0', ''))) return mark;
  const foreign = await describeForeign(file, isNamedSnapshot ? 'a snapshot' : 'a snapshot or a log', signal);
  const isSnapshot = isNamedSnapshot || /^REDIS|^VALKEY|(?:redis|valkey)-ver/.test(text);
  if (foreign.remedy !== undefined || !isSnapshot) return foreign;
  if (file.end < 9) return errorAt(0, 'rdb-truncated', 'The file ends inside its header.', FETCH_AGAIN);
  const message = `The header is ${quote(head, 9)}, where a snapshot has REDIS or VALKEY and a version.`;
  return errorAt(0, 'rdb-bad-header', message);
}
