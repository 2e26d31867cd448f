/** A protobuf message, read without its schema: the caller knows what each numbered field is. */

import { badValue } from '../../rdb/damage.js';

const WIRE = { varint: 0, fixed64: 1, sized: 2, fixed32: 5 } as const;

export class Message {
  private readonly fields: [field: number, value: number | Buffer][] = [];

  constructor(source: Buffer) {
    let at = 0;
    const take = (length: number): Buffer => {
      if (length > source.length - at) throw badValue('a message in it is cut short');
      at += length;
      return source.subarray(at - length, at);
    };
    const varint = (): number => {
      let value = 0;
      for (let scale = 1; scale <= 2 ** 63; scale *= 128) {
        const [byte] = take(1);
        value += (byte & 127) * scale;
        if (byte < 128) return value;
      }
      throw badValue('a message in it has a number of more than 64 bits');
    };
    const value = (wire: number): number | Buffer => {
      if (wire === WIRE.varint) return varint();
      if (wire === WIRE.sized) return take(varint());
      if (wire === WIRE.fixed64) return take(8).readDoubleLE();
      if (wire === WIRE.fixed32) return take(4).readFloatLE();
      throw badValue('a message in it has a field of an unknown kind');
    };
    while (at < source.length) {
      const tag = varint();
      this.fields.push([tag >>> 3, value(tag & 7)]);
    }
  }

  /** Whether it has a field with a higher number than this. */
  goesBeyond(last: number): boolean {
    return this.fields.some(([field]) => field > last);
  }

  /** An integer, a flag, a float or a double; 0 if absent. */
  number(wanted: number): number {
    const value = this.fields.findLast(([field]) => field === wanted)?.[1];
    return typeof value === 'number' ? value : 0;
  }

  strings(wanted: number): Buffer[] {
    return this.fields.flatMap(([field, value]) => (field === wanted && typeof value !== 'number' ? [value] : []));
  }

  string(wanted: number): Buffer | undefined {
    return this.strings(wanted).at(-1);
  }

  message(wanted: number): Message | undefined {
    const source = this.string(wanted);
    return source && new Message(source);
  }
}
