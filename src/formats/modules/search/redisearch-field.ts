/**
 * One field of a RediSearch index, as the words that follow SCHEMA.
 *
 *   field    name, [has path, [path], from version 18], type, options, sort position,
 *            [text: id, weight], [tag: flags, separator], [vector], [shape: coordinates, from version 23]
 */

import { formatDouble } from '../../../bytes/numbers.js';
import { bytes, count, cString, type Decoder, double, skipIntegers } from '../format.js';
import { type Word, when } from './words.js';

const TYPE = { text: 1, numeric: 2, geo: 4, tag: 8, vector: 16, shape: 32 } as const;
const OPTION = {
  sortable: 0x1,
  noStem: 0x2,
  noIndex: 0x4,
  phonetic: 0x8,
  dynamic: 0x10,
  unnormalized: 0x20,
  suffixTrie: 0x40,
  indexEmpty: 0x100,
  indexMissing: 0x200,
} as const;
const CASE_SENSITIVE = 1;

/** Undefined for a field that FT.CREATE cannot make, or that is of an unknown type. */
export function* readField(version: number): Decoder<Word[] | undefined> {
  const name = cString(yield);
  const path = version >= 18 && count(yield) === 1 ? [cString(yield), 'AS'] : [];
  const type = count(yield);
  const options = count(yield);
  yield* skipIntegers(1);
  const definition = options & OPTION.dynamic ? undefined : yield* readDefinition(type, options, version);
  return (
    definition && [
      ...path,
      name,
      ...definition,
      ...when(options & OPTION.suffixTrie, 'WITHSUFFIXTRIE'),
      ...when(options & OPTION.indexEmpty, 'INDEXEMPTY'),
      ...when(options & OPTION.indexMissing, 'INDEXMISSING'),
      ...when(options & OPTION.sortable, 'SORTABLE'),
      // The module sets it by itself on a number.
      ...when(options & OPTION.unnormalized && type !== TYPE.numeric, 'UNF'),
      ...when(options & OPTION.noIndex, 'NOINDEX'),
    ]
  );
}

function* readDefinition(type: number, options: number, version: number): Decoder<Word[] | undefined> {
  switch (type) {
    case TYPE.text: {
      yield* skipIntegers(1);
      const weight = double(yield);
      return [
        'TEXT',
        ...when(options & OPTION.noStem, 'NOSTEM'),
        ...when(weight !== 1, 'WEIGHT', formatDouble(weight)),
        // The matcher is not saved: the module has the same one for every language that it accepts.
        ...when(options & OPTION.phonetic, 'PHONETIC', 'dm:en'),
      ];
    }
    case TYPE.tag: {
      const flags = count(yield);
      const separator = bytes(yield);
      return ['TAG', ...when(separator[0], 'SEPARATOR', separator), ...when(flags & CASE_SENSITIVE, 'CASESENSITIVE')];
    }
    case TYPE.numeric:
      return ['NUMERIC'];
    case TYPE.geo:
      return ['GEO'];
    case TYPE.shape:
      return ['GEOSHAPE', version >= 23 && count(yield) === 1 ? 'SPHERICAL' : 'FLAT'];
    case TYPE.vector:
      return yield* readVector(version);
    default:
      return undefined;
  }
}

const ALGORITHM = { flat: 0, hnsw: 1, tiered: 2, svs: 3 } as const;
const NUMBER_TYPES = ['FLOAT32', 'FLOAT64', 'BFLOAT16', 'FLOAT16', 'INT8', 'UINT8'];
const METRICS = ['L2', 'IP', 'COSINE'];
/** 1 is what LVQ8 becomes on a processor that lacks LVQ. */
const COMPRESSIONS: Record<number, string | undefined> = {
  1: 'LVQ8',
  4: 'LVQ4',
  8: 'LVQ8',
  1028: 'LVQ4x4',
  2052: 'LVQ4x8',
  67588: 'LeanVec4x8',
  67592: 'LeanVec8x8',
};
const DEFAULT_EPSILON = 0.01;

/** Up to version 24 an initial capacity and a block size are saved too. They are only hints, and are left out. */
function* readVector(version: number): Decoder<Word[] | undefined> {
  if (version >= 20) yield* skipIntegers(1);
  const outer = count(yield);
  const algorithm = outer === ALGORITHM.tiered ? count(yield) : outer;
  const threshold = outer === ALGORITHM.tiered ? count(yield) : 0;
  const [type, dimension, metric] = [NUMBER_TYPES.at(count(yield)), count(yield), METRICS.at(count(yield))];
  if (!type || !metric) return undefined;
  if (version >= 21) yield* skipIntegers(1);
  const words: Word[] = ['TYPE', type, 'DIM', dimension, 'DISTANCE_METRIC', metric];

  if (algorithm === ALGORITHM.flat) {
    if (version < 25) yield* skipIntegers(2);
    return ['VECTOR', 'FLAT', words.length, ...words];
  }
  if (algorithm === ALGORITHM.hnsw) {
    if (version < 25) yield* skipIntegers(1);
    words.push('M', count(yield), 'EF_CONSTRUCTION', count(yield), 'EF_RUNTIME', count(yield));
    if (version >= 25) words.push(...epsilon(double(yield)));
    if (version >= 27) yield* skipIntegers(1);
    return ['VECTOR', 'HNSW', words.length, ...words];
  }
  if (algorithm !== ALGORITHM.svs) return undefined;
  const quantization = count(yield);
  const compression = COMPRESSIONS[quantization];
  if (compression) words.push('COMPRESSION', compression, ...when(threshold, 'TRAINING_THRESHOLD', threshold));
  else if (quantization !== 0) return undefined;
  for (const option of ['GRAPH_MAX_DEGREE', 'CONSTRUCTION_WINDOW_SIZE', 'REDUCE', 'SEARCH_WINDOW_SIZE']) {
    const value = count(yield);
    if (value > 0 && (option !== 'REDUCE' || compression?.startsWith('LeanVec'))) words.push(option, value);
  }
  words.push(...epsilon(double(yield)));
  return ['VECTOR', 'SVS-VAMANA', words.length, ...words];
}

/** 0 also stands for the default. */
const epsilon = (value: number): Word[] => when(value > 0 && value !== DEFAULT_EPSILON, 'EPSILON', formatDouble(value));
