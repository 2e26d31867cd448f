import type { Int64 } from '../../model/int64.js';

export function writeUint64BE(buffer: Buffer, at: number, value: Int64): void {
  if (typeof value === 'bigint') buffer.writeBigUInt64BE(value, at);
  else {
    buffer.writeUInt32BE(Math.floor(value / 2 ** 32), at);
    buffer.writeUInt32BE(value >>> 0, at + 4);
  }
}
