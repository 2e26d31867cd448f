/** A JSON document, kept as text so that its numbers keep their digits and its members their order. */

import { constants, isUtf8 } from 'node:buffer';
import { MAX_UINT64, MIN_INT64, toInt64 } from '../../../bytes/int64.js';
import { badValue, type Damage } from '../../rdb/damage.js';
import { notDecoded, type Part } from '../format.js';
import { depthOf } from './syntax.js';

/** How many arrays and objects may lie one inside the other. */
export const DEEPEST = 128;
/** A longer document does not fit in a string, and stays opaque. */
export const LONGEST = constants.MAX_STRING_LENGTH;

/** The most significant digits in which a module prints a double. */
const DOUBLE_DIGITS = 17;

export const tooDeep = (): Damage => notDecoded(`its document is nested more than ${DEEPEST} levels deep`);

/** An integer is a bigint where a number would not be exact. */
export type JsonData = null | boolean | number | bigint | string | JsonData[] | { [name: string]: JsonData };

/** A scalar is its own text. */
type Node = string | Node[] | Map<string, Node>;

export class JsonDocument {
  /** `text` is known to be JSON, nested no deeper than DEEPEST. */
  constructor(readonly text: string) {}

  toData(): JsonData {
    return dataOf(parseTree(this.text));
  }

  /** Each scalar and each empty container, with its JSONPath, in the one spelling that its value has. */
  paths(): Part[] {
    const parts: Part[] = [];
    const visit = (node: Node, path: string): void => {
      if (typeof node === 'string') parts.push(['path', path, spell(node)]);
      else if (Array.isArray(node)) {
        if (node.length === 0) parts.push(['path', path, '[]']);
        for (const [index, child] of node.entries()) visit(child, `${path}[${index}]`);
      } else {
        if (node.size === 0) parts.push(['path', path, '{}']);
        for (const [name, child] of node)
          visit(child, /^[A-Za-z_]\w*$/.test(name) ? `${path}.${name}` : `${path}[${JSON.stringify(name)}]`);
      }
    };
    visit(parseTree(this.text), '$');
    return parts;
  }
}

/** Throws unless the bytes are a document that can be decoded. */
export function checkText(source: Buffer): void {
  const depth = depthOf(source);
  if (depth === undefined) throw badValue('its document is not valid JSON');
  if (depth > DEEPEST) throw tooDeep();
  if (!isUtf8(source)) throw notUtf8();
}

/** That is no damage, since not every module minds. */
const notUtf8 = (): Damage => notDecoded('its document is not valid UTF-8');

export function utf8(source: Buffer): string {
  if (!isUtf8(source)) throw notUtf8();
  return source.toString();
}

/** The shortest digits that read back the same, and that do not read as an integer: the modules tell 1.0 from 1. */
export function floatText(value: number): string {
  if (!Number.isFinite(value)) throw badValue('its document holds a number that is not finite');
  const text = Object.is(value, -0) ? '-0' : String(value);
  return /[.e]/.test(text) ? text : `${text}.0`;
}

/** The position just past the string that opens at `start`. */
function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let escapes = 0;
    while (text[end - 1 - escapes] === '\\') escapes++;
    if (escapes % 2 === 0) return end + 1;
  }
  return text.length;
}

/** JSON.parse would round the numbers. The text is valid, so commas and colons say nothing and are passed over. */
function parseTree(text: string): Node {
  const tokens = /[\s,:]*([[\]{}"]|[^\s,\]}]+)/y;
  const next = (): string => {
    const [, token] = tokens.exec(text) as RegExpExecArray;
    if (token !== '"') return token;
    const start = tokens.lastIndex - 1;
    tokens.lastIndex = endOfString(text, start);
    return text.slice(start, tokens.lastIndex);
  };
  const node = (first: string): Node => {
    if (first === '[') {
      const array: Node[] = [];
      for (let token = next(); token !== ']'; token = next()) array.push(node(token));
      return array;
    }
    if (first !== '{') return first;
    const object = new Map<string, Node>();
    for (let token = next(); token !== '}'; token = next())
      object.set(token.includes('\\') ? JSON.parse(token) : token.slice(1, -1), node(next()));
    return object;
  };
  return node(next());
}

/** The modules keep an integer exact if it fits in 64 bits. */
function integerOf(scalar: string): number | bigint | undefined {
  if (!/^-?\d{1,20}$/.test(scalar)) return undefined;
  const value = BigInt(scalar);
  return value >= MIN_INT64 && value <= MAX_UINT64 ? toInt64(value) : undefined;
}

function spell(scalar: string): string {
  if (scalar[0] === '"') return scalar.includes('\\') ? JSON.stringify(JSON.parse(scalar)) : scalar;
  if (/^(?:[1-9]\d{0,14}|true|false|null)$/.test(scalar)) return scalar;
  const number = Number(scalar);
  return String(integerOf(scalar) ?? (fitsDouble(scalar, number) ? floatText(number) : scalar));
}

/** Whether a number says no more than its double. valkey-json keeps one that does, and gives all its digits back. */
function fitsDouble(scalar: string, number: number): boolean {
  const digits = /[1-9](?:\d*[1-9])?/.exec(scalar.replace(/\.|e.*/gi, ''))?.[0];
  return digits === undefined || (digits.length <= DOUBLE_DIGITS && number !== 0 && Number.isFinite(number));
}

function dataOf(node: Node): JsonData {
  if (typeof node === 'string') return integerOf(node) ?? JSON.parse(node);
  if (Array.isArray(node)) return node.map(dataOf);
  return Object.fromEntries([...node].map(([name, child]) => [name, dataOf(child)]));
}
