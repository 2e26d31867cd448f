/** Where rendered text goes. Every write may spoil the 16 bytes after it. */
import { doubt, isGoing, openInteger, text, textSize } from '../index/cursor';

/** Beyond the limit, there is room for what surrounds one string: punctuation, a key's name and some numbers. */
const MARGIN = 64 * 1024;

export let to: usize = 0;
let limit: usize = 0;

export function enterOutput(start: usize, end: usize): void {
  to = start;
  limit = end - MARGIN;
}

export function moveTo(position: usize): void {
  to = position;
}

/** Whether to go on and write this many bytes. A record that does not fit is left to the writer. */
export function hasRoom(size: usize): bool {
  if (to + size > limit) doubt();
  return isGoing();
}

/** Up to 16 characters of ASCII. */
export function put(literal: string): void {
  const units = changetype<usize>(literal);
  v128.store(to, i8x16.narrow_i16x8_u(v128.load(units), v128.load(units, 16)));
  to += literal.length;
}

export function putBytes(from: usize, size: usize): void {
  const target = to;
  for (let i: usize = 0; i < size; i += 16) v128.store(target + i, v128.load(from + i));
  to = target + size;
}

export function putDecimal(value: i64): void {
  openInteger(value);
  putBytes(text, textSize);
}
