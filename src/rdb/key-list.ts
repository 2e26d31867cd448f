import { ByteWriter } from '../io/byte-writer.js';
import { asBuffer } from '../io/content.js';
import type { Key } from '../model/key.js';
import { Sink } from '../model/sink.js';
import { Slice } from '../model/slice.js';

/** Keys of one database, in a form that passes between threads. Name i ends at `ends[i]`, where the next starts. */
export interface KeyList {
  names: Uint8Array;
  ends: Int32Array;
  offsets: Float64Array;
}

export class KeyLister extends Sink {
  private readonly names = new ByteWriter();
  private readonly ends: number[] = [];
  private readonly offsets: number[] = [];

  override keyEnd({ name, offset }: Key): void {
    this.names.slice(name);
    this.ends.push(this.names.size);
    this.offsets.push(offset);
  }

  list(): KeyList {
    const pieces: Buffer[] = [];
    this.names.take((bytes) => pieces.push(bytes));
    return { names: Buffer.concat(pieces), ends: new Int32Array(this.ends), offsets: new Float64Array(this.offsets) };
  }
}

export function forEachKey({ names, ends, offsets }: KeyList, visit: (name: Slice, offset: number) => void): void {
  const buffer = asBuffer(names);
  const name = new Slice();
  for (let i = 0; i < ends.length; i++) visit(name.set(buffer, name.end, ends[i]), offsets[i]);
}
