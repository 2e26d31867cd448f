/** Cluster hash slots: CRC16 (XMODEM) of the key, or of its first non-empty `{tag}`, modulo 16384. */
import type { Slice } from './slice.js';

export const SLOT_COUNT = 16384;

const TABLE = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8;
  for (let bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1;
  return crc;
});

export function slotOf({ buffer, start, end }: Slice): number {
  let open = start;
  while (open < end && buffer[open] !== 0x7b) open++;
  let close = open + 1;
  while (close < end && buffer[close] !== 0x7d) close++;
  const hasTag = close < end && close > open + 1;
  const last = hasTag ? close : end;
  let crc = 0;
  for (let at = hasTag ? open + 1 : start; at < last; at++)
    crc = ((crc << 8) ^ TABLE[(crc >> 8) ^ buffer[at]]) & 0xffff;
  return crc % SLOT_COUNT;
}
