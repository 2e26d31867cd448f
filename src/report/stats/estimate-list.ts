/**
 * Keys with their estimates, as bytes that can pass between threads. Each piece holds whole records:
 *
 *   nine doubles, little-endian (see FIELDS; NaN stands for none), name
 */

import { WORD_SLACK } from '../../bytes/words.js';
import { ByteWriter } from '../../io/byte-writer.js';
import { asBuffer } from '../../io/content.js';
import type { Room } from '../../load/stripes/room.js';
import { Key, type KeyType } from '../../model/key.js';
import type { Estimate } from './estimator.js';

const FIELDS = {
  form: 0,
  nameLength: 8,
  size: 16,
  expireAt: 24,
  idle: 32,
  frequency: 40,
  usage: 48,
  allocated: 56,
  length: 64,
};
const HEADER_SIZE = 72;

export interface EstimateList {
  /** A record's `form` is an index into these. */
  forms: { type: KeyType; encoding: string }[];
  pieces: Uint8Array[];
}

export class EstimateLister {
  private readonly out = new ByteWriter();
  private readonly forms: EstimateList['forms'] = [];

  clear(): void {
    this.out.discard();
  }

  add(key: Key, { encoding, usage, allocated, length }: Estimate): void {
    const { out } = this;
    out.reserve(HEADER_SIZE + key.name.length + WORD_SLACK);
    const { words, position: at } = out;
    words.setFloat64(at + FIELDS.form, this.formOf(key.type, encoding), true);
    words.setFloat64(at + FIELDS.nameLength, key.name.length, true);
    words.setFloat64(at + FIELDS.size, key.size, true);
    words.setFloat64(at + FIELDS.expireAt, Number(key.expireAt ?? Number.NaN), true);
    words.setFloat64(at + FIELDS.idle, Number(key.idleSeconds ?? Number.NaN), true);
    words.setFloat64(at + FIELDS.frequency, key.frequency ?? Number.NaN, true);
    words.setFloat64(at + FIELDS.usage, usage, true);
    words.setFloat64(at + FIELDS.allocated, allocated, true);
    words.setFloat64(at + FIELDS.length, length, true);
    out.position += HEADER_SIZE;
    out.slice(key.name);
  }

  /** All that was added since it was last empty. */
  take(room: Room): EstimateList {
    return { forms: this.forms, pieces: room.keep(this.out) };
  }

  private formOf(type: KeyType, encoding: string): number {
    const { forms } = this;
    for (let i = 0; i < forms.length; i++) if (forms[i].type === type && forms[i].encoding === encoding) return i;
    return forms.push({ type, encoding }) - 1;
  }
}

const orNone = (value: number): number | undefined => (Number.isNaN(value) ? undefined : value);

/** The key and the estimate are borrowed. */
export function forEachEstimate(
  { forms, pieces }: EstimateList,
  db: number,
  visit: (key: Key, estimate: Estimate) => void,
): void {
  const key = new Key();
  const estimate: Estimate = { usage: 0, allocated: 0, encoding: '', length: 0 };
  key.db = db;
  for (const piece of pieces) {
    const { buffer, words } = key.name.set(asBuffer(piece), 0, 0);
    for (let at = 0; at < buffer.length; at = key.name.end) {
      const { type, encoding } = forms[words.getFloat64(at + FIELDS.form, true)];
      key.name.set(buffer, at + HEADER_SIZE, at + HEADER_SIZE + (words.getFloat64(at + FIELDS.nameLength, true) | 0));
      key.type = type;
      key.size = words.getFloat64(at + FIELDS.size, true);
      key.expireAt = orNone(words.getFloat64(at + FIELDS.expireAt, true));
      key.idleSeconds = orNone(words.getFloat64(at + FIELDS.idle, true));
      key.frequency = orNone(words.getFloat64(at + FIELDS.frequency, true));
      estimate.encoding = encoding;
      estimate.usage = words.getFloat64(at + FIELDS.usage, true);
      estimate.allocated = words.getFloat64(at + FIELDS.allocated, true);
      estimate.length = words.getFloat64(at + FIELDS.length, true);
      visit(key, estimate);
    }
  }
}
