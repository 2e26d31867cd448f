/** Snapshots put together byte by byte, for layouts and faults that no server at hand writes. */
import { bytesOf } from './resp.js';

/** Numbers are single bytes; text is UTF-8; arrays are flattened. */
export const bytes = (...parts) =>
  Buffer.concat(parts.flat(Infinity).map((part) => (typeof part === 'number' ? Buffer.of(part) : bytesOf(part))));

function fixed(size, write) {
  const buffer = Buffer.alloc(size);
  write(buffer);
  return buffer;
}

export const u16 = (n) => fixed(2, (b) => b.writeUInt16LE(n));
export const u32 = (n) => fixed(4, (b) => b.writeUInt32LE(n));
export const i64 = (n) => fixed(8, (b) => b.writeBigUInt64LE(BigInt.asUintN(64, BigInt(n))));
export const u64be = (n) => i64(n).reverse();
export const f64 = (n) => fixed(8, (b) => b.writeDoubleLE(n));

export function len(n) {
  if (n < 64) return bytes(Number(n));
  if (n < 16384) return bytes(0x40 | (Number(n) >> 8), Number(n) & 255);
  return n < 2 ** 32 ? bytes(0x80, u32(Number(n)).reverse()) : bytes(0x81, u64be(n));
}

export const str = (value) => bytes(len(bytesOf(value).length), bytesOf(value));

/** Numbers and BigInts become integer entries. */
export function listpack(...entries) {
  const body = bytes(
    entries.map((entry) => {
      if (typeof entry === 'number' && entry >= 0 && entry < 128) return [entry, 1];
      if (typeof entry === 'number' || typeof entry === 'bigint') return [0xf4, i64(entry), 9];
      const text = bytesOf(entry);
      return [0x80 | text.length, text, text.length + 1];
    }),
  );
  return bytes(u32(body.length + 7), u16(entries.length), body, 0xff);
}

/** Bit by bit, as the definition goes. */
export function slowCrc64(data) {
  let crc = 0n;
  for (const byte of data) {
    crc ^= BigInt(byte);
    for (let bit = 0; bit < 8; bit++) crc = crc & 1n ? (crc >> 1n) ^ 0x95ac9329ac4bc9b5n : crc >> 1n;
  }
  return crc;
}

export const sealed = (body) => bytes(body, i64(slowCrc64(body)));

/** A whole file: `snapshot('REDIS0011', key(0, 'k', str('v')))`. */
export const snapshot = (header, ...records) => sealed(bytes(header, records, 0xff));

export const key = (type, name, ...value) => bytes(type, str(name), value);
