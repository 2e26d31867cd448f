/**
 * A document in CBOR (RFC 8949), as the text that JSON.GET gives for it. Maps have text keys, a number that had a decimal
 * point is a float, and an array of like numbers may be a tagged byte string (typed-arrays.ts).
 */

import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { badValue, type Damage } from '../../rdb/damage.js';
import { DEEPEST, floatText, LONGEST, utf8 } from './document.js';
import { typedArrayText } from './typed-arrays.js';

/** What is used of cborg. Its tokens tell 1.0 from 1 and keep 64-bit integers, which decoded values would not. */
interface Tokenizer {
  next(): { type: { name: string }; value: unknown; encodedLength: number };
  pos(): number;
}
type Library = { Tokenizer: new (data: Uint8Array, options: object) => Tokenizer };
type Token = ReturnType<Tokenizer['next']>;

let library: Library | undefined;

/** It is loaded at first use, in the midst of a read. It names no entry for `require`, hence the path. */
const cborg = (): Library => (library ??= createRequire(import.meta.url)(fileURLToPath(import.meta.resolve('cborg'))));

const notCbor = (): Damage => badValue('its document is not valid CBOR');

const tooDeep = (): Damage =>
  badValue(`its document is nested more than ${DEEPEST} levels deep, and RedisJSON refuses to load that`);

/**
 * Undefined if the text would be too long for a string, and empty unless `keeps`. Like the module, it ignores what follows
 * the value.
 */
export function cborToText(source: Buffer, keeps: boolean): string | undefined {
  const tokens = new (cborg().Tokenizer)(source, { allowBigInt: true, allowIndefinite: true });
  let text = '';
  let length = 0;

  function write(piece: string): void {
    length += piece.length;
    if (keeps && length <= LONGEST) text += piece;
  }

  function next(): Token {
    try {
      return tokens.next();
    } catch {
      throw notCbor();
    }
  }

  /** Of the latest token. The library would mend bad UTF-8, so a string that it may have mended is read again. */
  function stringText({ value, encodedLength }: Token): string {
    const end = tokens.pos();
    const start = end - encodedLength;
    const header = 1 + ([1, 2, 4, 8][(source[start] & 31) - 24] ?? 0);
    const isAscii = (value as string).length === encodedLength - header && !(value as string).includes('\ufffd');
    return JSON.stringify(isAscii ? value : utf8(source.subarray(start + header, end)));
  }

  function writeContainer({ type, value: size }: Token, depth: number): void {
    if (depth === DEEPEST) throw tooDeep();
    const isMap = type.name === 'map';
    write(isMap ? '{' : '[');
    for (let index = 0; index < (size as number); index++) {
      const token = next();
      if (size === Infinity && token.type.name === 'break') break;
      if (index > 0) write(',');
      if (isMap && token.type.name !== 'string')
        throw badValue('an object in its document has a name that is not text');
      if (isMap) write(`${stringText(token)}:`);
      writeValue(isMap ? next() : token, depth + 1);
    }
    write(isMap ? '}' : ']');
  }

  function writeValue(token: Token, depth: number): void {
    const { name } = token.type;
    if (name === 'array' || name === 'map') writeContainer(token, depth);
    else if (name === 'string') write(stringText(token));
    else if (name === 'float') write(floatText(token.value as number));
    else if (['uint', 'negint', 'null', 'true', 'false'].includes(name)) write(String(token.value));
    else if (name !== 'tag') throw badValue(`its document holds a CBOR value (${name}) that JSON does not have`);
    else {
      if (depth === DEEPEST) throw tooDeep();
      const { value } = next();
      if (!(value instanceof Uint8Array)) throw notCbor();
      const pieces = typedArrayText(Number(token.value), value);
      if (keeps) for (const piece of pieces) write(piece);
    }
  }

  writeValue(next(), 0);
  return length <= LONGEST ? text : undefined;
}
