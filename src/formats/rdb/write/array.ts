/** Sparse arrays. Every cell goes as a string: the server picks its own form for each as it loads them. */
import type { Int64 } from '../../../bytes/int64.js';
import type { Slice } from '../../../bytes/slice.js';
import type { Key } from '../../../model/key.js';
import { TYPE } from '../format.js';
import { CELL_TAG } from '../values/array.js';
import type { RecordBuffer } from './primitives.js';
import { ValueEncoder } from './value.js';

export class ArrayEncoder extends ValueEncoder {
  private insertIndex: Int64 | undefined;

  override keyStart(key: Key): boolean {
    this.insertIndex = key.insertIndex;
    return super.keyStart(key);
  }

  override cell(index: Int64, value: Slice): void {
    this.body.length(index);
    this.body.length(CELL_TAG.STRING);
    this.body.slice(value);
    this.count++;
  }

  finish(): number | undefined {
    return this.count === 0 ? undefined : TYPE.ARRAY;
  }

  override write(out: RecordBuffer): void {
    out.length(this.count);
    out.length(this.insertIndex === undefined ? 0 : 1);
    if (this.insertIndex !== undefined) out.length(this.insertIndex);
    out.append(this.body);
  }
}
