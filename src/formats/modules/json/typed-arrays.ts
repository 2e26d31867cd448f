/** An array of like numbers as a CBOR tag on their little-endian bytes (RFC 8746), and RedisJSON's own for bfloat16. */

import { badValue } from '../../rdb/damage.js';
import { floatText } from './document.js';

type Reader = (view: DataView, at: number) => string;

const TAGS: Record<number, [width: number, read: Reader] | undefined> = {
  64: [1, (view, at) => String(view.getUint8(at))],
  69: [2, (view, at) => String(view.getUint16(at, true))],
  70: [4, (view, at) => String(view.getUint32(at, true))],
  71: [8, (view, at) => String(view.getBigUint64(at, true))],
  72: [1, (view, at) => String(view.getInt8(at))],
  77: [2, (view, at) => String(view.getInt16(at, true))],
  78: [4, (view, at) => String(view.getInt32(at, true))],
  79: [8, (view, at) => String(view.getBigInt64(at, true))],
  84: [2, (view, at) => halfText(view.getUint16(at, true), 10)],
  85: [4, (view, at) => singleText(view.getFloat32(at, true))],
  86: [8, (view, at) => floatText(view.getFloat64(at, true))],
  65536: [2, (view, at) => halfText(view.getUint16(at, true), 7)],
};

/** It is checked at once, and spelled only as it is iterated. */
export function typedArrayText(tag: number, content: Uint8Array): Iterable<string> {
  const [width, read] = TAGS[tag] ?? [];
  if (!width || !read) throw badValue(`its document has the unknown CBOR tag ${tag}`);
  if (content.length % width !== 0) throw badValue('an array in its document ends inside a number');
  return pieces(new DataView(content.buffer, content.byteOffset, content.length), width, read);
}

function* pieces(view: DataView, width: number, read: Reader): Iterable<string> {
  yield '[';
  for (let at = 0; at < view.byteLength; at += width) yield at === 0 ? read(view, at) : `,${read(view, at)}`;
  yield ']';
}

/** As the module prints a narrow float: in the fewest digits that come back to it, so 0.3 and not 0.300048828125. */
function shortest(value: number, comesBack: (candidate: number) => boolean): string {
  for (let digits = 1; digits <= 9 && value !== 0; digits++) {
    const candidate = Number(value.toPrecision(digits));
    if (comesBack(candidate)) return floatText(candidate);
  }
  return floatText(value);
}

const singleText = (value: number): string => shortest(value, (candidate) => Math.fround(candidate) === value);

/** A 16-bit float: a sign, an exponent, and `fractionBits` of fraction. */
function halfText(bits: number, fractionBits: number): string {
  const one = 1 << fractionBits;
  const bias = (1 << (14 - fractionBits)) - 1;
  const exponent = (bits & 0x7fff) >> fractionBits;
  const fraction = bits & (one - 1);
  const step = 2 ** (Math.max(exponent, 1) - bias - fractionBits);
  const magnitude = exponent === 2 * bias + 1 ? Infinity : (exponent === 0 ? fraction : one + fraction) * step;
  const value = bits & 0x8000 ? -magnitude : magnitude;
  if (Number.isInteger(value)) return floatText(value);
  // Just below a power of two the floats lie twice as close.
  const stepBelow = fraction === 0 && exponent > 1 ? step / 2 : step;
  return shortest(value, (candidate) => {
    const above = Math.abs(candidate) - magnitude;
    return above < step / 2 && -above < stepBelow / 2;
  });
}
