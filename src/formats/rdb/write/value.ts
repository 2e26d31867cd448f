/** What the encoders of all value types share. */

import { Slice } from '../../../bytes/slice.js';
import { Scratch } from '../../../io/scratch.js';
import type { Key } from '../../../model/key.js';
import type { Server } from '../../../model/server.js';
import { Sink } from '../../../model/sink.js';
import { has } from '../../releases.js';
import { ListpackPacker, type Packer, ZiplistPacker } from './packer.js';
import { RecordBuffer } from './primitives.js';

/**
 * Encodes the values of one type of key, in the layouts of ../values/. A record opens with the encoding and the count,
 * which are known only after the last element, so the elements wait in `body`.
 */
export abstract class ValueEncoder extends Sink {
  protected readonly body = new RecordBuffer();
  protected count = 0;

  /** Forgets what is left of the value before. */
  override keyStart(_key: Key): boolean {
    this.body.clear();
    this.count = 0;
    return true;
  }

  /** Once all of the value is in: its type byte, or undefined if it is empty and so no key at all. */
  abstract finish(): number | undefined;

  /** Writes the finished value. */
  write(out: RecordBuffer): void {
    out.length(this.count);
    out.append(this.body);
  }
}

export function listpackFor(target: Server): ListpackPacker {
  return new ListpackPacker(has(target, 'minimal-backlen') ? 'minimal' : 'padded');
}

export function packerFor(target: Server): Packer {
  return has(target, 'listpack') ? listpackFor(target) : new ZiplistPacker();
}

/** The servers' default for the longest string in a packed hash, set or sorted set. */
export const LONGEST_PACKED = 64;

/** The first strings of a collection, kept as they came until it is known whether it stays small enough to pack. */
export class SmallCollection {
  count = 0;
  private readonly bytes = new Scratch();
  private readonly bounds: Int32Array;
  private readonly slices = [new Slice(), new Slice()];

  constructor(capacity: number) {
    this.bounds = new Int32Array(capacity + 1);
  }

  add(value: Slice): void {
    this.bytes.put(value);
    this.bounds[++this.count] = this.bytes.position;
  }

  /** Valid until the next call with the same `turn`. */
  at(index: number, turn: 0 | 1 = 0): Slice {
    return this.slices[turn].set(this.bytes.buffer, this.bounds[index], this.bounds[index + 1]);
  }

  clear(): void {
    this.count = 0;
    this.bytes.clear();
  }
}

/** The numbers from 0 to `count` - 1 in the order of `compare`. */
export function sortedIndexes(count: number, compare: (a: number, b: number) => number): number[] {
  const order: number[] = [];
  let isSorted = true;
  for (let i = 0; i < count; i++) {
    order.push(i);
    isSorted &&= i === 0 || compare(i - 1, i) <= 0;
  }
  return isSorted ? order : order.sort(compare);
}
