import { HyperLogLog, REGISTERS } from '../engine/values/hyperloglog.js';
import { Slice } from '../model/slice.js';

const hyperLogLog = new HyperLogLog();
const registers = Slice.of(Buffer.alloc(REGISTERS));

/** A HyperLogLog's registers, since its encoding and its cached count are not data. Any other string as it is. */
export function canonicalString(value: Slice): Slice {
  if (value.buffer[value.start] !== 0x48 || hyperLogLog.open(value) !== 'sound') return value;
  hyperLogLog.mergeInto(registers.buffer.fill(0));
  return registers;
}
