/**
 * Keys of one database, as bytes that can pass between threads. Each piece holds whole records:
 *
 *   name's length u32, offset in the file f64, name      little-endian
 */

import { WORD_SLACK } from '../../bytes/bytes.js';
import { Slice } from '../../bytes/slice.js';
import { ByteWriter } from '../../io/byte-writer.js';
import { asBuffer } from '../../io/content.js';
import type { Key } from '../../model/key.js';
import { Sink } from '../../model/sink.js';

export type KeyList = readonly Uint8Array[];

const HEADER_SIZE = 12;

export class KeyLister extends Sink {
  readonly out = new ByteWriter();

  override keyEnd({ name, offset }: Key): void {
    const { out } = this;
    out.reserve(HEADER_SIZE + name.length + WORD_SLACK);
    out.words.setUint32(out.position, name.length, true);
    out.words.setFloat64(out.position + 4, offset, true);
    out.position += HEADER_SIZE;
    out.slice(name);
  }
}

export function forEachKey(list: KeyList, visit: (name: Slice, offset: number) => void): void {
  for (const piece of list) {
    const name = new Slice().set(asBuffer(piece), 0, 0);
    const { buffer, words } = name;
    for (let at = 0; at < buffer.length; at = name.end) {
      name.set(buffer, at + HEADER_SIZE, at + HEADER_SIZE + words.getUint32(at, true));
      visit(name, words.getFloat64(at + 4, true));
    }
  }
}
