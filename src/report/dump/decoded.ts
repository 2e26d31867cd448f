/** The `decoded` of a record: what a module's value means, as JSON. */

import { JsonDocument } from '../../formats/modules/json/document.js';
import type { ByteWriter } from '../../io/byte-writer.js';
import { writeJsonNumber } from './json-text.js';

/** In valid JSON, a line end or a tab can only be a blank, and the other controls can only be inside a string. */
function writeText(out: ByteWriter, json: string): void {
  const safe = json.replace(/\p{Cc}/gu, (control) =>
    control < ' ' ? '' : `\\u00${control.charCodeAt(0).toString(16)}`,
  );
  out.bytes(Buffer.from(safe));
}

function writeMembers(out: ByteWriter, members: Iterable<[string, unknown]>): void {
  let separator = '';
  out.latin1('{');
  for (const [name, value] of members) {
    if (value === undefined) continue;
    writeText(out, `${separator}${JSON.stringify(name)}:`);
    writeDecoded(out, value);
    separator = ',';
  }
  out.latin1('}');
}

function writeElements(out: ByteWriter, elements: Iterable<unknown>): void {
  let isFirst = true;
  out.byte(0x5b);
  for (const element of elements) {
    if (!isFirst) out.byte(0x2c);
    writeDecoded(out, element);
    isFirst = false;
  }
  out.byte(0x5d);
}

/** `Decoding.value` says what it may hold. */
export function writeDecoded(out: ByteWriter, value: unknown): void {
  if (typeof value === 'number') writeJsonNumber(out, value);
  else if (typeof value === 'string') writeText(out, JSON.stringify(value));
  else if (typeof value !== 'object' || value === null) out.latin1(String(value));
  else if (value instanceof JsonDocument) writeText(out, value.text);
  else if (value instanceof Map) writeMembers(out, value);
  else if (Symbol.iterator in value) writeElements(out, value as Iterable<unknown>);
  else writeMembers(out, Object.entries(value));
}
