/**
 * The vector sets of Redis 8: named vectors, and the HNSW graph by which they are searched.
 *
 *   set       dimension, elements, M << 8 | quantization, flags, [input dimension, matrix of f32], { element }
 *   element   name, [attributes], vector, count, { number }
 *   numbers   id, format << 24 | level, { layer } for each level from 0, range << 32 | norm (both f32)
 *   layer     links, most links, { id }, [distance << 32 | index of the worst link, from format 1]
 */

import type { Int64 } from '../../bytes/int64.js';
import { quote, toText } from '../../bytes/text.js';
import { badValue } from '../rdb/damage.js';
import { bytes, count, type Decoder, type Part, properties, sized, unsigned, type ValueFormat } from './format.js';

export interface VectorSet {
  kind: 'vectorset';
  dimension: number;
  /** As VINFO names it. */
  quantization: Quantization;
  /** The M of VADD: how many links a node is given. */
  m: number;
  /** With REDUCE, the dimension in which vectors are given. */
  inputDimension?: number;
  elements: Map<string, Element>;
}

interface Element {
  /** As VEMB gives it, which after quantization or REDUCE is not quite what was added. */
  vector: Iterable<number>;
  attributes?: string;
}

const QUANTIZATIONS = ['f32', 'int8', 'bin'] as const;
type Quantization = (typeof QUANTIZATIONS)[number];
const FLAG = { projection: 1, attributes: 2 } as const;
const MOST_DIMENSIONS = 65_536;
const LEVELS = 16;
/** What M was before it could be chosen. */
const FIRST_M = 16;

export const vectorset: ValueFormat<VectorSet> = {
  kind: 'vectorset',
  type: 'vectorset',
  commands: /^V(?:ADD|REM|SETATTR)$/,
  versions: [0],
  *decode(_version, keeps) {
    const dimension = count(yield);
    const size = count(yield);
    const settings = count(yield);
    const flags = count(yield);
    const quantization = QUANTIZATIONS.at(settings & 0xff);
    // The module has changed its layout before without changing its version.
    if (!quantization || flags > (FLAG.projection | FLAG.attributes)) return undefined;
    if (dimension === 0 || dimension > MOST_DIMENSIONS) throw badValue(`its vectors have ${dimension} dimensions`);
    const inputDimension = flags & FLAG.projection ? count(yield) : undefined;
    const matrix =
      inputDimension === undefined ? undefined : sized(yield, 4 * dimension * inputDimension, 'its projection');

    const vectorSize = { f32: 4 * dimension, int8: dimension, bin: 8 * Math.ceil(dimension / 64) }[quantization];
    const elements = new Map<string, Element>();
    const graph = new Graph();
    for (let left = size; left > 0; left--) {
      const name = bytes(yield);
      const attributes = flags & FLAG.attributes ? bytes(yield) : undefined;
      const stored = sized(yield, vectorSize, 'a vector');
      const scale = yield* graph.readNode(name);
      if (scale === undefined) return undefined;
      if (!keeps) continue;
      const vector = { [Symbol.iterator]: () => components(stored, quantization, dimension, scale) };
      elements.set(toText(name), { vector, attributes: attributes?.length ? toText(attributes) : undefined });
    }
    if (!graph.isMutual) throw badValue('a link between its elements has none that leads back');

    const m = (settings >> 8) & 0xffff || FIRST_M;
    const value: VectorSet = { kind: 'vectorset', dimension, quantization, m, inputDimension, elements };
    return { value, parts: () => partsOf(value, matrix) };
  },
};

/** Checks the links as a server does when it loads them, and keeps none. */
class Graph {
  /** Each link flips the bits of a hash of its two ends and its level, and the link back flips them again. */
  private unpaired = 0;

  get isMutual(): boolean {
    return this.unpaired === 0;
  }

  /** Returns the last of an element's numbers, which scales its vector, or undefined if their format is not known. */
  *readNode(name: Buffer): Decoder<Int64 | undefined> {
    const numbers: Int64[] = [];
    for (let left = count(yield); left > 0; left--) numbers.push(unsigned(yield));
    const broken = () => badValue(`the links of its element ${quote(name)} make no sense`);
    let at = 0;
    const next = (): Int64 => {
      if (at === numbers.length) throw broken();
      return numbers[at++];
    };
    const id = next();
    const header = lowHalf(next());
    const [format, top] = [header >>> 24, header & 0xff];
    if (format > 1) return undefined;
    if (top >= LEVELS) throw broken();
    for (let level = 0; level <= top; level++) {
      const links = next();
      if (links > lowHalf(next())) throw broken();
      const others = new Set([id]);
      for (let left = Number(links); left > 0; left--) {
        const other = next();
        if (others.has(other)) throw broken();
        others.add(other);
        this.unpaired ^= id < other ? linkHash(id, other, level) : linkHash(other, id, level);
      }
      if (format > 0 && lowHalf(next()) >= links && links > 0) throw broken();
    }
    return next();
  }
}

const lowHalf = (word: Int64): number => (typeof word === 'number' ? word >>> 0 : Number(word & 0xffffffffn));

function linkHash(from: Int64, to: Int64, level: number): number {
  const stir = (hash: number, word: number): number => {
    const mixed = Math.imul(hash ^ word, 0x9e3779b1);
    return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) ^ (mixed >>> 13);
  };
  return stir(stir(stir(0x5bd1e995, level), lowHalf(from)), lowHalf(to));
}

/** Each step is rounded to 32 bits, as it is in the module. */
function* components(stored: Buffer, quantization: Quantization, dimension: number, scale: Int64): Generator<number> {
  const halves = Buffer.allocUnsafe(8);
  halves.writeBigUInt64LE(BigInt(scale));
  const [norm, range] = [halves.readFloatLE(0), halves.readFloatLE(4)];
  const { fround } = Math;
  for (let index = 0; index < dimension; index++) {
    if (quantization === 'bin') yield (stored[index >> 3] >> (index & 7)) & 1 ? 1 : -1;
    else if (quantization === 'f32') yield fround(stored.readFloatLE(4 * index) * norm);
    else yield fround(fround(fround(stored.readInt8(index) * range) / 127) * norm);
  }
}

function* partsOf(set: VectorSet, projection: Buffer | undefined): Iterable<Part> {
  const { dimension, quantization, m, inputDimension } = set;
  yield* properties({ dimension, quantization, m, inputDimension, projection });
  for (const [name, { vector, attributes }] of set.elements)
    yield ['element', name, `[${[...vector]}]${attributes === undefined ? '' : ` ${attributes}`}`];
}
