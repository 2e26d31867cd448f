/** What may stand before a key's type byte (src/formats/rdb/format.ts), in the order in which servers write it. */
import { doubt, readByte, readLength, take } from './cursor';

const IDLE: u32 = 248;
const FREQ: u32 = 249;
const EXPIRETIME_MS: u32 = 252;

/** -1 stands for none. */
export let expireAt: i64 = -1;
export let idleSeconds: i32 = -1;
export let frequency: i32 = -1;

/** Sets those three, and returns the type byte. */
export function readPrefixes(): u32 {
  expireAt = idleSeconds = frequency = -1;
  let byte = inline.always(readByte());
  if (byte === EXPIRETIME_MS) {
    expireAt = load<i64>(inline.always(take(8)));
    if (expireAt >> 53) doubt();
    byte = inline.always(readByte());
  }
  if (byte === IDLE) {
    const seconds = readLength();
    if (seconds >> 31) doubt();
    idleSeconds = seconds as i32;
    byte = readByte();
  } else if (byte === FREQ) {
    frequency = readByte();
    byte = readByte();
  }
  return byte;
}
